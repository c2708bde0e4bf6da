"""The paper's optimisation problem: the greatest delta-V under eight constraints."""

from pathlib import Path
from typing import Any

import openmdao.api as om

from rocket_mda.catalogue import CHOICES, Catalogue
from rocket_mda.group import RocketMDA
from rocket_mda.quantities import CONSTRAINTS, QUANTITIES

BOUNDS = {
    "throat_diameter": (0.2, 1.0),
    "exit_diameter": (0.5, 1.2),
    "chamber_pressure": (5.0, 300.0),
    "propellant_mass": (2000.0, 15_000.0),
}
PAPER_BUDGET = {"n_doe": 96, "max_evals": 200}


def build_problem(
    driver: Any = None,
    *,
    catalogue: Catalogue | None = None,
    name: str | None = None,
    **driver_options: Any,
) -> om.Problem:
    """The problem with its driver attached, not yet set up.

    Parameters
    ----------
    driver : by default a MixedEGODriver, on the paper's budget unless `max_evals` is given.
        A driver that has no `declare_categorical`, such as ScipyOptimizeDriver, gets only the
        continuous variables: the three choices stay as they are set.
    catalogue : the entries to choose from; by default the standard ones.
    name : the Problem's name, which names its outputs folder.
    **driver_options : options to set on the driver.
    """
    catalogue = Catalogue() if catalogue is None else catalogue
    if driver is None:
        driver = _default_driver(driver_options)
    driver.options.update(driver_options)
    model = om.Group()
    model.add_subsystem("rocket", RocketMDA(catalogue=catalogue), promotes=["*"])
    for variable, (lower, upper) in BOUNDS.items():
        units = QUANTITIES[variable].units
        model.add_design_var(variable, lower=lower, upper=upper, ref=upper, units=units)
    if hasattr(driver, "declare_categorical"):
        for choice in CHOICES:
            model.add_design_var(choice)
            driver.declare_categorical(choice, catalogue.names(choice))
    model.add_objective("delta_v", ref=-1000.0, units="m/s")  # negative, to maximise
    for constraint in CONSTRAINTS:
        model.add_constraint(constraint, upper=0.0)
    # Every discipline depends on the design, and OpenMDAO warns if asked to sort a loop's parts.
    return om.Problem(model, driver=driver, name=name, group_by_pre_opt_post=False)


def _default_driver(options: dict[str, Any]) -> Any:
    # Imported here, so that the model can be used without loading the optimiser.
    from openmdao_mixego import MixedEGODriver

    if "max_evals" in options:
        return MixedEGODriver()
    if options.get("journal") and Path(options["journal"]).exists():
        return MixedEGODriver(max_evals=PAPER_BUDGET["max_evals"])  # the journal has its own n_doe
    return MixedEGODriver(**PAPER_BUDGET)
