"""SciPy's local searches, from the baseline: SLSQP with derivatives, COBYQA and COBYLA without."""

import contextlib
import io
from functools import cache

import numpy as np
import openmdao.api as om
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from benchmarks.problems.problem import Design
from benchmarks.study import Study
from openmdao_mixego.arrays import Floats

# As shares of each variable's range. The last is so small that the budget ends most searches.
FIRST_RADIUS, LAST_RADIUS = 0.1, 1e-9
POWELL_OPTIONS = {
    "cobyqa": {"initial_tr_radius": FIRST_RADIUS, "final_tr_radius": LAST_RADIUS},
    "cobyla": {"rhobeg": FIRST_RADIUS, "tol": LAST_RADIUS},
}


class _BudgetSpent(Exception):
    """Stops a search. The methods' own limits count a design that they repeat."""


class Flat:
    """A continuous problem as functions of one vector. Each design is paid for once."""

    def __init__(self, study: Study) -> None:
        self._study, self._variables = study, study.problem.variables
        self.low, self.high = np.hstack([(v.lower, v.upper) for v in self._variables])
        self.start = np.hstack([np.ravel(study.baseline[v.name]) for v in self._variables])
        limits = [(c.lower, c.upper, c.scaler) for c in study.problem.constraints]
        self.lower, self.upper, self.scaler = np.hstack([np.empty((3, 0)), *limits])
        self._factors = np.append(study.formulation.objective.sign, self.scaler)
        self.outputs, self.slopes = cache(self._outputs), cache(self._slopes)

    def _design(self, x: tuple[float, ...]) -> Design:
        ends = np.cumsum([len(v.labels) for v in self._variables])[:-1]
        parts = np.split(np.clip(x, self.low, self.high), ends)
        return {v.name: v.join(p.tolist()) for v, p in zip(self._variables, parts, strict=True)}

    def _outputs(self, *x: float) -> Floats:
        return self._factors * self._study.formulation.outputs(self._study.run(self._design(x)))

    def _slopes(self, *x: float) -> Floats:
        rows = self._study.gradients(self._design(x)).values()
        return self._factors[:, None] * np.block([list(row.values()) for row in rows])

    def constraints(self, values: object, **options: object) -> list[NonlinearConstraint]:
        limits = self.scaler * self.lower, self.scaler * self.upper
        return [NonlinearConstraint(values, *limits, **options)] if len(self.scaler) else []


def slsqp(study: Study) -> None:
    """With OpenMDAO's defaults, and no budget."""
    if study.problem.openmdao:
        _slsqp_in_every_category(study)
        return
    flat = Flat(study)
    minimize(
        lambda x: flat.outputs(*x)[0],
        flat.start,
        jac=lambda x: flat.slopes(*x)[0].copy(),
        method="SLSQP",
        bounds=Bounds(flat.low, flat.high),
        constraints=flat.constraints(
            lambda x: flat.outputs(*x)[1:], jac=lambda x: flat.slopes(*x)[1:]
        ),
        options={"maxiter": 200, "ftol": 1e-6},
    )


def _slsqp_in_every_category(study: Study) -> None:
    """The best of the searches that it calls a success counts, at the cost of them all."""
    model, runs, regrets = study.problem.openmdao, 0, []
    for category in model.categories:
        problem = model.member(category)
        problem.driver = driver = om.ScipyOptimizeDriver(optimizer="SLSQP", disp=False)
        # It prints a failure despite `disp`.
        with contextlib.suppress(om.AnalysisError), contextlib.redirect_stdout(io.StringIO()):
            if problem.run_driver().success:
                (objective,) = driver.get_objective_values(driver_scaling=False).values()
                regrets.append(float(f"{study.problem.regret(objective.item()):.5g}"))
        runs += driver.result.model_evals
        study.gradient_count += driver.result.deriv_evals
    curve = [[runs + study.gradient_count, min(regrets)]] if regrets else []
    study.notes |= {"runs": runs, "curve": curve}


def powell(study: Study, method: str) -> None:
    """On the unit cube, with the constraints scaled as declared."""
    flat = Flat(study)
    span = flat.high - flat.low

    def outputs(x: Floats) -> Floats:
        if not study.runs_left:
            raise _BudgetSpent
        return flat.outputs(*flat.low + np.clip(x, 0, 1) * span)  # COBYLA steps outside the box

    start = (flat.start - flat.low) / span
    with contextlib.suppress(_BudgetSpent):
        size = abs(outputs(start)[0]) or 1.0
        minimize(
            lambda x: outputs(x)[0] / size,
            start,
            method=method,
            bounds=Bounds(np.zeros_like(start), np.ones_like(start)),
            constraints=flat.constraints(lambda x: outputs(x)[1:]),
            options=POWELL_OPTIONS[method],
        )
