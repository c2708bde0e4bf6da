"""Hock and Schittkowski's problems from their own starts, as OptiProfiler's S2MPJ runs them."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.problems.problem import Gradients, Problem, Responses
from openmdao_mixego import Constraint, Continuous, Objective
from openmdao_mixego.arrays import Floats

OPTIMA = Path(__file__).with_suffix(".json")


@dataclass(frozen=True)
class HockSchittkowski:
    name: str
    optimum: float
    held_out = False
    requires = "optiprofiler"

    def load(self) -> Problem:
        from optiprofiler.problem_libs.s2mpj import s2mpj_load

        p = s2mpj_load(self.name)
        below, equal = p.m_linear_ub + p.m_nonlinear_ub, p.m_linear_eq + p.m_nonlinear_eq
        constraints = [Constraint("g", upper=0, shape=(below,))] if below else []
        constraints += [Constraint("h", equals=0, shape=(equal,))] if equal else []

        def model(x: Floats) -> Responses:
            values = {
                "g": np.append(p.aub @ x - p.bub, p.cub(x)),
                "h": np.append(p.aeq @ x - p.beq, p.ceq(x)),
            }
            return p.fun(x), {c.name: values[c.name] for c in constraints}

        def gradients(x: Floats) -> Gradients:
            rows = {"g": (p.aub, p.jcub), "h": (p.aeq, p.jceq)}
            return {"f": {"x": p.grad(x)[None]}} | {
                name: {"x": np.vstack([linear, np.reshape(others(x), (-1, p.n))])}
                for name, (linear, others) in rows.items()
                if any(c.name == name for c in constraints)
            }

        return Problem(
            name=self.name,
            model=model,
            gradients=gradients,
            variables=[Continuous("x", p.xl, p.xu)],
            objective=Objective("f"),
            constraints=constraints,
            start={"x": p.x0.clip(p.xl, p.xu)},
            optimum=self.optimum,
            max_evals=100,
        )


def listed(kind: str) -> list[HockSchittkowski]:
    """Those whose variables are all "bounded", or the "unbounded" rest."""
    optima = json.loads(OPTIMA.read_text(encoding="utf-8"))[kind]
    return [HockSchittkowski(*item) for item in optima.items()]
