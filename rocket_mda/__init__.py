"""A conceptual sizing model of a solid rocket motor, as coupled OpenMDAO disciplines."""

from rocket_mda.catalogue import Catalogue, Engine, Material, Propellant
from rocket_mda.group import RocketMDA
from rocket_mda.launcher import Launcher
from rocket_mda.mass_geometry import MassGeometry
from rocket_mda.performance import Performance
from rocket_mda.problem import BOUNDS, build_launcher, build_problem
from rocket_mda.propulsion import Propulsion
from rocket_mda.quantities import CONSTRAINTS
from rocket_mda.structure import Structure

__all__ = [
    "BOUNDS",
    "CONSTRAINTS",
    "Catalogue",
    "Engine",
    "Launcher",
    "MassGeometry",
    "Material",
    "Performance",
    "Propellant",
    "Propulsion",
    "RocketMDA",
    "Structure",
    "build_launcher",
    "build_problem",
]
