"""The wall-clock limit of one call of a driver."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

_RECENT = 5


class Durations:
    """The seconds of one kind of work. A cheap level's count only until there are accurate ones."""

    def __init__(self) -> None:
        self._accurate: deque[float] = deque(maxlen=_RECENT)
        self._scaled: deque[float] = deque(maxlen=_RECENT)

    def add(self, seconds: float, share: float = 1.0) -> None:
        """`share` is the cost of its level of fidelity, over that of the accurate one."""
        (self._scaled if share < 1 else self._accurate).append(seconds / share)

    @property
    def longest(self) -> float:
        return max(self._accurate or self._scaled, default=0.0)


class Deadline:
    """A proposal, a run or a gradient is expected to take as long as the slowest recent one.

    A cheap run is of no use without time for an accurate one, so every run counts as accurate.
    """

    def __init__(self, seconds: float | None) -> None:
        self._end = None if seconds is None else time.monotonic() + seconds
        self._proposals, self.runs, self.gradients = Durations(), Durations(), Durations()

    @contextmanager
    def proposing(self) -> Iterator[None]:
        started = time.monotonic()
        yield
        self._proposals.add(time.monotonic() - started)

    def allows(self, turns: int) -> bool:
        """Whether so many runs in turn leave time for the next proposal and the closing run."""
        run, gradient = self.runs.longest, self.gradients.longest
        needed = turns * (run + gradient) + self._proposals.longest + run
        return self._end is None or time.monotonic() + needed <= self._end
