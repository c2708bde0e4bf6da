"""Progress: a bar on a terminal or in a notebook, and a plain line now and then in a log."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

from openmdao_mixego.formulation.history import History
from openmdao_mixego.report.analysis.front import Front
from openmdao_mixego.report.wording import counted

_BAR = "{n:g}/{total:g} {unit} |{bar}| {desc}"
# A log gets a line for each tenth of the budget, and for any run that ends a silence this long.
_LINES = 10
_SILENCE_SECONDS = 300
# The growth of a front is that of the last so many runs.
_RECENT = 10


class _Budget(NamedTuple):
    """In runs of every level, unless it is `in_cost`."""

    history: History
    total: float
    in_cost: bool

    @property
    def spent(self) -> float:
        history = self.history
        return history.cost_spent if self.in_cost else history.spent + history.cheap_spent

    @property
    def unit(self) -> str:
        return "cost" if self.in_cost else "runs"

    @property
    def status(self) -> str:
        is_shown = self.history.formulation.has_costs and not self.in_cost
        return _status(self.history) + f", cost {self.history.cost_spent:.4g}" * is_shown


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
        max_evals: int,
        journal: Path,
        derivatives: str = "",
        may_stop: bool = False,
        max_cost: float = math.inf,
    ) -> Iterator[None]:
        """`derivatives` is a sentence on whether they are used. It `may_stop` at convergence."""
        in_cost = max_cost < math.inf
        budget = _Budget(history, max_cost if in_cost else max_evals, in_cost)
        limit = f"a cost of {max_cost:g}" if in_cost else counted(max_evals, "run")
        resumed = f", {budget.spent:g} of {'it' if in_cost else 'them'} already spent"
        resumed *= budget.spent > 0
        goal = " until converged," if may_stop else ""
        sentences = f"Searching{goal} with up to {limit}{resumed}.", derivatives
        self.say(" ".join([*filter(None, sentences), f"Journal: {journal}"]))
        if self._enabled:
            self._display = (_Bar if _can_redraw() else _Log)(budget, may_stop)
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

    def __init__(self, budget: _Budget, may_stop: bool) -> None:
        self._budget, self._may_stop = budget, may_stop
        self._start = self._last = budget.spent, time.monotonic()
        self._searching = False

    def tick(self) -> None:
        if self._budget.spent == self._last[0]:
            return
        if not self._searching and self._budget.history.runs[-1].origin == "search":
            self._searching, self._start = True, self._last
        self._last = self._budget.spent, time.monotonic()

    def left(self) -> str:
        """A clause for the status, or nothing while there is no estimate worth giving."""
        (first, began), (spent, now) = self._start, self._last
        if spent >= self._budget.total:
            return ", 00:00 left"
        seconds = (now - began) / (spent - first or 1) * (self._budget.total - spent)
        if seconds < 1 or (self._may_stop and not self._searching):
            return ""
        bound = "at most " if self._may_stop else "" if self._searching else "at least "
        return f", {bound}{tqdm.format_interval(seconds)} left"


class _Bar:
    def __init__(self, budget: _Budget, may_stop: bool) -> None:
        self._budget, self._clock = budget, _Clock(budget, may_stop)
        self._bar = tqdm(
            desc=budget.status,
            total=max(budget.total, budget.spent),
            initial=budget.spent,
            unit=budget.unit,
            file=sys.stdout,
            bar_format=_BAR,
            dynamic_ncols=sys.stdout.isatty(),
            miniters=0,
        )

    def update(self) -> None:
        self._clock.tick()
        self._bar.set_description_str(self._budget.status + self._clock.left(), refresh=False)
        self._bar.total = max(self._bar.total, self._budget.spent)  # the clock may overrun
        self._bar.update(self._budget.spent - self._bar.n)

    def close(self) -> None:
        self._bar.close()


class _Log:
    def __init__(self, budget: _Budget, may_stop: bool) -> None:
        self._budget, self._clock = budget, _Clock(budget, may_stop)
        self._last = budget.spent, time.monotonic()

    def update(self) -> None:
        self._clock.tick()
        budget, now = self._budget, time.monotonic()
        new, silence = budget.spent - self._last[0], now - self._last[1]
        if new * _LINES >= budget.total or (new and silence >= _SILENCE_SECONDS):
            self._last = budget.spent, now
            share = f"{budget.spent:g}/{budget.total:g} {budget.unit}"
            _write(f"{share}: {budget.status}{self._clock.left()}")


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
