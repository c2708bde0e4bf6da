"""The wall-clock limit of one call of a driver."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

_RECENT = 5


class Deadline:
    """A proposal, a run or a gradient is expected to take as long as the slowest recent one."""

    def __init__(self, seconds: float | None) -> None:
        self._end = None if seconds is None else time.monotonic() + seconds
        self._proposal_seconds: deque[float] = deque([0.0], _RECENT)
        self.run_seconds: deque[float] = deque([0.0], _RECENT)
        self.gradient_seconds: deque[float] = deque([0.0], _RECENT)

    @contextmanager
    def proposing(self) -> Iterator[None]:
        started = time.monotonic()
        yield
        self._proposal_seconds.append(time.monotonic() - started)

    def allows(self, turns: int) -> bool:
        """Whether so many runs in turn leave time for the next proposal and the closing run."""
        run, gradient = max(self.run_seconds), max(self.gradient_seconds)
        needed = turns * (run + gradient) + max(self._proposal_seconds) + run
        return self._end is None or time.monotonic() + needed <= self._end
