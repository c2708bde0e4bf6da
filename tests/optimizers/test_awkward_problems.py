"""Random mixtures of awkward spaces and responses, on which the promises must still hold."""

import numpy as np
import pytest
from studies import run_search

from openmdao_mixego import (
    Categorical,
    Constraint,
    Continuous,
    Formulation,
    Integer,
    Objective,
    Optimizer,
    Ordinal,
)
from openmdao_mixego.formulation.space import Space

BUDGET = 16
VARIABLES = [
    (Continuous, 0, 1),
    (Continuous, 1e-9, 1e9),
    (Continuous, 2, 2),
    (Integer, -2, 1),
    (Integer, 0, 10**9),
    (Ordinal, [0, 1e-9, 1, 2]),
    (Categorical, ["a", "b", "c"]),
]
SHAPES = [
    lambda t: t,
    lambda t: t * t,
    lambda t: 0.0,
    np.floor,
    abs,
    lambda t: np.exp(15 * t),
    lambda t: 1e200 if t > 0.3 else t,
]
LIMITS = [
    lambda size: {"upper": 0},
    lambda size: {"equals": 0.1 * size},
    lambda size: {"lower": 0, "upper": 0.3 * size},
    lambda size: {"upper": -50 * size},
]


def slopes(responses, space, design):
    """By differences, so steps, creases and penalties give gradients that are wrong or huge."""
    reals = [v for v in space.variables.values() if isinstance(v, Continuous)]
    steps = {v.name: 1e-7 * (v.upper - v.lower).item() or 1 for v in reals}
    return {
        name: (responses(design | {name: design[name] + step}) - responses(design)) / step
        for name, step in steps.items()
    }


@pytest.mark.filterwarnings("error", "ignore:The derivatives of")
@pytest.mark.parametrize("with_gradients", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_the_budget_is_spent_on_distinct_designs_of_the_space_without_a_warning(
    seed, with_gradients
):
    rng = np.random.default_rng(seed)

    def some(options, least, most):
        return [options[i] for i in rng.integers(len(options), size=rng.integers(least, most + 1))]

    variables = [kind(f"v{i}", *rest) for i, (kind, *rest) in enumerate(some(VARIABLES, 1, 4))]
    space, shapes = Space(variables), some(SHAPES, 1, 3)
    sizes = 10.0 ** rng.choice([0, -12, 12], len(shapes))
    weights = rng.normal(size=(len(shapes), space.dimension))
    limits = [Constraint(f"g{i}", **some(LIMITS, 1, 1)[0](s)) for i, s in enumerate(sizes[1:])]
    formulation = Formulation(variables, Objective("f", maximize=bool(seed % 2)), limits)
    choice = next((v.name for v in variables if isinstance(v, Categorical)), None)
    if choice and limits:
        formulation.declare_conditional("g0", when={choice: "a"})
    optimizer = Optimizer(formulation, max_evals=BUDGET, seed=seed, derivatives=with_gradients)
    batch, failure_rate = rng.choice([1, 4]), rng.choice([0, 0.4])

    def responses(design):
        inputs = weights @ (space.encode(design) - 0.3)
        return sizes * [shape(t) for shape, t in zip(shapes, inputs, strict=True)]

    def model(design):
        assert space.objection(design) is None
        (f, *g), gradients = responses(design), None
        if rng.random() < failure_rate:
            return None, None, "diverged"
        if optimizer.wants_gradients(design):
            by_variable = slopes(responses, space, design)
            gradients = {
                response: {name: values[index] for name, values in by_variable.items()}
                for index, response in enumerate(["f", *formulation.constraints])
            }
        return f, dict(zip(formulation.constraints, g, strict=True)), None, gradients

    run_search(optimizer, model, batch)
    tried = {tuple(run.design.values()) for run in optimizer.history.evaluations}
    assert len(tried) == len(optimizer.history) == min(BUDGET, space.count)
