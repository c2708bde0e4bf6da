"""Which metal gives an airliner's wing the least fuel burn? OpenAeroStruct reads it during setup.

python examples/wing_materials.py

It needs the extra `wing`, or `pip install openaerostruct`.
"""

import numpy as np
import openmdao.api as om
from openaerostruct.integration.aerostruct_groups import AerostructGeometry, AerostructPoint
from openaerostruct.meshing.mesh_generator import generate_mesh

from openmdao_mixego import MixedEGODriver, ModelFamily

# In SI units, under the names that the surface's dictionary gives them.
MATERIALS = {
    "Al": {"E": 70e9, "G": 30e9, "yield": 200e6, "mrho": 3000.0},
    "Ti": {"E": 114e9, "G": 44e9, "yield": 352e6, "mrho": 4430.0},
    "Steel": {"E": 200e9, "G": 77e9, "yield": 480e6, "mrho": 7850.0},
}
FLIGHT = {
    "v": (248.136, "m/s"),
    "alpha": (5.0, "deg"),
    "Mach_number": (0.84, None),
    "re": (1e6, "1/m"),
    "rho": (0.38, "kg/m**3"),
    "CT": (9.80665 * 17e-6, "1/s"),
    "R": (11.165e6, "m"),
    "W0": (120e3, "kg"),
    "speed_of_sound": (295.4, "m/s"),
    "load_factor": (1.0, None),
    "empty_cg": (np.zeros(3), "m"),
}
# Where the flight point takes each of the geometry's outputs.
CONNECTIONS = {
    "local_stiff_transformed": ["coupled.wing.local_stiff_transformed"],
    "nodes": ["coupled.wing.nodes", "wing_perf.nodes"],
    "mesh": ["coupled.wing.mesh"],
    "radius": ["wing_perf.radius"],
    "thickness": ["wing_perf.thickness"],
    "t_over_c": ["wing_perf.t_over_c"],
    "cg_location": ["total_perf.wing_cg_location"],
    "structural_mass": ["total_perf.wing_structural_mass"],
}


def wing_surface(material, num_y, num_x):
    mesh, twist = generate_mesh(
        {"wing_type": "CRM", "symmetry": True, "num_y": num_y, "num_x": num_x, "num_twist_cp": 5}
    )
    return MATERIALS[material] | {
        "name": "wing",
        "mesh": mesh,
        "symmetry": True,
        "twist_cp": twist,
        "thickness_cp": np.array([0.1, 0.2, 0.3]),
        "t_over_c_cp": np.array([0.15]),
        "S_ref_type": "wetted",
        "CL0": 0.0,
        "CD0": 0.015,
        "k_lam": 0.05,
        "c_max_t": 0.303,
        "with_viscous": True,
        "with_wave": False,
        "fem_model_type": "tube",
        "fem_origin": 0.35,
        "wing_weight_ratio": 2.0,
        "safety_factor": 1.0,
        "struct_weight_relief": False,
        "distributed_fuel_weight": False,
        "exact_failure_constraint": False,
    }


def build_wing(material, num_y=5, num_x=2):
    """An ordinary OpenAeroStruct script, as a function of what it reads during setup."""
    model, surface = Quiet(), wing_surface(material, num_y, num_x)
    flight = model.add_subsystem("flight", om.IndepVarComp(), promotes=["*"])
    for name, (value, units) in FLIGHT.items():
        flight.add_output(name, value, units=units)
    model.add_subsystem("wing", AerostructGeometry(surface=surface))
    model.add_subsystem("point", AerostructPoint(surfaces=[surface]), promotes_inputs=list(FLIGHT))
    for source, targets in CONNECTIONS.items():
        model.connect(f"wing.{source}", [f"point.{target}" for target in targets])
    model.add_design_var("wing.twist_cp", lower=-10.0, upper=15.0)
    model.add_design_var("wing.thickness_cp", lower=0.01, upper=0.5, scaler=100.0)
    model.add_design_var("alpha", lower=-10.0, upper=10.0)
    model.add_objective("point.fuelburn", scaler=1e-5)
    model.add_constraint("point.wing_perf.failure", upper=0.0)
    model.add_constraint("point.wing_perf.thickness_intersects", upper=0.0)
    model.add_constraint("point.L_equals_W", equals=0.0)
    # Every part depends on the design, and OpenMDAO warns if asked to sort a solver's parts.
    return om.Problem(model, reports=False, group_by_pre_opt_post=False)


class Quiet(om.Group):
    """OpenAeroStruct makes its solver during setup, and has it print every pass."""

    def configure(self):
        self.point.coupled.nonlinear_solver.options["iprint"] = -1


def main(**options):
    family = ModelFamily(build_wing, {"material": list(MATERIALS)})
    prob = om.Problem(family, driver=MixedEGODriver(seed=0, **options))
    prob.setup()
    prob.run_driver()
    mass = family.problem.get_val("wing.structural_mass", units="t").item()
    print(f"The best wing is of {prob['material']}, and its structure weighs {mass:.1f} t.")
    return prob


if __name__ == "__main__":
    main()
