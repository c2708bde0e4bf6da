"""Size the wing on a fine mesh, and let a coarse one find the metal and a start.

python examples/wing_two_meshes.py

It needs the extra `wing`, or `pip install openaerostruct`.
"""

import openmdao.api as om
from wing_materials import MATERIALS, build_wing

from openmdao_mixego import MixedEGODriver, ModelFamily

# The nodes along the span and along the chord.
MESHES = {"coarse": (5, 2), "fine": (21, 3)}


def build(material, mesh):
    return build_wing(material, *MESHES[mesh])


def main(max_cost=600):
    family = ModelFamily(build, {"material": list(MATERIALS), "mesh": list(MESHES)})
    prob = om.Problem(family, driver=MixedEGODriver(max_cost=max_cost, seed=0))
    prob.driver.declare_fidelity("mesh", {"coarse": 1, "fine": 20})
    prob.setup()
    prob.run_driver()
    print(f"The best wing on the {prob['mesh']} mesh is of {prob['material']}.")
    return prob


if __name__ == "__main__":
    main()
