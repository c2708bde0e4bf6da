"""What does each m/s of delta-V cost in lift-off mass, and which choice wins where?

python examples/trade_study.py
"""

import openmdao.api as om

from openmdao_mixego.report.plots import plot_front
from rocket_mda import build_problem

ROW = "{delta_v:6.0f} m/s {lift_off_mass:7.0f} kg  {propellant}, {material}, {engine}"
HEAVIEST = 12_000.0  # kg, that the launch rail bears


def main(**options):
    prob = build_problem(seed=0, **options)  # its objective is the greatest delta-V
    total = om.ExecComp("lift_off_mass = propellant_mass + dry_mass + payload_mass", units="kg")
    prob.model.add_subsystem("vehicle", total, promotes=["*"])
    prob.model.set_input_defaults("propellant_mass", 10_000.0)
    prob.model.set_input_defaults("payload_mass", 500.0)
    prob.model.add_objective("lift_off_mass")  # a second objective is all that makes it a trade
    prob.setup()
    prob.run_driver()

    front = prob.driver.front
    for each in front:
        print(ROW.format(**each.objectives, **each.design))
    plot_front(prob.driver).savefig("front.png")

    # The model is left at the best compromise. Any other design of the front can be loaded.
    borne = [each for each in front if each.objectives["lift_off_mass"] <= HEAVIEST]
    prob.driver.load(max(borne, key=lambda each: each.objectives["delta_v"]))
    print(f"The fastest that the rail bears burns for {prob['burn_time'][0]:.0f} s.")
    return prob


if __name__ == "__main__":
    main()
