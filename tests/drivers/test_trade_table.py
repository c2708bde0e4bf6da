"""The trade table: from a study that compares levels, and from runs alone."""

import openmdao.api as om
import pytest
from driver_models import beam_problem, calls, run
from pytest import approx
from report_designs import trade
from report_studies import page_of, sampled, tie

from openmdao_mixego import (
    Categorical,
    Continuous,
    Formulation,
    Integer,
    MixedEGODriver,
    Objective,
    Optimizer,
)
from openmdao_mixego.optimizers.results.trade_table import TradeTable
from openmdao_mixego.storage.data import read_data

# Density and strength. A rod needs a thickness of 1500 / strength, and may have 8 at most.
MATERIALS = {"Steel": (7.8, 900), "Balsa": (0.2, 20), "Aluminium": (2.8, 300), "CFRP": (1.6, 600)}


class Rod(om.ExplicitComponent):
    def setup(self):
        self.add_discrete_input("material", "Steel")
        self.add_input("thickness", 5.0)
        self.add_output("mass", units="kg")
        self.add_output("usage")
        self.declare_partials("*", "*", method="cs")

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        density, strength = MATERIALS[discrete_inputs["material"]]
        outputs["mass"] = density * inputs["thickness"]
        outputs["usage"] = 1500 / strength / inputs["thickness"]


def rod(**options):
    problem = om.Problem(driver=MixedEGODriver(seed=0, **options), reports=False)
    problem.model.add_subsystem("rod", Rod(), promotes=["*"])
    problem.model.add_design_var("thickness", lower=1, upper=8)
    problem.model.add_design_var("material")
    problem.model.add_objective("mass")
    problem.model.add_constraint("usage", upper=1)
    problem.driver.declare_categorical("material", list(MATERIALS))
    return problem


def test_each_compared_level_gets_its_optimum_or_what_bars_it(capsys):
    run(problem := rod(compare=["rod.material"], journal="rod.jsonl"))
    table = problem.driver.trade_table("rod.material")
    assert list(table) == ["CFRP", "Steel", "Aluminium", "Balsa"]
    assert [row.status for row in table.values()] == ["converged"] * 3 + ["infeasible"]
    assert [row.gap for row in table.values()] == [
        0,
        approx(9 / 4, 5e-3),
        approx(10 / 4, 5e-3),
        None,
    ]
    assert [row.active for row in table.values()] == [["usage"]] * 4
    assert str(table) in capsys.readouterr().out
    problem.driver.load(table["Aluminium"].best)
    assert problem["thickness"] == approx(5, rel=1e-3)
    page = page_of("rod.jsonl")
    assert [row[2] for row in page.rows["trade-table"][1:]] == [r.status for r in table.values()]
    assert "none feasible" in page.row("trade-table", "Balsa", 1)
    assert "Predicted" not in page.text["trade-table"]
    assert [*page.rows][:2] == ["trade-table", "best-design"]
    assert page.row("trade-table", "Balsa", 1)[7] == "usage"


def test_a_finished_study_keeps_its_verdicts_and_goes_on_only_if_more_is_asked():
    def study(**options):
        cost = run(problem := rod(journal="rod.jsonl", disp=False, **options)).model_evals
        return cost - 1, [row.status for row in problem.driver.trade_table("material").values()]

    spent, _ = study(max_evals=3)
    more, statuses = study(compare=["material"])
    assert more and statuses == ["converged"] * 3 + ["infeasible"]
    assert study(compare=["material"]) == study(max_evals=spent + more) == (0, statuses)
    assert study(max_evals=spent + more + 2)[0] == 2


def test_a_level_that_was_hardly_tried_is_not_said_to_have_no_feasible_design():
    designs = [{"material": "Steel", "thickness": 5}, {"material": "CFRP", "thickness": 1}]
    run(problem := rod(initial_designs=designs, max_evals=2, disp=False))
    table = problem.driver.trade_table("material")
    assert str(table).splitlines()[1:] == [
        "material   status      mass [kg]         gap  runs  active",
        "Steel      unfinished  39                0%   1",
        "CFRP       unfinished  not yet feasible       1     usage",
        "Balsa      untried                            0",
        "Aluminium  untried                            0",
    ]
    page = page_of(problem.driver)
    assert "none" not in page.text["trade-table"] and "usage" not in page.text["trade-table"]
    assert next(iter(page.rows)) == "best-design"


def test_an_optimizer_gives_the_table_too():
    variables = [Continuous("x", 0, 1), Integer("n", 1, 2), Categorical("fixed", ["only"])]
    optimizer = Optimizer(
        Formulation(variables, Objective()), compare=["n"], min_improvement=1e-3, seed=0
    )
    while designs := optimizer.ask():
        x, n, _ = designs[0].values()
        optimizer.tell(
            designs[0], n + (x - n / 3) ** 2, gradients={"objective": {"x": 2 * (x - n / 3)}}
        )
    table = optimizer.trade_table("n")
    assert (table[2].status, table[2].gap) == ("converged", approx(1, 5e-3))
    assert optimizer.trade_table("fixed")["only"].best is optimizer.best


def test_a_verdict_that_the_runs_do_not_bear_out_is_not_shown():
    table = TradeTable(tie(), "material", ["infeasible", "converged", "unfinished", "converged"])
    statuses = {level: row.status for level, row in table.items() if row.status != "unfinished"}
    assert statuses == {"Aluminium": "converged"}


def test_the_frame_has_each_levels_best_run_and_add_data_takes_it():
    history = tie(sign=-1)
    table = TradeTable(history, "material")
    frame = table.to_dataframe()
    assert frame["material"].tolist() == list(table) and frame.attrs["units"]["mass"] == "kg"
    feasible = frame[frame["feasible"]]
    assert feasible["gap"].tolist() == approx((feasible["mass"] / frame["mass"][0] - 1).tolist())
    returned = read_data(frame, history.formulation)
    assert [run.design for run in returned] == [row.best.design for row in table.values()]


def test_levels_may_be_integers_elements_or_objects_without_a_hash():
    variables = [Integer("n", 1, 3, shape=(2,)), Categorical("status", [{"a": 2}, {"a": 1}])]
    history = sampled(Formulation(variables, Objective()), lambda n, s: (s["a"] - n[1], {}), 60)
    assert list(TradeTable(history, "n[1]")) == [3, 2, 1]
    table = TradeTable(history, "status")
    assert table[{"a": 2}].gap == 0.5 and table.to_dataframe()["status"][0] == {"a": 1}
    with pytest.raises(ValueError, match=r"such as 'n\[0\]'"):
        TradeTable(history, "n")
    with pytest.raises(ValueError, match="The front shows"):
        TradeTable(trade(3), "material")


@pytest.mark.parametrize(
    ("name", "mend"), [("metl", "Did you mean 'metal'"), ("x", "not a discrete")]
)
def test_a_wrong_name_is_refused_before_any_run(name, mend):
    problem = beam_problem(compare=[name])
    with pytest.raises(ValueError, match=mend):
        run(problem)
    assert not calls(problem)
