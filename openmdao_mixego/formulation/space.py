"""The design space: the box, with its conditions and rules.

Only the space says whether a design is valid, and which designs are the same.
"""

import copy
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.box import Design, suggestion
from openmdao_mixego.formulation.log_scale import LogScale
from openmdao_mixego.formulation.repair import repair
from openmdao_mixego.formulation.ruled_box import LearntRules, RuledBox
from openmdao_mixego.formulation.rules import Rule
from openmdao_mixego.formulation.sweep import some_allowed, sweep

__all__ = ["Design", "Space", "suggestion"]

_CALIBRATION_POINTS = 16


class Space(RuledBox):
    """The designs that may be tried. With conditions or rules, `count` is an upper bound."""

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
        other.decades = LogScale.wider_than(0, self.axes)
        return other

    @cached_property
    def allowed_examples(self) -> Floats:
        """At least one allowed point, or else an error that names the rules to blame."""
        if len(found := sweep(self, lambda points: np.ones(len(points), dtype=bool))):
            return found
        culprits = list(self.rules)
        for rule in self.rules:
            others = [other for other in culprits if other is not rule]
            if others and not len(some_allowed(self.with_rules(others))):
                culprits = others
        names = " and ".join(f"'{rule.name}'" for rule in culprits)
        subject = f"rules {names} together allow" if culprits[1:] else f"rule {names} allows"
        raise ValueError(
            f"The {subject} no design that could be found within the bounds. Check the limits and "
            "the bounds. If some design is allowed, give it as one of the initial_designs."
        )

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

    def repair(self, points: Floats, known: Floats | None = None) -> Floats:
        """Allowed points nearby, with the same choices if that can be done.

        Where none is found, the result is not allowed. With some `known` allowed points, one
        always is. The same arguments always give the same result.
        """
        return repair(self, points, known)
