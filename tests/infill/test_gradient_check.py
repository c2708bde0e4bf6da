"""Wrong gradients: which are borne, which are dropped, and when the search does without."""

import warnings

import numpy as np
import pytest
from scipy import sparse

from openmdao_mixego import Constraint, Continuous, Formulation, Objective, Optimizer
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.gradient_check import GradientCheck, misleading_outputs

TARGET = np.array([0.9, -0.4, 0.3, 0.6])


def bowl(room):
    """At the target, the sum is 1.4 and the squares add up to 1.42."""
    limits = [Constraint("sum", upper=room), Constraint("far", upper=36)]
    return Formulation([Continuous("x", -2, 2, shape=(4,))], Objective("f"), limits)


def results(x, factors=(), slip=0.0):
    """`factors` spoil the first partial of some responses, and `slip` one of f's two terms."""
    rows = {"f": 2 * x - 2 * TARGET * (1 + slip), "sum": np.ones(len(x)), "far": 2 * x}
    for response, factor in dict(factors).items():
        rows[response][0] *= factor
    gradients = {response: {"x": row} for response, row in rows.items()}
    return 1 + ((x - TARGET) ** 2).sum(), {"sum": x.sum(), "far": x @ x}, gradients


def study(room, factors=(), slip=0.0, earlier=(), **options):
    options = {"max_evals": 120, "min_improvement": 1e-3, "seed": 0} | options
    optimizer = Optimizer(bowl(room), baseline={"x": np.full(4, -1.0)}, **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for run in earlier:
            optimizer.add(run)
        while designs := optimizer.ask():
            f, limits, gradients = results(designs[0]["x"], factors, slip)
            wanted = optimizer.wants_gradients(designs[0], f, limits)
            optimizer.tell(designs[0], f, limits, gradients=gradients if wanted else None)
    return optimizer, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("slip", [-0.01, 0.01])
@pytest.mark.parametrize(("room", "least"), [(9, 1), (0.4, 1.25)])
def test_a_term_that_is_one_per_cent_off_is_borne_even_where_the_slopes_cancel(room, least, slip):
    optimizer, messages = study(room, slip=slip)
    assert not messages and optimizer.uses_derivatives and optimizer.derivatives_hint is None
    assert optimizer.best.objective == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("factor", [-1, 0, 1000])
def test_a_wrong_row_far_from_its_limit_is_dropped_alone(factor):
    optimizer, [message] = study(0.4, {"far": factor})
    assert "of 'far' do not match" in message and "others are kept" in optimizer.derivatives_hint
    assert optimizer.contradicted == "far" and optimizer.uses_derivatives
    assert optimizer.best.objective == pytest.approx(1.25, rel=1e-4)
    assert len(optimizer.history) < 40 and not misleading_outputs(optimizer.history).size


@pytest.mark.parametrize("response", ["f", "sum"])
def test_a_wrong_row_that_matters_leaves_the_search_to_the_values(response):
    optimizer, [message] = study(0.4, {response: -1})
    assert f"of '{response}' do not match" in message and not optimizer.uses_derivatives
    assert optimizer.best.feasible and optimizer.best.objective == pytest.approx(1.25, rel=2e-3)
    assert list(misleading_outputs(optimizer.history)) == [["f", "sum"].index(response)]


def test_gradients_that_are_wrong_only_in_one_corner_are_kept():
    """Beyond x = 0.5 a state rests on its bound, of which the gradients know nothing."""
    square = Formulation([Continuous("x", -2, 2, shape=(2,))], Objective("f"))
    optimizer = Optimizer(square, baseline={"x": [-1, -1]}, seed=0, min_improvement=1e-3)
    with pytest.warns(UserWarning, match="but not everywhere, so they are kept"):
        while designs := optimizer.ask():
            miss = designs[0]["x"] - TARGET[:2]
            f = 1 + miss @ miss + 0.5 * max(designs[0]["x"][0] - 0.5, 0)
            wanted = optimizer.wants_gradients(designs[0], f)
            optimizer.tell(designs[0], f, gradients={"f": {"x": 2 * miss}} if wanted else None)
    assert optimizer.uses_derivatives and optimizer.status == "converged"
    # The gradients lead to x = 0.9, which is 5% worse than the least, at x = 0.65.
    assert optimizer.best.objective == pytest.approx(1.1375, rel=2e-3)


def test_a_resumed_study_gives_new_gradients_a_trial():
    first = study(0.4, {"f": -1}, max_evals=25)[0]
    assert first.contradicted == "f"
    mended, messages = study(0.4, earlier=first.history.evaluations)
    assert not messages and mended.uses_derivatives and mended.contradicted is None
    assert mended.best.objective == pytest.approx(1.25, rel=1e-5)
    unmended, [_] = study(0.4, {"f": -1}, earlier=first.history.evaluations, max_evals=50)
    assert not unmended.uses_derivatives


def test_gradients_that_are_trusted_are_never_probed():
    optimizer, messages = study(0.4, {"f": 0.5}, check_derivatives=False, max_evals=25)
    assert not messages and optimizer.uses_derivatives
    assert "check" not in {run.source for run in optimizer.history.evaluations}


def told(check, history, x, factors):
    f, limits, gradients = results(np.full(4, x), factors)
    run = history.formulation.judge({"x": np.full(4, x)}, f, limits, source="check")
    history.add(history.formulation.with_gradients(run, gradients))
    check.receive()


@pytest.mark.parametrize("needs_gradients", [False, True])
def test_a_constraint_is_doubted_at_its_second_miss_and_dropped_until_it_binds(needs_gradients):
    history, wrong = History(bowl(0.4)), {"sum": -1}
    check = GradientCheck(history, True, needs_gradients)
    for x in (-1.0, -0.996):
        told(check, history, x, wrong)
    assert check.is_unsure and not check.doubted
    with pytest.warns(UserWarning, match="'sum' do not match its values, so they are dropped"):
        told(check, history, -0.992, wrong)
    assert list(history.jacobian(0).any(1)) == [True, False, True] and not check.is_unsure
    told(check, history, 1.9, wrong)  # it breaks the limit, but is the worst run anyway
    assert history.dropped.any()
    told(check, history, 0.3, wrong)
    assert history.jacobian(0).any(1).all() and not check.has_given_up
    told(check, history, -1.003, wrong)  # the probe beside the first run
    assert check.has_given_up != needs_gradients
    assert ("may not be the optimum" in check.remark) == needs_gradients


def test_a_sparse_descent_loses_nothing_by_a_wrong_row_far_from_its_limit():
    """The least effort that moves a body a unit of distance is a steady one."""
    size = 120
    variables = [Continuous("x", shape=(size,)), Continuous("u", shape=(size,))]
    limits = [Constraint("defect", equals=0, shape=(size,)), Constraint("end", equals=1)]
    formulation = Formulation(variables, Objective("f"), [*limits, Constraint("far", upper=1e4)])
    start = {"x": np.zeros(size), "u": np.linspace(0, 3, size)}
    optimizer = Optimizer(formulation, baseline=start, seed=0, min_improvement=1e-3)
    steps, last = sparse.eye_array(size) - sparse.eye_array(size, k=-1), np.eye(size)[-1]
    with pytest.warns(UserWarning, match="'far' do not match"):
        while designs := optimizer.ask():
            x, u = designs[0].values()
            values = {"defect": steps @ x - u / size, "end": x[-1], "far": x[-1] + u[0]}
            gradients = {
                "f": {"x": 0, "u": 2 * u / size},
                "defect": {"x": steps, "u": -sparse.eye_array(size) / size},
                "end": {"x": last, "u": 0},
                "far": {"x": -last, "u": 0},
            }
            optimizer.tell(designs[0], u @ u / size, values, gradients=gradients)
    assert optimizer.status == "converged" and len(optimizer.history) < 30
    assert optimizer.best.objective == pytest.approx(1, rel=1e-4)
