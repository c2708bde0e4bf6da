"""How many stages make the lightest vehicle that gives 500 kg a delta-V of 4.5 km/s?

python examples/launcher.py

`rocket_mda.build_launcher()` poses this in one call. Here it is spelt out, with a rule added.
"""

import openmdao.api as om

from openmdao_mixego import MixedEGODriver
from rocket_mda import CONSTRAINTS, Catalogue, Launcher
from rocket_mda.problem import STAGE_BOUNDS

CHOICES = {name: Catalogue().names(name) for name in ("propellant", "material", "engine")}


def stacked_length(design):
    return sum(design[f"stage{i + 1}.grain_length"] for i in range(design["n_stages"]))


def main(max_evals=150):  # three architectures need more runs than the default cap
    driver = MixedEGODriver(max_evals=max_evals, seed=0)
    # Every part depends on the design, and OpenMDAO warns if asked to sort a solver's parts.
    prob = om.Problem(Launcher(), driver=driver, group_by_pre_opt_post=False)
    model = prob.model
    model.add_design_var("n_stages", lower=1, upper=3)
    model.add_objective("lift_off_mass")
    model.add_constraint("delta_v", lower=4.5, units="km/s")
    for name in CONSTRAINTS:
        model.add_constraint(name, upper=0.0)

    for stage, bounds in STAGE_BOUNDS.items():
        for name, (lower, upper) in bounds.items():
            model.add_design_var(f"stage{stage}.{name}", lower=lower, upper=upper)
        for name, levels in CHOICES.items():
            model.add_design_var(f"stage{stage}.{name}")
            driver.declare_categorical(f"stage{stage}.{name}", levels)

    # An upper stage has variables, and an element of each array of constraints, only if it flies.
    for stage, flies in {2: {"n_stages": [2, 3]}, 3: {"n_stages": [3]}}.items():
        for name in [*STAGE_BOUNDS[stage], *CHOICES]:
            driver.declare_conditional(f"stage{stage}.{name}", when=flies)
        for name in (name for name in CONSTRAINTS if name != "g_separation"):
            driver.declare_conditional(name, when=flies, indices=[stage - 1])

    # No run is needed to rule out a vehicle that is too tall for its gantry.
    driver.declare_rule(stacked_length, upper=8.0, name="gantry")
    prob.setup()
    prob.run_driver()
    return prob


if __name__ == "__main__":
    main()
