"""Finding the failed runs that a driver recorded as successes.

When the model raises, DOEDriver and SimpleGADriver record the new design with success=1, and
with the old value of every output that the run did not reach. Nothing else marks such a case.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np

from openmdao_mixego.arrays import Indices

Output = tuple[float, ...] | None
Verdict = Literal["sound", "doubtful", "stale"]

_FEWEST_FOR_A_RANGE = 3


class Suspects(NamedTuple):
    """By a case's index, a response that it repeats: wrongly, or with no telling."""

    stale: dict[int, str]
    doubtful: dict[int, str]


def find_suspects(
    designs: Sequence[Sequence[Hashable]],
    responses: Mapping[str, Sequence[Output]],
    inactive: Sequence[Collection[str]] = (),
) -> Suspects:
    """Each response's values start with the one before the first case, None if unknown.

    `inactive` names, for each case, the responses that the model had no need to compute.
    """
    # Step 0 is the model before the first case: its design counts as like no other.
    codes = np.array([_codes([object(), *column]) for column in zip(*designs, strict=True)]).T
    idle = [(), *(inactive or [()] * len(designs))]
    traces = {
        name: _Trace(codes, values, [name not in names for names in idle])
        for name, values in responses.items()
    }
    suspects, last_sound = Suspects({}, {}), 0
    for step in range(1, len(codes)):
        active = [name for name in traces if name not in idle[step]]
        repeated = [name for name in active if not traces[name].is_fresh[step]]
        all_stale = len(repeated) == len(active) and np.any(codes[step] != codes[last_sound])
        verdicts = {"stale" if all_stale else traces[n].verdict(step): n for n in repeated[::-1]}
        if "stale" in verdicts:
            suspects.stale[step - 1] = verdicts["stale"]
            continue
        if step == 1 and (defaults := [n for n in active if traces[n].starts_at_default]):
            verdicts["doubtful"] = defaults[0]
        if "doubtful" in verdicts:
            suspects.doubtful[step - 1] = verdicts["doubtful"]
        last_sound = step
    return suspects


class _Trace:
    """One response through the cases. Where it changed it is *fresh*: surely computed there."""

    def __init__(self, designs: Indices, values: Sequence[Output], is_active: list[bool]) -> None:
        self._designs, self._values, self._codes = designs, values, _codes(values)
        self.is_fresh = np.diff(self._codes, prepend=self._codes[0]) != 0
        is_result = np.array([v is not None and np.isfinite(v).all() for v in values]) & is_active
        self.starts_at_default = bool(
            is_result[1]
            and not self.is_fresh[1]
            and self._could_be_first(self.is_fresh & is_result)
        )
        self.is_fresh[1] |= self.starts_at_default
        self._last_fresh = np.maximum.accumulate(np.arange(len(values)) * self.is_fresh)
        self._is_known = self.is_fresh & is_result
        self._ignored: dict[bytes, bool] = {}

    def verdict(self, step: int) -> Verdict:
        """The verdict on a value that stayed the same while other responses changed."""
        origin = self._last_fresh[step]
        moved = self._designs[step] != self._designs[origin]
        if not moved.any() or self._is_plateau(origin, moved):
            return "sound"
        alike = (self._designs == self._designs[step])[:, ~moved].all(axis=1)
        if self._varies(alike):
            return "stale"
        if (key := moved.tobytes()) not in self._ignored:
            self._ignored[key] = self._ignores(moved)
        return "sound" if self._ignored[key] else "doubtful"

    def _could_be_first(self, is_known: np.ndarray) -> bool:
        """Whether the default may be a result: no farther from the others than they spread."""
        others = np.array([*set(compress(self._values, is_known))])
        if len(others) < _FEWEST_FOR_A_RANGE:
            return len(others) > 0 or len(self._values) == 2
        low, high, default = others.min(axis=0), others.max(axis=0), np.array(self._values[0])
        return bool(np.all((2 * low - high <= default) & (default <= 2 * high - low)))

    def _varies(self, steps: np.ndarray | list[int]) -> bool:
        return len(set(self._codes[steps][self._is_known[steps]])) > 1

    def _ignores(self, moved: np.ndarray) -> bool:
        """Whether cases that differ only in the elements that `moved` always agree, and often."""
        groups = defaultdict(list)
        for step in range(1, len(self._designs)):
            groups[self._designs[step, ~moved].tobytes()].append(step)
        if any(map(self._varies, groups.values())):
            return False
        flat = [steps for steps in groups.values() if len(set(self._codes[steps])) == 1]
        return sum(len(steps) > 1 for steps in flat) > 1 or self._is_known.sum() < 2

    def _is_plateau(self, origin: int, moved: np.ndarray) -> bool:
        """Whether the value is a computed zero, or was also computed somewhere quite different."""
        if origin and not any(self._values[origin] or ()):
            return True
        twins = self._designs[self._is_known & (self._codes == self._codes[origin])]
        return bool((twins != self._designs[origin])[:, moved].all(axis=1).any())


def _codes(values: Sequence[Hashable]) -> Indices:
    """Whole numbers that are equal where the values are."""
    seen: dict[Hashable, int] = {}
    return np.array([seen.setdefault(value, len(seen)) for value in values])
