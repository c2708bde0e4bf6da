"""At what payload does the best choice of propellant or material change?

python examples/payload_sweep.py
"""

from rocket_mda import build_problem

ROW = "{payload:>7} kg  {delta_v:6.1f} m/s  {propellant}, {material}, {engine}"


def main(payloads=(500, 2000, 5000, 10_000, 20_000), **options):
    prob = build_problem(seed=0, disp=False, **options)
    prob.setup()
    winners = {}
    for payload in payloads:
        prob.set_val("payload_mass", payload, units="kg")
        prob.run_driver()
        best = winners[payload] = prob.driver.best
        print(ROW.format(payload=payload, delta_v=best.objective, **best.design))
        # The design carries over, but not its results: add_data would bring in the old payload's.
        prob.driver.options["initial_designs"] = [best.design]
    return winners


if __name__ == "__main__":
    main()
