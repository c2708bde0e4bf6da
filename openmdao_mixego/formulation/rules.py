"""Rules: tests of the design alone, which cost no run of the model."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.box import Design

# How far round-off may put a design outside a rule, as a share of the rule's typical margin.
INEQUALITY_ROUND_OFF = 1e-12
EQUALITY_ROUND_OFF = 1e-9
# Stands for the margin of a value that is not a finite number.
_FAR = 1e6


class Margins(NamedTuple):
    """Inequalities hold at 0 or more, and equalities at 0. The last axis runs over the margins."""

    inequalities: Floats
    equalities: Floats

    @property
    def hold(self) -> Mask:
        inside = (self.inequalities >= -INEQUALITY_ROUND_OFF).all(-1)
        return np.asarray(inside & (np.abs(self.equalities) <= EQUALITY_ROUND_OFF).all(-1))

    @property
    def violation(self) -> Floats:
        return np.sqrt(
            (np.minimum(self.inequalities, 0) ** 2).sum(-1) + (self.equalities**2).sum(-1)
        )

    def row(self, index: int) -> "Margins":
        return Margins(self.inequalities[index], self.equalities[index])

    @classmethod
    def join(cls, count: int, parts: Sequence["Margins"]) -> "Margins":
        """The margins of several rules at the same `count` designs."""
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.hstack([np.empty((count, 0)), *(p[i] for p in parts)]) for i in (0, 1)))


class Rule:
    """A function of the design, with limits on its value.

    With no limits it is a *predicate*, which says only whether a design is allowed.
    """

    def __init__(
        self,
        function: Callable[[Design], Any],
        lower: ArrayLike | None,
        upper: ArrayLike | None,
        equals: ArrayLike | None,
        name: str,
    ) -> None:
        if not callable(function):
            raise TypeError(f"A rule is a function of the design, not {function!r}.")
        if equals is not None and not (lower is None and upper is None):
            raise ValueError(f"Give the rule '{name}' `lower` or `upper`, or else `equals`.")
        self.function, self.name = function, name
        self.lower, self.upper, self.equals = lower, upper, equals
        self.is_predicate = lower is None and upper is None and equals is None
        if equals is not None:
            lower = upper = equals
        low = np.ravel(-np.inf if lower is None else lower).astype(float)
        high = np.ravel(np.inf if upper is None else upper).astype(float)
        if len({low.size, high.size} - {1}) > 1 or not np.all(low <= high):
            raise ValueError(
                f"The rule '{name}' has the limits {lower!r} and {upper!r}. Give numbers, or "
                "arrays of one size, with the lower no greater than the upper."
            )
        self._low, self._high = np.broadcast_arrays(low, high)
        self._scales = np.ones(1)
        self._layouts: dict[int, _Layout] = {}

    def calibrate(self, designs: Sequence[Design]) -> None:
        """Find the size of each margin from some designs, so that the rule's units do not matter.

        A function that returns the wrong sort of thing is also found out here.
        """
        if self.is_predicate:
            self.verdicts(designs)
            return
        limits = np.where(np.isfinite(self._high), self._high, np.nan_to_num(self._low, neginf=0))
        gaps = [np.abs(self._values(self._call(design)) - limits) for design in designs]
        columns = np.transpose(gaps) if len(set(map(len, gaps))) == 1 else [np.concatenate(gaps)]
        usable = [column[(column > 0) & (column < np.inf)] for column in columns]
        scales = np.array([np.median(c) if c.size else 1.0 for c in usable] or [1.0])
        # A margin cannot be resolved more finely than the round-off in its limit.
        self._scales = np.maximum(scales, 0.01 * np.abs(limits))
        self._layouts = {}

    def allows(self, design: Design) -> bool:
        return bool(self.verdicts([design])[0])

    def verdicts(self, designs: Sequence[Design]) -> Mask:
        if not self.is_predicate:
            return self.margins(designs).hold
        results = map(self._call, designs)
        return np.array([r if type(r) is bool else self._verdict(r) for r in results], dtype=bool)

    def margins(self, designs: Sequence[Design]) -> Margins:
        """A row for each design, in units of their typical size.

        Where one design has fewer values than another, its row is filled with margins that hold.
        """
        rows = [self._values(self._call(design)) for design in designs]
        sizes = np.array([row.size for row in rows], dtype=int)
        widest = self._layout(sizes.max(initial=self._low.size))
        inequalities = np.ones((len(rows), widest.inequalities))
        equalities = np.zeros((len(rows), len(widest.rows) - widest.inequalities))
        for size in set(sizes.tolist()) - {0}:
            layout, alike = self._layout(size), sizes == size
            values = np.array([row for row in rows if row.size == size])
            margins = (values[:, layout.rows] - layout.limits) * layout.factors
            margins, split = np.fmin(np.fmax(margins, -_FAR), _FAR), layout.inequalities
            inequalities[alike, :split] = margins[:, :split]
            equalities[alike, : len(layout.rows) - split] = margins[:, split:]
        return Margins(inequalities, equalities)

    def _verdict(self, result: Any) -> bool:
        verdicts = np.asarray(result)
        if verdicts.dtype != bool:
            raise ValueError(
                f"The rule '{self.name}' returned {result!r}. Return True or False, or give the "
                "rule `lower`, `upper` or `equals`."
            )
        return bool(verdicts.all() if verdicts.ndim else verdicts)

    def _layout(self, size: int) -> "_Layout":
        if size in self._layouts:
            return self._layouts[size]
        low, high = np.broadcast_to(self._low, size), np.broadcast_to(self._high, size)
        scales = self._scales if self._scales.size == size else np.full(size, self._scales.max())
        masks = (low > -np.inf) & (low < high), (high < np.inf) & (low < high), low == high
        above, below, level = map(np.flatnonzero, masks)
        self._layouts[size] = _Layout(
            np.concatenate([above, below, level]),
            np.concatenate([low[above], high[below], low[level]]),
            1 / np.concatenate([scales[above], -scales[below], scales[level]]),
            len(above) + len(below),
        )
        return self._layouts[size]

    def _values(self, result: Any) -> Floats:
        values = np.asarray(result)
        if values.dtype.kind not in "fiu":
            raise ValueError(
                f"The rule '{self.name}' has limits, but returned {result!r}. Return a number or "
                "an array of them, or leave the limits out and return True or False."
            )
        if self._low.size not in (1, values.size):
            raise ValueError(
                f"The rule '{self.name}' has {self._low.size} limits, but returned {values.size} "
                "values. Give one limit, or one for each value."
            )
        return values.ravel()

    def _call(self, design: Design) -> Any:
        try:
            return self.function(design)
        except Exception as error:
            mend = "A rule must give an answer for every design within the bounds."
            if isinstance(error, KeyError):
                mend += " It sees only the design variables: to limit an output, add a constraint."
            raise ValueError(
                f"The rule '{self.name}' raised {error!r} at the design {dict(design)}. {mend}"
            ) from error

    def __repr__(self) -> str:
        return f"Rule({self.name!r})"


class _Layout(NamedTuple):
    """The margins are (values[rows] - limits) * factors, with the inequalities first."""

    rows: Any
    limits: Floats
    factors: Floats
    inequalities: int


def default_name(function: Any, taken: Collection[str]) -> str:
    """The function's own name, or else its number among the rules."""
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() and name not in taken else f"rule {len(taken) + 1}"
