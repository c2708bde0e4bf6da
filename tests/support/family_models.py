"""Builders for families, whose optima are known in closed form. Workers can import them."""

import numpy as np
import openmdao.api as om

from openmdao_mixego import MixedEGODriver, ModelFamily

# Strength in MPa, density in g/cm**3
METALS = {"Al": (200.0, 2.7), "Ti": (800.0, 4.5), "Steel": (1000.0, 7.8)}
LIGHTEST_ROD = 4.5 * 1000 / 800


def stating(*equations, name=None, **variables):
    problem = om.Problem(name=name)
    problem.model.add_subsystem(
        "part", om.ExecComp(list(equations), do_coloring=False, **variables), promotes=["*"]
    )
    return problem


def rod(metal):
    """A rod a metre long under a load. Its names hold dots, and its area is varied in cm**2."""
    strength, density = METALS[metal]
    problem = om.Problem()
    equations = [f"mass = {density} * area", f"usage = load / area / {strength}"]
    part = om.ExecComp(
        equations, do_coloring=False, area={"val": 8.0, "units": "mm**2"}, load=1000.0
    )
    problem.model.add_subsystem("rod", part, promotes=["load"])
    problem.model.add_design_var("rod.area", lower=0.005, upper=0.1, units="cm**2", ref=0.01)
    problem.model.add_objective("rod.mass", ref=10.0)
    problem.model.add_constraint("rod.usage", upper=1.0)
    return problem


def chain(links, brace):
    """Each link has a length and a limit, and only a brace has an angle. The least cost is 1."""
    cost = f"cost = 1 + {(links - 2) ** 2} + sum((length - 0.3)**2)"
    cost += " + (angle - 0.6)**2" if brace else " + 0.5"
    problem = stating(cost, "sag = length**2", length=np.full(links, 0.5), sag=np.ones(links))
    problem.model.add_design_var("length", lower=0.0, upper=1.0)
    if brace:
        problem.model.add_design_var("angle", lower=0.0, upper=2.0)
    problem.model.add_objective("cost")
    problem.model.add_constraint("sag", lower=0.01)
    return problem


def study(family, **options):
    options = {"max_evals": 12, "seed": 0, "disp": False} | options
    return om.Problem(family, driver=MixedEGODriver(**options), reports=False)


def rod_study(**options):
    return study(ModelFamily(rod, {"metal": list(METALS)}), **options)


def chain_study(**options):
    return study(ModelFamily(chain, {"links": range(1, 4), "brace": [False, True]}), **options)


def finished(problem):
    problem.setup().run_driver()
    return problem


def logged(build, log):
    def logging_build(**choices):
        log.append(choices)
        return build(**choices)

    return logging_build
