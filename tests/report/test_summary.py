import pytest

from openmdao_mixego import Constraint, Continuous, Formulation, Objective
from openmdao_mixego.formulation.history import History
from openmdao_mixego.report.analysis.limits import constraint_states


@pytest.mark.parametrize(("margin", "active"), [(0.08, False), (1e-4, True)])
def test_wild_margins_in_the_initial_design_do_not_make_a_constraint_active(margin, active):
    formulation = Formulation([Continuous("x", 0, 1)], Objective(), [Constraint("g", upper=0)])
    values = [0.5, -0.9, -2, -30, -60, -90, -150]
    runs = [formulation.judge({"x": 0.5}, 1.0, {"g": g}, origin="initial") for g in values]
    best = formulation.judge({"x": 0.1}, 0.0, {"g": -margin})
    assert constraint_states(History(formulation, [*runs, best]))[0].active is active
