"""Does a propellant of your own beat the catalogue's four?

python examples/own_propellant.py
"""

from rocket_mda import Catalogue, Propellant, build_problem

# Denser and more energetic than pAIM-120, the catalogue's best, but it burns a little faster.
OURS = Propellant(density=1800, gamma=1.16, c_star=1560, burn_rate=0.0095, burn_exponent=0.4)


def main(**options):
    catalogue = Catalogue().extended(propellants={"Ours": OURS})
    prob = build_problem(catalogue=catalogue, seed=0, **options)
    prob.setup()
    prob.run_driver()
    return prob


if __name__ == "__main__":
    main()
