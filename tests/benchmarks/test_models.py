import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.models import MODELS, Direct, plan, searches, tables
from benchmarks.models.__main__ import main
from benchmarks.models.optima import Derivation


def installed(name):
    if not MODELS[name].is_installed:
        pytest.skip(f"needs {MODELS[name].requires}")
    return MODELS[name]


def jacobian(direct, design):
    direct.evaluate(design)
    return np.block([list(row.values()) for row in direct.gradients().values()])


@pytest.mark.parametrize("name", MODELS)
def test_gradients_agree_with_finite_differences_in_the_best_category(name):
    direct, rng = Direct(installed(name)), np.random.default_rng(0)
    design = direct.baseline | direct.model.optimal_category
    reals = {n: value for n, value in design.items() if n not in direct.model.choices}
    step = {n: 1e-5 * rng.normal(size=np.shape(x)) * (np.abs(x) + 0.01) for n, x in reals.items()}

    def outputs(sign):
        objective, constraints = direct.evaluate(
            design | {n: reals[n] + sign * step[n] for n in step}
        )
        return np.hstack([objective, *constraints.values()])

    change = jacobian(direct, design) @ np.hstack(list(step.values()))
    assert change == pytest.approx((outputs(1) - outputs(-1)) / 2, rel=1e-3, abs=1e-10)
    assert direct.formulation.space.objection(direct.baseline) is None


@pytest.mark.parametrize("elements", [20, 50])
def test_the_beams_optimum_is_lagranges(elements):
    """Compliance is the sum of c / h^3, so at one volume each h goes as c's fourth root."""
    c = -np.diff(np.linspace(1, 0, elements + 1) ** 3) / 3 * 12 / 0.1
    heights = 0.1 * c**0.25 / np.mean(c**0.25)
    assert MODELS[f"beam_{elements}"].optimum == pytest.approx(np.sum(c / heights**3), rel=1e-8)


@pytest.mark.parametrize("name", ["rocket", "ascent", "truss", "gearbox", "reactors"])
def test_a_descent_in_the_best_category_ends_on_the_stated_optimum(name):
    model = installed(name)
    derivation = Derivation(model)
    best = derivation.descend(model.optimal_category, derivation.baseline)
    assert best.feasible and best.objective == pytest.approx(model.optimum, rel=1e-6)


def test_the_beams_volume_must_hold_to_a_millionth():
    (volume,) = Direct(MODELS["beam_20"]).formulation.constraints.values()
    assert volume.tolerance == pytest.approx([1e-6])


@pytest.mark.parametrize(("fault", "factor"), [("flipped", -1), ("undeclared", 0)])
def test_a_fault_spoils_one_gradient_while_it_lasts(fault, factor):
    with plan.FAULTS[fault](plan.FAULTY_PARTIALS["beam_20"]):
        direct = Direct(MODELS["beam_20"])
        spoiled = jacobian(direct, direct.baseline)
    sound = jacobian(Direct(MODELS["beam_20"]), direct.baseline)
    assert sound.all() and spoiled == pytest.approx(sound * [[factor], [1]])


def test_slsqp_pays_for_every_category_and_stays_in_the_baselines_basin():
    farm = MODELS["wind_farm"]
    whole = searches.slsqp(farm)
    each = [
        searches.slsqp(replace(farm, choices={"turbine": [t]})) for t in farm.choices["turbine"]
    ]
    cost, regrets = zip(*(record["curve"][0] for record in each), strict=True)
    assert whole["curve"] == [[sum(cost), min(regrets)]] and min(regrets) > 0.01


def store(variant, curves, **fields):
    with open(f"{variant}.jsonl", "w") as file:
        for seed, curve in enumerate(curves):
            record = {"variant": variant, "problem": "beam_20", "seed": seed, "curve": curve}
            print(json.dumps(record | {"gradients": 20, "seconds": 1.0} | fields), file=file)


def test_the_tables_take_medians_and_count_a_seed_with_nothing_feasible(capsys):
    store("default", [[[10, 0.5], [30, 5e-3], [50, 1e-7]], [[20, 4e-3], [60, 0]], []])
    store("slsqp", [[[200, 4.5e-3]]], runs=180, categories=1, failures=0)
    results = tables.collect(plan.jobs(["default", "slsqp"], ["beam_20"], None, Path()))
    (row,) = tables.with_derivatives(results, ["beam_20"])
    assert (row["cost to 1%"], row["cost to 0.1%"], row["worst regret"]) == (30, 60, math.inf)
    main(["--report-only", "--results", ".", "--problems", "beam_20"])
    printed = capsys.readouterr().out
    assert "| beam_20 | 1 | 0 | 0.0045 | 200 | 50 | 0.25 |" in printed
    assert "| beam_20 | 200 | cobyla |" in printed  # from the project's own results


def test_a_held_out_model_is_not_run_by_accident(capsys):
    with pytest.raises(SystemExit):
        main(["--problems", "gearbox", "--results", "."])
    assert "Add --held-out" in capsys.readouterr().err
