"""Every category of an OpenMDAO model in turn, with SLSQP on its derivatives in each."""

import contextlib
import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import minimize

from benchmarks.problems.direct import Direct
from benchmarks.problems.model import Category, Model
from openmdao_mixego import Evaluation
from openmdao_mixego.arrays import Floats

# Every category starts from the baseline, and the most promising from random designs as well.
FINALISTS = 8


class Derivation:
    """SLSQP to tight tolerances on the unit cube, in logarithms where a range is positive."""

    def __init__(self, model: Model) -> None:
        self.model, self.direct = model, Direct(model)
        self.formulation = self.direct.formulation
        variables = self.formulation.space.variables
        self.variables = [v for name, v in variables.items() if name not in model.choices]
        bounds = np.hstack([(v.lower, v.upper) for v in self.variables])
        self.is_logged = bounds[0] > 0
        self.origin, far = self._stretched(bounds)
        self.span = far - self.origin
        baseline = np.hstack([self.direct.baseline[v.name] for v in self.variables])
        self.baseline = (self._stretched(baseline) - self.origin) / self.span
        limits = [(c.lower, c.upper, c.scaler) for c in self.formulation.constraints.values()]
        self.lower, self.upper, self.scaler = np.hstack(limits)

    def best_by_category(self) -> list[Evaluation]:
        """The best run in each category, best first."""
        found = [self.descend(category, self.baseline) for category in self.model.categories]
        found.sort(key=self._rank)
        rng = np.random.default_rng(0)
        for place, first in enumerate(found[:FINALISTS]):
            category = {name: first.design[name] for name in self.model.choices}
            starts = rng.random((self.model.restarts, len(self.baseline)))
            found[place] = min(
                [first, *(self.descend(category, x) for x in starts)], key=self._rank
            )
        return sorted(found, key=self._rank)

    def descend(self, category: Category, start: Floats) -> Evaluation:
        """The last feasible run of one descent, or else its last run."""
        runs: list[Evaluation] = []

        @lru_cache(maxsize=1)  # SLSQP asks for the cost and the constraints at the same places
        def outputs(*x: float) -> Floats:
            design = self._design(self._values(x)) | category
            runs.append(self.formulation.judge(design, *self.direct.evaluate(**design)))
            return self.formulation.outputs(runs[-1])

        @lru_cache(maxsize=1)
        def slopes(*x: float) -> Floats:
            if np.isnan(outputs(*x)[0]):
                raise StopIteration
            blocks = [list(row.values()) for row in self.direct.gradients().values()]
            return np.block(blocks) * np.where(self.is_logged, self._values(x), 1) * self.span

        def side(kind: str, rows: Any, limit: Floats, sign: int) -> dict[str, Any]:
            factor = sign * self.scaler[rows]
            return {
                "type": kind,
                "fun": lambda x: factor * (outputs(*x)[1:] - limit)[rows],
                "jac": lambda x: factor[:, None] * slopes(*x)[1:][rows],
            }

        is_equality = self.lower == self.upper
        factor = self.formulation.objective.sign / abs(self.model.optimum)
        with contextlib.suppress(StopIteration):
            minimize(
                lambda x: np.nan_to_num(factor * outputs(*x)[0], nan=1e3),
                start,
                jac=lambda x: factor * slopes(*x)[0],
                method="SLSQP",
                bounds=[(0, 1)] * len(start),
                constraints=[
                    side("eq", is_equality, self.upper, 1),
                    side("ineq", np.isfinite(self.lower) & ~is_equality, self.lower, 1),
                    side("ineq", np.isfinite(self.upper) & ~is_equality, self.upper, -1),
                ],
                options={"ftol": 1e-11, "maxiter": 300},
            )
        return next((run for run in reversed(runs) if run.feasible), runs[-1])

    def _rank(self, run: Evaluation) -> float:
        return self.formulation.objective.sign * run.objective if run.feasible else math.inf

    def _stretched(self, values: Floats) -> Floats:
        return np.log(values, out=values.astype(float), where=self.is_logged)

    def _values(self, x: Any) -> Floats:
        stretched = self.origin + self.span * np.array(x)
        return np.exp(stretched, out=stretched, where=self.is_logged)

    def _design(self, values: Floats) -> dict[str, Any]:
        parts = np.split(values, np.cumsum([len(v.labels) for v in self.variables])[:-1])
        return {
            v.name: v.join(np.clip(part, v.lower, v.upper).tolist())
            for v, part in zip(self.variables, parts, strict=True)
        }
