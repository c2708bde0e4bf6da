"""Models with a cheap twin: smt-optim's, and twins that mislead. And runs that differ in cost."""

import pkgutil
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import openmdao.api as om

from benchmarks.problems import black_boxes
from benchmarks.problems.model import Model
from benchmarks.problems.problem import Design, Problem, Responses
from openmdao_mixego import Categorical, Constraint, Continuous, Objective
from openmdao_mixego.arrays import Floats

# The cost of an accurate run over that of the cheapest, where a problem's author gives none.
_RATIO = 20.0
_ENOUGH = 0.01
_BASES = {problem.name: problem for problem in black_boxes.PROBLEMS}


@dataclass(frozen=True)
class Shipped:
    """A problem in `smt_optim.benchmarks`. Its optimum is the best of many starts of SLSQP."""

    name: str
    source: str
    optimum: float
    max_evals: int = 40
    held_out: bool = False
    derivatives: bool = False
    requires = "smt_optim"

    def load(self) -> Problem:
        theirs = pkgutil.resolve_name(f"smt_optim.benchmarks.{self.source}")()
        is_mixed, count = hasattr(theirs, "design_space"), len(theirs.objective)
        bounds = [(0, 1)] * 2 if is_mixed else theirs.bounds
        limits = {f"g{i}": levels for i, levels in enumerate(theirs.constraints or ())}
        costs = np.array(getattr(theirs, "costs", None) or np.geomspace(1, _RATIO, count))

        def model(fidelity: int = -1, **design: Any) -> Responses:
            def value(levels: list[Callable[[Floats], Any]]) -> float:
                return np.asarray(levels[fidelity](np.array([*design.values()], float))).item()

            return value(theirs.objective), {name: value(g) for name, g in limits.items()}

        problem = Problem(
            name=self.name,
            model=model,
            variables=[
                *(Continuous(f"x{i}", *ends) for i, ends in enumerate(bounds)),
                *(Categorical(f"z{i}", [0, 1]) for i in range(2 * is_mixed)),
            ],
            objective=Objective("f"),
            constraints=[Constraint(name, upper=0) for name in limits],
            fidelities=dict(enumerate((costs / costs[0]).round(1).tolist())),
            optimum=self.optimum,
            max_evals=self.max_evals,
        )
        return replace(problem, gradients=problem.differences) if self.derivatives else problem


SHIPPED = [
    Shipped("alos", "avt311.avt311:Alos", -0.5627123),
    Shipped("borehole", "misc.mf_borehole:MFBorehole", 2.86566, 60),
    Shipped("branin_limited", "misc.original:Branin1", 5.575664),
    Shipped("branin_mixed", "misc.mixvar_branin:MultiFidelityMixVarBranin", -0.814299),
    Shipped("forrester", "avt311.avt311:Forrester", -6.02074, 20),
    Shipped("gano", "misc.gano:Gano", 5.668355),
    Shipped("rastrigin", "avt311.avt311:MFRastrigin", 0),
    Shipped("rosenbrock", "avt311.avt311:MFRosenbrock", 0, 60),
    Shipped("rosenbrock_limited", "misc.original:Rosenbrock", 0.1784841, 60),
    Shipped("sasena", "misc.original:Sasena1", -1.174274),
    Shipped("springs", "avt311.avt311:MFSpring", -1),
    Shipped("springs_and_masses", "avt311.avt311:MFSpringMass", -1, 60),
    Shipped("branin_island", "misc.original:Branin2", 12.005047, held_out=True),
    Shipped("branin_tilted", "misc.original:BraninMF", 20.640376, held_out=True),
    Shipped("forrester_broken", "avt311.avt311:DiscForrester", -0.9863254, 20, held_out=True),
    Shipped("g08", "misc.gano:MFG08", -0.09582504, 60, held_out=True),
    Shipped("masses", "avt311.avt311:MFMass", -0.9114933, held_out=True),
    Shipped("weld", "misc.weldedbeam_variants:MFWeldedBeamDesign", 2.101325, 60, held_out=True),
]
WITH_DERIVATIVES = [replace(problem, derivatives=True) for problem in SHIPPED]


class TwoMeshes(Model):
    """`build` also takes the level, and is accurate without it."""

    def load(self) -> Problem:
        return replace(super().load(), fidelities={"coarse": 1, "fine": _RATIO})


def _wing(material: str, fidelity: str = "fine") -> om.Problem:
    from examples import wing_materials  # only here, as it imports an optional package

    return wing_materials.build_wing(material, *{"coarse": (5, 2), "fine": (21, 3)}[fidelity])


WING = TwoMeshes(
    name="wing_two_meshes",
    build=_wing,
    choices={"material": ["Al", "Ti", "Steel"]},
    read_at_setup=True,
    optimum=95_696.944,
    optimal_category={"material": "Ti"},
    max_evals=80,
    requires="openaerostruct",
)


def _noise(base: Problem, design: Design) -> Design:
    """A design at random, so that the results have the right sizes and say nothing."""
    return base.drawn(np.random.default_rng(zlib.crc32(repr(design).encode())))


def _mirrored(base: Problem, design: Design) -> Design:
    reals = (v for v in base.variables if isinstance(v, Continuous))
    return design | {v.name: v.join(v.lower + v.upper - np.ravel(design[v.name])) for v in reals}


def _relabelled(base: Problem, design: Design) -> Design:
    choices = (v for v in base.variables if isinstance(v, Categorical))
    return design | {v.name: v.levels[v.levels.index(design[v.name]) - 1] for v in choices}


def _misled(name: str, spoil: Callable[[Problem, Design], Design], held_out: bool) -> Problem:
    base = _BASES[name]

    def model(fidelity: str = "accurate", **design: Any) -> Responses:
        return base.model(**design if fidelity == "accurate" else spoil(base, design))

    levels, name = {"cheap": 1, "accurate": _RATIO}, name + spoil.__name__
    return replace(base, name=name, model=model, fidelities=levels, held_out=held_out)


def _tenfold(name: str, sign: int, held_out: bool) -> Problem:
    """The cost rises, or falls, along the first continuous variable."""
    base = _BASES[name]
    first = next(v for v in base.variables if isinstance(v, Continuous))

    def cost(design: Design) -> float:
        return 10 ** (0.5 + sign * (first.encode(design[first.name])[0] - 0.5))

    name += "_rising" if sign > 0 else "_falling"
    return replace(base, name=name, cost=cost, enough=_ENOUGH, held_out=held_out)


MISLEADING = [
    _misled(name, spoil, held_out)
    for name, held_out in {"branin": False, "goldstein": False, "pump_line": True}.items()
    for spoil in (_noise, _mirrored, _relabelled)
]
COSTS = [
    _tenfold(name, sign, held_out)
    for name, held_out in {"branin": False, "goldstein": False, "pump_line": True}.items()
    for sign in (1, -1)
]
