"""SLSQP along the real axes that exist at a point, with the space's rules as constraints."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.projection import linearised
from openmdao_mixego.formulation.repair import last_passing
from openmdao_mixego.formulation.rules import INEQUALITY_ROUND_OFF, Margins
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.infill import slsqp
from openmdao_mixego.infill.slsqp import SlsqpConstraint

_MOST_CUTS = 5
# A predicate's edge is felt this far to each side, and up to so many times further along the way.
_SIDESTEP = 1e-5
_STEEPEST = 100


class RealSlice:
    """The designs that differ from `start` only in x: the real coordinates that are active there.

    A predicate has no margin to give the solver. So wherever a solution breaks one, the plane
    that touches the predicate's edge is added as a constraint, and the solver runs again.
    """

    def __init__(self, space: Space, start: Floats) -> None:
        self._space, self._point = space, start
        self._columns = space.active_reals(start)
        self._along = np.isin(space.ordered, self._columns)
        # On an axis of many decades, x is in units that suit the decade of the start.
        self._units = np.minimum(space.decades.slopes(start)[self._columns], 1)
        self.start = start[self._columns] / self._units
        self._linearised: tuple[bytes, Margins, Margins] | None = None
        self._rules = self._margin_constraints() if space.has_rules else []

    def points(self, x: Floats) -> Floats:
        """From one x, or rows of them, to rows of points."""
        points = np.tile(self._point, (len(np.atleast_2d(x)), 1))
        points[:, self._columns] = (np.nan_to_num(x) * self._units).clip(0, 1)
        return points

    def gradient(self, along_ordered: Floats) -> Floats:
        """A surrogate's gradient, as one by x."""
        return along_ordered[self._along] * self._units

    def minimise(
        self,
        cost: Callable[[Floats], tuple[float, Floats]],
        x: Floats,
        constraints: Sequence[SlsqpConstraint],
        steps: int,
        tolerance: float,
    ) -> Floats:
        """`cost` gives a value and its gradient. The result keeps the rules if `x` does."""

        def solve() -> Floats:
            bounds, limits = Bounds(0, 1 / self._units), [*constraints, *self._rules]
            return slsqp.solve(
                cost, x.clip(bounds.lb, bounds.ub), bounds, limits, steps, tolerance
            )[0]

        found = solve()
        if not self._space.has_rules:
            return found
        for _ in range(_MOST_CUTS):
            if self._pass(found)[0] or not self._pass(x)[0] or not self._cut(x, found):
                break
            found = solve()
        start = self.points(x)
        repaired = self._space.repair(self.points(found), start[self._space.allowed(start)])
        same_choices = (repaired == start)[0, self._space.discrete].all()
        is_usable = same_choices and self._space.allowed(repaired)[0]
        return repaired[0, self._columns] / self._units if is_usable else x

    def _pass(self, x: Floats) -> Mask:
        return self._space.pass_predicates(self.points(x))

    def _cut(self, inside: Floats, outside: Floats) -> bool:
        """Add the tangent plane where the way between the two meets the edge, if that is smooth."""
        edge = last_passing(self._pass, inside[None], outside[None])[0]
        way = (outside - inside) / np.linalg.norm(outside - inside)
        sidesteps = np.where(edge * self._units > 0.5, -_SIDESTEP, _SIDESTEP)
        beside, reach = edge + np.diag(sidesteps), _STEEPEST * _SIDESTEP * way
        if not self._pass(beside - reach).all() or self._pass(beside + reach).any():
            return False
        shifts = (last_passing(self._pass, beside - reach, beside + reach) - beside) @ way
        inward = shifts / sidesteps
        self._rules.append(
            {"type": "ineq", "fun": lambda x: inward @ (x - edge), "jac": lambda x: inward}
        )
        return True

    def _margin_constraints(self) -> list[SlsqpConstraint]:
        slopes = self._at(self.start)[1]
        steepest = np.linalg.norm(slopes.equalities, axis=1).max(initial=0)
        independent = slsqp.independent(slopes.equalities, 1e-6 * steepest)
        every = np.arange(len(slopes.inequalities))

        def constraint(kind: str, part: int, rows: Any, slack: float) -> SlsqpConstraint:
            # A rule that returns fewer values somewhere must not change the solver's shapes.
            return {
                "type": kind,
                "fun": lambda x: self._at(x)[0][part].take(rows, 0, mode="clip") + slack,
                "jac": lambda x: self._at(x)[1][part].take(rows, 0, mode="clip"),
            }

        kinds = [("ineq", 0, every, INEQUALITY_ROUND_OFF), ("eq", 1, independent, 0.0)]
        return [constraint(*kind) for kind in kinds if len(kind[2])]

    def _at(self, x: Floats) -> tuple[Margins, Margins]:
        if not self._linearised or self._linearised[0] != x.tobytes():
            margins, slopes = linearised(self._space, self.points(x)[0], self._columns)
            self._linearised = x.tobytes(), margins, Margins(*(s * self._units for s in slopes))
        return self._linearised[1:]
