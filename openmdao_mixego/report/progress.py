"""Progress: a bar on a terminal or in a notebook, and a plain line now and then in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from openmdao_mixego.formulation.history import History
from openmdao_mixego.report.analysis.front import Front
from openmdao_mixego.report.wording import counted

_BAR = "{n_fmt}/{total_fmt} runs |{bar}| {desc}"
# A log gets a line for each tenth of the budget, and for any run that ends a silence this long.
_LINES = 10
_SILENCE_SECONDS = 300
# The growth of a front is that of the last so many runs.
_RECENT = 10


class Progress:
    """Speaks on standard output, unless it is not `enabled`."""

    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._display: _Bar | _Log | None = None

    def say(self, text: str) -> None:
        if self._enabled:
            _write(text)

    @contextmanager
    def showing(
        self,
        history: History,
        budget: int,
        journal: Path,
        derivatives: str = "",
        may_stop: bool = False,
    ) -> Iterator[None]:
        """`derivatives` is a sentence on whether they are used. It `may_stop` at convergence."""
        resumed = f", {history.spent} of them already spent" if history.spent else ""
        goal = " until converged," if may_stop else ""
        sentences = f"Searching{goal} with up to {counted(budget, 'run')}{resumed}.", derivatives
        self.say(" ".join([*filter(None, sentences), f"Journal: {journal}"]))
        if self._enabled:
            self._display = (_Bar if _can_redraw() else _Log)(history, budget, may_stop)
        try:
            yield
        finally:
            if isinstance(self._display, _Bar):
                self._display.close()
            self._display = None

    def update(self) -> None:
        if self._display:
            self._display.update()


class _Clock:
    """The time left, at the pace of the present stage.

    A run of the initial design needs no proposal, so its pace gives only a lower bound.
    For a study that may stop early, the budget gives only an upper one.
    """

    def __init__(self, history: History, budget: int, may_stop: bool) -> None:
        self._history, self._budget, self._may_stop = history, budget, may_stop
        self._start = self._last = history.spent, time.monotonic()
        self._searching = False

    def tick(self) -> None:
        if self._history.spent == self._last[0]:
            return
        if not self._searching and self._history.evaluations[-1].origin == "search":
            self._searching, self._start = True, self._last
        self._last = self._history.spent, time.monotonic()

    def left(self) -> str:
        """A clause for the status, or nothing while there is no estimate worth giving."""
        (first, began), (spent, now) = self._start, self._last
        if spent >= self._budget:
            return ", 00:00 left"
        seconds = (now - began) / max(spent - first, 1) * (self._budget - spent)
        if seconds < 1 or (self._may_stop and not self._searching):
            return ""
        bound = "at most " if self._may_stop else "" if self._searching else "at least "
        return f", {bound}{tqdm.format_interval(seconds)} left"


class _Bar:
    def __init__(self, history: History, budget: int, may_stop: bool) -> None:
        self._history, self._clock = history, _Clock(history, budget, may_stop)
        self._bar = tqdm(
            desc=_status(history),
            total=max(budget, history.spent),
            initial=history.spent,
            file=sys.stdout,
            bar_format=_BAR,
            dynamic_ncols=sys.stdout.isatty(),
            miniters=1,
        )

    def update(self) -> None:
        self._clock.tick()
        self._bar.set_description_str(_status(self._history) + self._clock.left(), refresh=False)
        self._bar.update(self._history.spent - self._bar.n)

    def close(self) -> None:
        self._bar.close()


class _Log:
    def __init__(self, history: History, budget: int, may_stop: bool) -> None:
        self._history, self._budget, self._clock = (
            history,
            budget,
            _Clock(history, budget, may_stop),
        )
        self._last = history.spent, time.monotonic()

    def update(self) -> None:
        self._clock.tick()
        spent, now = self._history.spent, time.monotonic()
        new_runs, silence = spent - self._last[0], now - self._last[1]
        if new_runs * _LINES >= self._budget or (new_runs and silence >= _SILENCE_SECONDS):
            self._last = spent, now
            _write(f"{spent}/{self._budget} runs: {_status(self._history)}{self._clock.left()}")


def _status(history: History) -> str:
    runs = [e for e in history.evaluations if e.origin != "data"]
    feasible, failed = sum(e.feasible for e in runs), sum(bool(e.failure) for e in runs)
    found = _front(history) if len(history.formulation.objectives) > 1 else _best(history)
    return f"{found}, {feasible} feasible, {failed} failed"


def _best(history: History) -> str:
    if estimate := history.estimate:
        return f"best {estimate.mean:.6g} +/- {estimate.standard_error:.2g}"
    if (best := history.best) is None:
        return "best none yet"
    return (
        f"best {best.objective:.6g}" if best.feasible else f"least violation {best.violation:.2g}"
    )


def _front(history: History) -> str:
    """Its growth is the share of its hypervolume that the last few runs have won."""
    if not (front := Front(history)):
        return "no front yet"
    [before] = front.shares([max(len(history) - _RECENT, 0)])
    growth = f" (+{1 - before:.1%} in {_RECENT} runs)" if before else ""
    return f"front of {len(front)}{growth}"


def _can_redraw() -> bool:
    """A notebook's output is no terminal, but it too honours a carriage return."""
    if sys.stdout is None:
        return False
    return sys.stdout.isatty() or type(sys.stdout).__module__.startswith("ipykernel")


def _write(text: str) -> None:
    """A name that the stream cannot encode must not end a study."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
