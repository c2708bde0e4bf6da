"""Each example, on a small budget, against an answer that is found in another way."""

import runpy
from contextlib import chdir
from math import atan2, cos, exp, log10, pi, sin, sqrt
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from report_studies import page_of
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from rocket_mda import Catalogue, build_problem

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture(autouse=True)
def without_reports(monkeypatch):
    monkeypatch.setenv("OPENMDAO_REPORTS", "0")


def example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def greatest_delta_v(propellant, catalogue=None, payload=500):
    """By SLSQP, with the case and the engine that are best for every propellant."""
    prob = build_problem(om.ScipyOptimizeDriver(disp=False), catalogue=catalogue).setup()
    prob["propellant"], prob["material"], prob["engine"] = propellant, "Steel", "type 3"
    prob["payload_mass"], prob["chamber_pressure"] = payload, 40
    assert prob.run_driver().success
    return prob["delta_v"].item()


def test_the_first_study_finds_the_lightest_legs():
    script = example("first_study")
    load, height, allowed = script["LOAD"], script["HEIGHT"], []
    for material, (modulus, density, price) in script["MATERIALS"].items():
        for count in range(3, 11):
            second_moment = load / count * height**2 / (pi**2 * modulus)  # Euler's
            diameter = max((160 * second_moment / pi) ** 0.25, 0.04)
            mass = count * density * height * pi * diameter**2 / 20
            if diameter <= 0.08 and price * mass <= 500:
                allowed.append((mass, material, count))
    mass, material, count = min(allowed)

    best = script["prob"].driver.best
    assert (best.design["material"], best.design["n_legs"]) == (material, count)
    assert best.objective == pytest.approx(mass, rel=1e-3)


def test_a_better_propellant_of_ones_own_wins():
    script = example("own_propellant")
    best = script["main"](max_evals=45).driver.best
    optimum = greatest_delta_v("Ours", Catalogue(propellants={"Ours": script["OURS"]}))
    assert best.feasible and best.design["propellant"] == "Ours"
    assert greatest_delta_v("pAIM-120") < best.objective < optimum + 0.1


def test_the_sweep_changes_propellant_as_the_payload_grows():
    winners = example("payload_sweep")["main"](max_evals=40, payloads=(2000, 20_000))
    assert [best.design["propellant"] for best in winners.values()] == ["pAIM-120", "Butalane"]
    for payload, best in winners.items():
        optima = [greatest_delta_v(p, payload=payload) for p in Catalogue().names("propellant")]
        assert best.objective == pytest.approx(max(optima), rel=0.02)


@pytest.fixture(scope="module")
def first_stage(tmp_path_factory):
    pytest.importorskip("dymos")
    with chdir(tmp_path_factory.mktemp("first_stage")), pytest.MonkeyPatch.context() as patch:
        patch.setenv("OPENMDAO_REPORTS", "0")
        return example("rocket_ascent")["main"]()


def test_the_first_stages_trade_table_agrees_with_ipopt_in_every_category(first_stage):
    # By `python -m benchmarks.first_stage IPOPT`, at a cost of 1,242; SLSQP's is 955.
    optima = {"Butalane": 2445.18, "Nitramite": 2379.73, "pAIM-120": 2358.62, "Butalite": 1916.50}
    table, result = first_stage.driver.trade_table("propellant"), first_stage.driver.result
    assert {row.status for row in table.values()} == {"converged"}
    speeds = {propellant: row.best.objective for propellant, row in table.items()}
    assert speeds == pytest.approx(optima, rel=1e-3)
    assert result.model_evals + result.deriv_evals < 955 / 3


def test_the_first_stages_report_is_not_swamped_by_its_equalities(first_stage):
    page = page_of(first_stage.driver)
    held_by = page.row("trade-table", "pAIM-120", 1)[7]
    assert "apogee" in held_by and "defect" not in held_by and "more" not in held_by
    for section in "best-design", "what-the-limits-cost":
        assert sum("defect" in row[0] for row in page.rows[section]) <= 5  # a row for each array
    assert "defect" not in page.rows["what-the-limits-cost"][1][0]


def test_the_first_stages_ascent_agrees_with_an_adaptive_integrator(first_stage):
    thrust, burn_time, propellant, dry_mass, exit_diameter = (
        first_stage[name].item()
        for name in ("thrust", "burn_time", "propellant_mass", "dry_mass", "exit_diameter")
    )
    times, pitches = (first_stage[f"ascent.timeseries.{n}"].ravel() for n in ("time", "pitch"))

    def rates(time, state):
        altitude, vx, vz = state
        air, pitch, path = exp(-altitude / 8400), np.interp(time, times, pitches), atan2(vz, vx)
        push = thrust - 101_325 * air * pi * exit_diameter**2 / 4
        drag = 0.4 * 1.225 * air * (vx**2 + vz**2) / 2 * pi * 1.07**2 / 4
        mass = 3000 + dry_mass + propellant * (1 - time / burn_time)
        ax = (push * cos(pitch) - drag * cos(path)) / mass
        return vz, ax, (push * sin(pitch) - drag * sin(path)) / mass - 9.80665

    altitude, vx, vz = solve_ivp(rates, (0, burn_time), (0, 0, 0), rtol=1e-8).y[:, -1]
    assert vx == pytest.approx(first_stage.driver.best.objective, rel=1e-3)
    assert altitude + vz**2 / (2 * 9.80665) == pytest.approx(200e3, rel=1e-3)


def test_the_nested_study_finds_the_optimum_in_half_of_the_categories():
    driver = example("nested_study")["main"]().driver
    assert driver.best.design == {"propellant": "pAIM-120", "material": "Steel", "engine": "type 3"}
    assert driver.best.objective == pytest.approx(6075.288, abs=0.01)
    assert len(driver.history) == 12


def test_the_wing_is_sized_in_the_member_of_its_material():
    pytest.importorskip("openaerostruct")
    script = example("wing_materials")
    best = script["main"](max_evals=6).driver.best
    alone = script["build_wing"](best.design["material"]).setup()
    for name in ("wing.twist_cp", "wing.thickness_cp", "alpha"):
        alone[name] = best.design[name]
    alone.run_model()
    assert best.objective == pytest.approx(alone["point.fuelburn"].item(), rel=1e-7)


def test_the_wing_on_two_meshes_ends_on_the_fine_one(monkeypatch):
    pytest.importorskip("openaerostruct")
    monkeypatch.syspath_prepend(EXAMPLES)
    prob = example("wing_two_meshes")["main"](max_cost=26)
    *cheap, best = prob.driver.history
    assert {run.fidelity for run in cheap} == {"coarse"} and best is prob.driver.best
    assert prob.model.problem["point.wing_perf.thickness_intersects"].size == 10


def test_the_launcher_starts_from_its_baseline_and_keeps_to_its_rule():
    script = example("launcher")
    driver = script["main"](max_evals=8).driver
    assert driver.history[0].is_baseline and driver.history[0].feasible
    assert driver.best.objective > 3485.63  # the optimum, by tests/support/launcher_optimum.py
    for run in driver.history:
        stages = range(1, run.design["n_stages"] + 1)
        assert sum(run.design[f"stage{stage}.grain_length"] for stage in stages) <= 8 + 1e-6
        assert ("stage3.propellant" in run.inactive) == (len(stages) < 3)


def test_the_trade_leaves_the_fastest_motor_that_is_light_enough():
    prob = example("trade_study")["main"](max_evals=30)
    feasible = [run.objectives for run in prob.driver.history if run.feasible]
    assert prob["delta_v"] == max(r["delta_v"] for r in feasible if r["lift_off_mass"] <= 12_000)
    assert prob["lift_off_mass"] == pytest.approx(prob["propellant_mass"] + prob["dry_mass"] + 500)
    assert Path("front.png").read_bytes().startswith(b"\x89PNG")


def narrowest_pipe(roughness, outlet_pressure):
    """The pressure drop fixes the friction factor, which must then meet Colebrook's equation."""

    def mismatch(diameter):
        flux = 5.0 / (pi * diameter**2 / 4)
        root = sqrt((16e5**2 - outlet_pressure**2) * diameter / (20e3 * 518.3 * 288)) / flux
        viscous = 2.51 * 1.1e-5 / (flux * diameter * root)
        return 1 / root + 2 * log10(roughness / (3.7 * diameter) + viscous)

    return brentq(mismatch, 0.1, 0.5)


def test_the_external_code_is_resumed_and_fails_only_where_the_pipe_is_too_narrow():
    script = example("external_code")
    pipes, earlier = script["PIPES"], script["main"](max_evals=10).driver.history
    driver = script["main"](max_evals=25).driver

    assert driver.history[:10] == earlier and driver.result.model_evals == 15 + 1
    assert any(run.failure for run in driver.history)
    for run in driver.history:
        too_narrow = run.design["diameter"] < 1000 * narrowest_pipe(pipes[run.design["pipe"]][0], 0)
        assert ("cannot pass this flow" in (run.failure or "")) == too_narrow
    cheapest = min(price * narrowest_pipe(roughness, 8e5) for roughness, price in pipes.values())
    assert driver.best.objective == pytest.approx(cheapest, rel=5e-3)
