"""The optimisation problems: the paper's motor, its trade against mass, and the launcher."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import openmdao.api as om

from rocket_mda.catalogue import CHOICES, Catalogue
from rocket_mda.group import RocketMDA
from rocket_mda.launcher import SIZES, STAGE_CONSTRAINTS, STAGES, Launcher
from rocket_mda.quantities import CONSTRAINTS, QUANTITIES

BOUNDS = {
    "throat_diameter": (0.2, 1.0),
    "exit_diameter": (0.5, 1.2),
    "chamber_pressure": (5.0, 300.0),
    "propellant_mass": (2000.0, 15_000.0),
}
STAGE_BOUNDS = {
    stage: dict(zip(SIZES, bounds, strict=True))
    for stage, bounds in {
        1: [(0.1, 0.5), (0.4, 1.2), (5.0, 100.0), (1000.0, 8000.0), (0.8, 8.0)],
        2: [(0.08, 0.4), (0.4, 1.2), (5.0, 100.0), (400.0, 4000.0), (0.3, 4.0)],
        3: [(0.08, 0.4), (0.4, 1.2), (5.0, 100.0), (200.0, 2000.0), (0.2, 2.0)],
    }.items()
}
LAUNCHER_DELTA_V = 4500.0  # m/s
PAPER_BUDGET = {"n_doe": 96, "max_evals": 200}
TRADE_EVALS, LAUNCHER_EVALS = 100, 150


def build_problem(
    driver: Any = None,
    *,
    catalogue: Catalogue | None = None,
    name: str | None = None,
    trade: bool = False,
    **driver_options: Any,
) -> om.Problem:
    """The motor of greatest delta-V: the problem with its driver attached, not yet set up.

    Parameters
    ----------
    driver : Driver
        By default a MixedEGODriver. Unless `max_evals` is given, it stops when it has converged,
        or with `algorithm="paper"` has the paper's budget. A driver that has no
        `declare_categorical`, such as ScipyOptimizeDriver, gets only the continuous variables:
        the choices stay as they are set.
    catalogue : Catalogue
        The entries to choose from; by default the standard ones.
    name : str
        The Problem's name, which names its outputs folder.
    trade : bool
        Whether the least `lift_off_mass` is a second objective.
    **driver_options
        Options to set on the driver.
    """
    catalogue = Catalogue() if catalogue is None else catalogue
    max_evals = TRADE_EVALS if trade else PAPER_BUDGET["max_evals"]
    problem = _problem(driver, name, driver_options, max_evals)
    model = problem.model
    model.add_subsystem("rocket", RocketMDA(catalogue=catalogue), promotes=["*"])
    _vary_motor(problem, "", BOUNDS, catalogue)
    model.add_objective("delta_v", ref=-1000.0, units="m/s")  # negative, to maximise
    if trade:
        parts = {n: QUANTITIES[n].typical for n in ("propellant_mass", "dry_mass", "payload_mass")}
        total = om.ExecComp(f"lift_off_mass = {' + '.join(parts)}", units="kg", **parts)
        model.add_subsystem("vehicle", total, promotes=["*"])
        model.add_objective("lift_off_mass", ref=10_000.0, units="kg")
    for constraint in CONSTRAINTS:
        model.add_constraint(constraint, upper=0.0)
    return problem


def build_launcher(
    driver: Any = None,
    *,
    delta_v: float = LAUNCHER_DELTA_V,
    catalogue: Catalogue | None = None,
    name: str | None = None,
    conditional: bool = True,
    **driver_options: Any,
) -> om.Problem:
    """The lightest `Launcher` that gives `delta_v`, in m/s, to its `payload_mass`.

    The other arguments are those of `build_problem`. With `conditional=False` the driver is not
    told that a stage's variables and constraints exist only if it flies.
    """
    catalogue = Catalogue() if catalogue is None else catalogue
    problem = _problem(driver, name, driver_options, LAUNCHER_EVALS)
    model, driver = problem.model, problem.driver
    model.add_subsystem("launcher", Launcher(catalogue=catalogue), promotes=["*"])
    model.add_objective("lift_off_mass", ref=10_000.0, units="kg")
    model.add_constraint("delta_v", lower=delta_v, ref=1000.0, units="m/s")
    for constraint in CONSTRAINTS:
        model.add_constraint(constraint, upper=0.0)
    if _is_mixed(driver):
        model.add_design_var("n_stages", lower=STAGES[0], upper=STAGES[-1])
    for stage in STAGES:
        variables = _vary_motor(problem, f"stage{stage}.", STAGE_BOUNDS[stage], catalogue)
        if conditional and _is_mixed(driver) and stage > 1:
            flies = {"n_stages": STAGES[stage - 1 :]}
            for variable in variables:
                driver.declare_conditional(variable, when=flies)
            for constraint in STAGE_CONSTRAINTS:
                driver.declare_conditional(constraint, when=flies, indices=[stage - 1])
    return problem


def _vary_motor(
    problem: om.Problem, prefix: str, bounds: Mapping[str, Any], catalogue: Catalogue
) -> list[str]:
    """Add one motor's design variables, and return their names."""
    for size, (lower, upper) in bounds.items():
        units = QUANTITIES[size].units
        problem.model.add_design_var(prefix + size, lower, upper, ref=upper, units=units)
    choices = CHOICES if _is_mixed(problem.driver) else ()
    for choice in choices:
        problem.model.add_design_var(prefix + choice)
        problem.driver.declare_categorical(prefix + choice, catalogue.names(choice))
    return [prefix + variable for variable in (*bounds, *choices)]


def _is_mixed(driver: Any) -> bool:
    return hasattr(driver, "declare_categorical")


def _problem(driver: Any, name: str | None, options: dict[str, Any], max_evals: int) -> om.Problem:
    if driver is None:
        # Imported here, so that the model can be used without loading the optimiser.
        from openmdao_mixego import MixedEGODriver

        driver = MixedEGODriver(**_default_budget(options, max_evals))
    driver.options.update(options)
    # Every discipline depends on the design, and OpenMDAO warns if asked to sort a loop's parts.
    return om.Problem(driver=driver, name=name, group_by_pre_opt_post=False)


def _default_budget(options: dict[str, Any], max_evals: int) -> dict[str, Any]:
    """Unless it is given a budget, the study stops when it has converged. The paper's does not."""
    from openmdao_mixego.infill.policy.stopping import MIN_IMPROVEMENT

    if "max_evals" in options:
        return {}
    if options.get("algorithm") != "paper":
        return {"max_evals": max_evals, "min_improvement": MIN_IMPROVEMENT}
    is_resumed = options.get("journal") and Path(options["journal"]).exists()  # it has its n_doe
    return {"max_evals": max_evals} if is_resumed else PAPER_BUDGET
