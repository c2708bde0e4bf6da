"""The box with its conditions and rules, which tells whether a point is allowed."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.conditional_box import ConditionalBox
from openmdao_mixego.formulation.rules import Margins, Rule
from openmdao_mixego.formulation.variables import Variable


class LearntRules(Protocol):
    """What the runs have shown of some constraints, so surely that it can be kept as a rule."""

    def margins(self, points: Floats) -> Margins:
        """They hold wherever nothing is known."""

    def covers(self, output: int) -> bool: ...

    def decides(self, points: Floats, output: int) -> Mask:
        """Where the margins stand for the limits of an output that is covered."""


class RuledBox(ConditionalBox):
    def __init__(self, variables: Iterable[Variable]) -> None:
        super().__init__(variables)
        self.rules: tuple[Rule, ...] = ()
        self.learnt: LearntRules | None = None

    @property
    def has_rules(self) -> bool:
        return bool(self.rules or self.learnt)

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
