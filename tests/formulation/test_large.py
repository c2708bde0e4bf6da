"""Sparse gradients, and problems too large for dense ones."""

import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.linear import LinearLearner
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import Continuous
from openmdao_mixego.optimizers.size_limits import check_size
from openmdao_mixego.storage.journal import Journal, read_journal


def chain(size, units="m"):
    """The first link is fixed, and each step between links is an equality."""
    reach = np.append(0, np.full(size - 1, 10.0))
    variables = [Continuous("x", -reach, reach, units=units), Continuous("t", 1, 3)]
    steps = Constraint("step", equals=0, shape=(size - 1,), linear=True)
    return Formulation(variables, Objective("f"), [steps])


def differences(size):
    return sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(size - 1, size))


def chain_run(formulation, convert=lambda block: block):
    size = formulation.space.dimension
    x = np.linspace(0, 5, size)
    run = formulation.judge({"x": x, "t": 2.0}, 2.0, {"step": np.diff(x) - 2})
    steps = {"x": convert(differences(size)), "t": -np.ones(size - 1)}
    return formulation.with_gradients(run, {"f": {"x": 0, "t": 1}, "step": steps})


def test_a_small_problem_keeps_dense_blocks_however_they_are_given():
    dense = chain_run(chain(3), lambda block: block.toarray())
    whole = sparse.coo_array([[0, 0, 0, 1], [-1, 1, 0, -1], [0, -1, 1, -1]])
    assert dense == chain_run(chain(3), sparse.csc_matrix) == chain(3).with_gradients(dense, whole)
    assert type(dense.gradients) is dict
    assert dense.gradients["step"]["x"].tolist() == [[-1, 1, 0], [0, -1, 1]]
    jacobian = History(chain(3), [dense]).jacobian(0)
    assert jacobian.tolist() == [
        [0, 0, 2],
        [20, 0, -2],
        [-20, 20, -2],
    ]


def test_sparse_gradients_of_the_wrong_shape_are_refused_and_nan_is_dropped():
    with pytest.raises(ValueError, match=r"'step' by 'x' has the shape \(1, 3\). Give \(2, 3\)"):
        chain_run(chain(3), lambda block: block.tocsr()[:1])
    with pytest.raises(ValueError, match=r"shape \(3, 3\). Give \(3, 4\)"):
        chain(3).with_gradients(chain_run(chain(3)), sparse.eye_array(3))
    assert chain_run(chain(3), lambda block: block * np.nan).gradients is None


def test_a_large_problem_is_never_dense():
    size = 3000
    formulation = chain(size)
    tracemalloc.start()
    run = chain_run(formulation)
    with Journal("chain.jsonl", formulation) as journal:
        journal.append(pickle.loads(pickle.dumps(run)))
    history = read_journal("chain.jsonl")
    jacobian, space = history.sparse_jacobian(0), LinearLearner(history).space()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.2 * 8 * size**2 and not space.has_rules
    assert history.evaluations == [run] == [formulation.rejudge(run)]
    assert run != chain_run(formulation, lambda block: 2 * block)
    assert not (run.gradients["step"]["x"] != differences(size)).nnz
    assert jacobian[1:] @ np.ones(size) == pytest.approx([18] + [-2] * (size - 2))


def test_sparse_gradients_follow_a_change_of_units():
    with Journal("chain.jsonl", chain(600)) as journal:
        journal.append(chain_run(chain(600)))
    with Journal("chain.jsonl", chain(600, "km")) as journal:
        blocks = journal.evaluations[0].gradients["step"]
    assert abs(blocks["x"] - 1000 * differences(600)).max() < 1e-9
    assert blocks["t"].sum() == -599


def test_only_gradients_raise_the_limits():
    check_size(chain(10_000))
    with pytest.raises(ValueError, match="10001 free design variable elements"):
        check_size(chain(10_001))
    with pytest.raises(ValueError, match=r"limit is 500.*higher with derivatives"):
        check_size(chain(501), with_gradients=False)


def test_penalty_weights_keep_the_best_run_from_spending_the_tolerance():
    line = Formulation([Continuous("x", 0, 2)], Objective(), [Constraint("g", equals=1)])
    history = History(line, [line.judge({"x": x}, x, {"g": x}) for x in (0.5, 0.99995, 1, 1.00001)])
    assert history.ranking() == [1, 2, 3, 0]
    history.penalise(np.array([0, 2.0]))
    assert history.ranking() == [2, 3, 1, 0]


@pytest.mark.parametrize(
    ("start", "by_ratios"),
    [(np.linspace(5, 100, 12), False), (np.full(12, 5), True), (np.geomspace(0.02, 100, 12), True)],
)
def test_an_array_that_rises_evenly_from_near_zero_is_not_searched_by_ratios(start, by_ratios):
    variable = Continuous("angle", 0.01, 179.9, typical=start)
    assert all(bool(axis.log_ratio) == by_ratios for axis in variable.axes)
