"""Finding the failed runs that a driver recorded as successes.

When the model raises, DOEDriver and SimpleGADriver record the new design with success=1, and
with the old value of every output that the run did not reach. Nothing else marks such a case.
"""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from openmdao_mixego.arrays import Indices

Output = tuple[float, ...] | None


def stale_outputs(
    designs: Sequence[Sequence[Hashable]], responses: Mapping[str, Sequence[Output]]
) -> dict[int, str]:
    """For each case that seems to have failed, by its index, a response that it left stale.

    Each response's values start with the one before the first case, None if that is unknown.
    """
    # Step 0 is the model before the first case: its design counts as like no other.
    codes = np.array([_codes([object(), *column]) for column in zip(*designs, strict=True)]).T
    traces = {name: _Trace(codes, values) for name, values in responses.items()}
    stale, last_sound = {}, 0
    for step in range(1, len(codes)):
        suspects = [name for name, trace in traces.items() if not trace.is_fresh[step]]
        has_moved = np.any(codes[step] != codes[last_sound])
        if not (len(suspects) == len(traces) and has_moved):
            suspects = [name for name in suspects if traces[name].should_have_changed(step)]
        if suspects:
            stale[step - 1] = suspects[0]
        else:
            last_sound = step
    return stale


class _Trace:
    """One response through the cases. Where it changed it is *fresh*: surely computed there."""

    def __init__(self, designs: Indices, values: Sequence[Output]) -> None:
        self._designs, self._values, self._codes = designs, values, _codes(values)
        self.is_fresh = np.diff(self._codes, prepend=self._codes[0]) != 0
        self._last_fresh = np.maximum.accumulate(np.arange(len(values)) * self.is_fresh)
        self._evidence = self.is_fresh & [v is not None and np.isfinite(v).all() for v in values]
        self._dependence: dict[bytes, bool] = {}

    def should_have_changed(self, step: int) -> bool:
        origin = self._last_fresh[step]
        moved = self._designs[step] != self._designs[origin]
        return moved.any() and self._depends_on(moved) and not self._is_plateau(origin, moved)

    def _depends_on(self, moved: np.ndarray) -> bool:
        """Whether two cases that differ in no other elements have different values."""
        if (key := moved.tobytes()) not in self._dependence:
            others = [row.tobytes() for row in self._designs[self._evidence][:, ~moved]]
            outcomes = set(zip(others, self._codes[self._evidence], strict=True))
            self._dependence[key] = len(outcomes) > len(set(others))
        return self._dependence[key]

    def _is_plateau(self, origin: int, moved: np.ndarray) -> bool:
        """Whether the value is a computed zero, or was also computed somewhere quite different."""
        if origin and not any(self._values[origin] or ()):
            return True
        twins = self._designs[self._evidence & (self._codes == self._codes[origin])]
        return bool((twins != self._designs[origin])[:, moved].all(axis=1).any())


def _codes(values: Sequence[Hashable]) -> Indices:
    """Whole numbers that are equal where the values are."""
    seen: dict[Hashable, int] = {}
    return np.array([seen.setdefault(value, len(seen)) for value in values])
