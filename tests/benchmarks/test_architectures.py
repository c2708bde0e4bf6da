"""The benchmark of architectures declares only what is true of its models, and counts fairly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.architectures.problems import CASES
from benchmarks.architectures.trial import CaseTrial


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.conditions])
def test_an_inactive_variable_changes_no_active_output(name):
    case, rng = CASES[name], np.random.default_rng(0)
    if not case.is_installed:
        pytest.skip(f"needs {case.requires}")
    declared, box = case.formulation(0), case.undeclared().formulation(0).space
    points = box.sample(12, rng)
    twins = np.where(declared.space.active(points), points, box.sample(12, rng))
    assert (twins != points).any()
    first, second = (
        [declared.outputs(declared.judge(d, *case.evaluate(d))) for d in box.designs(rows)]
        for rows in (points, twins)
    )
    assert np.isfinite(first).any()
    assert_allclose(first, second, rtol=1e-6, atol=1e-6)


def test_a_design_that_breaks_a_rule_is_counted_and_the_nearest_allowed_one_is_run():
    trial = CaseTrial(CASES["blend"], seed=0)
    for share in (0.5, 0.125):
        run = trial.run({"fraction": np.full(8, share), "process": "cast"})
        assert_allclose(run.design["fraction"], 0.125, atol=1e-6)
    assert trial.record("finished")["repaired"] == 1
