"""dymos's scripts, with our driver in their own's place."""

from pathlib import Path

import openmdao.api as om
import pytest

from openmdao_mixego import MixedEGODriver, ModelFamily

dm = pytest.importorskip("dymos")
pytestmark = pytest.mark.filterwarnings("ignore::openmdao.utils.om_warnings.OpenMDAOWarning")


def brachistochrone(g=9.80665, **options):
    from dymos.examples.brachistochrone.brachistochrone_ode import BrachistochroneODE

    problem = om.Problem(reports=False)
    problem.driver = MixedEGODriver(**{"max_evals": 4, "seed": 0, "disp": False} | options)
    problem.driver.options["print_results"] = False
    problem.driver.declare_coloring(show_summary=False)
    phase = dm.Phase(ode_class=BrachistochroneODE, transcription=dm.Radau(num_segments=2))
    problem.model.add_subsystem("traj", dm.Trajectory()).add_phase("phase", phase)
    phase.set_time_options(fix_initial=True, duration_bounds=(0.5, 10))
    for name in "xyv":
        phase.add_state(name, fix_initial=True, fix_final=name != "v")
    phase.add_control("theta", units="deg", lower=0.01, upper=179.9)
    phase.add_parameter("g", units="m/s**2", val=g)
    phase.add_objective("time", loc="final")
    phase.set_refine_options(tol=1e-3)
    problem.setup()
    phase.set_time_val(initial=0.0, duration=2.0)
    for name, guess in {"x": [0, 10], "y": [10, 5], "v": [0, 9.9]}.items():
        phase.set_state_val(name, guess)
    phase.set_control_val("theta", [5, 100.5])
    return problem


def test_each_refined_grid_has_a_journal_of_its_own_and_all_resume():
    first, again = (brachistochrone(journal="study.jsonl") for _ in range(2))
    dm.run_problem(first, refine_iteration_limit=1)
    journals = {path: path.read_text().count('"origin"') for path in Path().glob("study*.jsonl")}
    assert list(journals.values()) == [4, 4]
    assert first.driver.best.design["traj.phase.states:x"].size > 5
    dm.run_problem(again, refine_iteration_limit=1)
    assert {
        path: path.read_text().count('"origin"') for path in Path().glob("study*.jsonl")
    } == journals
    assert again.driver.history == first.driver.history and again.driver.result.deriv_evals == 0


def test_a_family_of_trajectories_gives_each_ones_own_gradients():
    family = ModelFamily(lambda g: brachistochrone(g), {"g": [9.80665, 1.62]})
    problem = om.Problem(family, MixedEGODriver(max_evals=1, disp=False), reports=False).setup()
    problem.set_val("g", 1.62)
    alone = brachistochrone(1.62, max_evals=1)
    problem.run_driver()
    alone.run_driver()
    assert problem.driver.best.violation == pytest.approx(alone.driver.best.violation)
    for response, blocks in alone.driver.best.gradients.items():
        for variable, block in blocks.items():
            assert problem.driver.best.gradients[response][variable] == pytest.approx(block)


def test_a_solution_is_simulated_and_is_the_baseline_of_a_restart():
    first, restarted = brachistochrone(), brachistochrone(max_evals=1)
    dm.run_problem(first, simulate=True)
    simulation = first.model.traj.sim_prob.get_val("traj.phase.timeseries.time")
    assert simulation[-1] == pytest.approx(first.driver.best.objective)
    dm.run_problem(restarted, restart=first.get_outputs_dir() / "dymos_solution.db")
    for name, value in first.driver.best.design.items():
        assert restarted.driver.best.design[name] == pytest.approx(value, abs=1e-6)


def test_a_killed_study_resumes_to_the_optimum_and_pays_for_nothing_twice():
    class Killed(BaseException):
        pass

    def kill(driver, evaluation):
        if len(driver.history) == 4:
            raise Killed

    options = {"journal": "study.jsonl", "max_evals": 50, "min_improvement": 1e-3}
    first, resumed = brachistochrone(callback=kill, **options), brachistochrone(**options)
    with pytest.raises(Killed):
        first.run_driver()
    result, history = resumed.run_driver(), resumed.driver.history
    assert resumed.driver.status == "converged" and history[:4] == first.driver.history
    assert resumed.driver.best.objective == pytest.approx(1.8016, rel=2e-3)
    # The one run more leaves the model at the best design.
    assert result.model_evals <= len(history[4:]) + 1
    assert result.deriv_evals == sum(run.gradients is not None for run in history[4:])
