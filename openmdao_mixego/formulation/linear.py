"""Constraints that are declared linear: solved for exactly, and then kept as rules are.

Such an output is a weighted sum of *features*: a constant, each number in the design, and an
indicator for each level that is not a number. Its value is certain wherever the features are a
combination of those of the runs, and a gradient gives all the real axes' weights at once.
"""

import warnings
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from openmdao_mixego.arrays import Floats, Indices, Mask
from openmdao_mixego.formulation.axes import LevelAxis, OrdinalAxis
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.formulation.responses import Constraint
from openmdao_mixego.formulation.rules import Margins
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.formulation.sweep import some_allowed

# Features this near to the span of the runs' are in it. That covers a finite difference's step.
_IN_SPAN = 1e-6
# Two gradients of a linear output agree this closely, even by finite differences.
_SAME_SLOPE = 1e-3
# The fit's own round-off must not forbid a discrete design that is exactly on its limit.
_ROUND_OFF = 1e-11


class LinearLearner:
    """Follows a history, and gives its space with what is known of the linear constraints."""

    def __init__(self, history: History) -> None:
        self._history, self._runs = history, 0
        self._space = history.formulation.space
        self._trusted = [c for c in history.formulation.constraints.values() if c.linear]
        # Only a descent can solve such a problem, and it keeps linear constraints by itself.
        if history.formulation.is_large or self._space.unbounded.size:
            self._trusted = []

    def space(self) -> Space:
        if self._trusted and self._runs != len(self._history):
            self._runs, self._space = len(self._history), self._learn()
        return self._space

    def _learn(self) -> Space:
        declared, rules = self._history.formulation.space, LinearRules(self._history, self._trusted)
        for constraint in rules.disproved:
            self._trusted.remove(constraint)
            warnings.warn(
                f"The constraint '{constraint.name}' is declared linear, but the runs show that "
                "it is not. From now on it is learnt as any other. Remove linear=True.",
                stacklevel=2,
            )
        if not self._trusted:
            return declared
        space = declared.with_rules(declared.rules, rules)
        points = self._history.points[self._history.ranking()]
        examples = points[space.allowed(points)]
        space.allowed_examples = examples if len(examples) else some_allowed(space)
        # If nothing can meet them, the search must be free to find the least infeasible design.
        return space if len(space.allowed_examples) else declared


class _Fit(NamedTuple):
    """`span` has orthonormal rows, over the `unknown` features: those that no gradient gave."""

    weights: Floats
    unknown: Mask
    span: Floats
    misfits: Floats

    def is_certain(self, features: Floats) -> Mask:
        rest = features[:, self.unknown]
        return np.linalg.norm(rest - rest @ self.span.T @ self.span, axis=1) < _IN_SPAN


class LinearRules:
    """The margins of some constraints, but for the `disproved`. Added data may be rounded, so
    only the study's own runs count."""

    def __init__(self, history: History, constraints: Collection[Constraint]) -> None:
        self._formulation = formulation = history.formulation
        runs = [i for i, run in enumerate(history.evaluations) if run.origin != "data"]
        self._points, self._values = history.points[runs], history.outputs[runs]
        self._jacobians = [history.jacobian(run) for run in runs]
        self._features = features(formulation.space, self._points)
        self._last: tuple[bytes, Mask] | None = None
        self._fits: list[tuple[Indices, _Fit]] = []
        self.disproved: list[Constraint] = []
        self._limits = np.tile([[-np.inf], [np.inf]], len(formulation.output_labels))
        for constraint in constraints:
            first = formulation.output_labels.index(
                constraint.labels[0], len(formulation.objectives)
            )
            outputs = first + np.arange(len(constraint.labels))
            if (fits := self._fit(outputs, constraint.tolerance / constraint.scaler)) is None:
                self.disproved.append(constraint)
            else:
                self._fits += fits
                self._limits[:, outputs] = constraint.lower, constraint.upper
        self._outputs = {int(output) for outputs, _ in self._fits for output in outputs}

    def margins(self, points: Floats) -> Margins:
        table, certain = features(self._formulation.space, points), self._certain(points)
        values, scales = np.zeros(certain.shape), np.zeros(certain.shape[1])
        for outputs, fit in self._fits:
            values[:, outputs] = table @ fit.weights
            scales[outputs] = np.linalg.norm(fit.weights, axis=0)
        (lower, upper), scales = self._limits, np.where(scales > 0, scales, 1)
        above = np.where(certain, (values - lower) / scales, 1.0)
        below = np.where(certain, (upper - values) / scales, 1.0)
        sides = (
            above[:, (-np.inf < lower) & (lower < upper)],
            below[:, (lower < upper) & (upper < np.inf)],
        )
        level = lower == upper
        return Margins(np.hstack(sides) + _ROUND_OFF, above[:, level] * certain[:, level])

    def covers(self, output: int) -> bool:
        return output in self._outputs

    def decides(self, points: Floats, output: int) -> Mask:
        return self._certain(points)[:, output]

    def _certain(self, points: Floats) -> Mask:
        """Shape (m, outputs). Each output asks in turn about the same points."""
        if not self._last or self._last[0] != points.tobytes():
            table = features(self._formulation.space, points)
            certain = np.zeros((len(points), self._limits.shape[1]), dtype=bool)
            for outputs, fit in self._fits:
                certain[:, outputs] = fit.is_certain(table)[:, None]
            self._last = points.tobytes(), certain & self._formulation.active_outputs(points)
        return self._last[1]

    def _fit(self, outputs: Indices, tolerances: Floats) -> list[tuple[Indices, _Fit]] | None:
        """One fit for the elements that the same runs have; None if any is not linear."""
        seen = np.isfinite(self._values[:, outputs] + self._points.sum(1, keepdims=True))
        groups: dict[bytes, list[int]] = {}
        for element in np.flatnonzero(seen.any(0)).tolist():
            groups.setdefault(seen[:, element].tobytes(), []).append(element)
        fits = []
        for elements in groups.values():
            rows, alike = np.flatnonzero(seen[:, elements[0]]), outputs[elements]
            values = self._values[np.ix_(rows, alike)]
            allowed = 0.5 * tolerances[elements] + 1e-10 * np.abs(values).max(0)
            if (slopes := self._slopes(rows, alike)) is None:
                return None
            fit = _solve(self._features[rows], values, slopes)
            if (fit.misfits > allowed).any():  # the gradients may be rough, or wrong
                fit = _solve(self._features[rows], values, slopes * np.nan)
            if (fit.misfits > allowed).any():
                return None
            fits.append((alike, fit))
        return fits

    def _slopes(self, rows: Indices, outputs: Indices) -> Floats | None:
        """The real axes' weights, NaN where no gradient gives them; None if two disagree."""
        space = self._formulation.space
        slopes = np.full((len(space.continuous), len(outputs)), np.nan)
        for row, active in zip(rows, space.active(self._points[rows]), strict=True):
            if (jacobian := self._jacobians[row]) is not None:
                found = np.where(active[space.continuous, None], jacobian[outputs].T, np.nan)
                if (np.abs(found - slopes) > _SAME_SLOPE * np.abs(jacobian[outputs]).max(1)).any():
                    return None
                slopes = np.where(np.isnan(slopes), found, slopes)
        return slopes


def features(space: Space, points: Floats) -> Floats:
    """The real axes come first. What is inactive counts as 0, and has an indicator of that."""
    active = space.active(points)
    parts = [(points * active)[:, space.continuous], np.ones(len(points))]
    for column in space.discrete:
        axis, part = space.axes[column], points[:, [column]]
        if isinstance(axis, LevelAxis):
            index = axis.midpoints.searchsorted(part)
            if isinstance(axis, OrdinalAxis) and all(map(is_number, axis.levels)):
                part = np.take(axis.levels, index) / np.abs(axis.levels).max()
            else:
                part = index == np.arange(1, axis.count)
        parts.append(part * active[:, [column]])
    return np.column_stack([*parts, ~active[:, space.hierarchy.conditional]])


def _solve(table: Floats, values: Floats, slopes: Floats) -> _Fit:
    weights = np.full((table.shape[1], values.shape[1]), np.nan)
    weights[: len(slopes)] = slopes
    unknown = np.isnan(weights[:, 0])
    left = values - table[:, ~unknown] @ weights[~unknown]
    basis, sizes, span = np.linalg.svd(table[:, unknown], full_matrices=False)
    kept = sizes > 1e-9 * sizes[0]
    weights[unknown] = span[kept].T @ (basis[:, kept].T @ left / sizes[kept, None])
    return _Fit(weights, unknown, span[kept], np.abs(table @ weights - values).max(0))
