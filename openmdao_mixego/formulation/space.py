"""The design space: the box, with its conditions and rules.

Only the space says whether a design is valid, and which designs are the same.
"""

import copy
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.box import Design, suggestion
from openmdao_mixego.formulation.conditional_box import ConditionalBox
from openmdao_mixego.formulation.decades import Decades
from openmdao_mixego.formulation.repair import repair
from openmdao_mixego.formulation.rules import Margins, Rule
from openmdao_mixego.formulation.sweep import first_allowed
from openmdao_mixego.formulation.variables import Variable

__all__ = ["Design", "Space", "suggestion"]

_CALIBRATION_POINTS = 16


class LearntRules(Protocol):
    """What the runs have shown of some constraints, so surely that it can be kept as a rule."""

    def margins(self, points: Floats) -> Margins:
        """They hold wherever nothing is known."""

    def covers(self, output: int) -> bool: ...

    def decides(self, points: Floats, output: int) -> Mask:
        """Where the margins stand for the limits of an output that is covered."""


class Space(ConditionalBox):
    """The designs that may be tried. With conditions or rules, `count` is an upper bound."""

    def __init__(self, variables: Iterable[Variable]) -> None:
        super().__init__(variables)
        self.rules: tuple[Rule, ...] = ()
        self.learnt: LearntRules | None = None

    def add_rule(self, rule: Rule) -> None:
        if any(rule.name == other.name for other in self.rules):
            raise ValueError(f"Two rules are named '{rule.name}'. Rename one.")
        rule.calibrate(self.designs(self.sample(_CALIBRATION_POINTS, np.random.default_rng(0))))
        self.rules += (rule,)
        self.__dict__.pop("allowed_examples", None)

    def with_rules(self, rules: Iterable[Rule], learnt: LearntRules | None = None) -> Self:
        """The same variables and conditions, under other rules."""
        other = copy.copy(self)
        other.rules, other.learnt = tuple(rules), learnt
        other.__dict__.pop("allowed_examples", None)
        return other

    def by_decades(self) -> Self:
        """The same space, with every range of positive numbers treated as a wide one.

        Sizes act by their ratios, so even sampling neglects the low end of a range.
        """
        other = copy.copy(self)
        other.decades = Decades(self.axes, wide=0.0)
        return other

    @property
    def has_rules(self) -> bool:
        return bool(self.rules or self.learnt)

    @cached_property
    def allowed_examples(self) -> Floats:
        """At least one allowed point, or else an error that names the rules to blame."""
        return first_allowed(self)

    def objection(self, design: Mapping[str, Any]) -> str | None:
        """Why a design lies outside the space, or None if it lies inside."""
        if objection := self.out_of_bounds(design):
            return objection
        return (rule := self.broken_rule(design)) and f"it breaks the rule '{rule}'"

    def broken_rule(self, design: Mapping[str, Any]) -> str | None:
        """The name of the first rule that a design breaks. None is asked of one out of bounds."""
        if not self.rules or self.out_of_bounds(design):
            return None
        design = self.canonical(design)
        return next((rule.name for rule in self.rules if not rule.allows(design)), None)

    def nearest(self, design: Mapping[str, Any]) -> Design:
        """The design itself if it is valid, or else the nearest one that is."""
        if not self.objection(design):
            return self.canonical(design)
        point = np.nan_to_num(self.coordinates(self.complete(design))[None, self.free])
        repaired = self.repair(point)
        if not self.allowed(repaired)[0]:
            repaired = self.repair(point, self.allowed_examples)
        return self.decode(repaired[0])

    def allowed(self, points: Floats) -> Mask:
        """Which points keep every rule."""
        allowed = self.margins(points).hold
        allowed[allowed] = self.pass_predicates(points[allowed])
        return allowed

    def verdicts(self, points: Floats) -> Mask:
        """What each predicate says of each point, of shape (predicates, m)."""
        predicates = [rule for rule in self.rules if rule.is_predicate]
        designs = self.designs(points) if predicates else []
        verdicts = np.array([rule.verdicts(designs) for rule in predicates], dtype=bool)
        return verdicts.reshape(len(predicates), len(points))

    def pass_predicates(self, points: Floats) -> Mask:
        return np.asarray(self.verdicts(points).all(0))

    def margins(self, points: Floats) -> Margins:
        """The margins of the rules that have limits, each in units of its typical size."""
        limited = [rule for rule in self.rules if not rule.is_predicate]
        designs = self.designs(points) if limited else []
        parts = [rule.margins(designs) for rule in limited]
        if self.learnt:
            parts.append(self.learnt.margins(points))
        return Margins.join(len(points), parts)

    def rule_margins(self, point: Floats) -> Margins:
        """`margins` at one point."""
        return self.margins(point[None]).row(0)

    def repair(self, points: Floats, known: Floats | None = None) -> Floats:
        """Allowed points nearby, with the same choices if that can be done.

        Where none is found, the result is not allowed. With some `known` allowed points, one
        always is. The same arguments always give the same result.
        """
        points = self.snap(points)
        if self.has_rules:
            known = points[:0] if known is None else known
            for row, point in enumerate(points):
                points[row] = repair(self, point, known)
        return points
