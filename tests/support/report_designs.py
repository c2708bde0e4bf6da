"""Studies for the report's tests whose runs are chosen: fronts, architectures, local searches."""

import numpy as np
from report_studies import sampled
from scipy import sparse

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import Categorical, Continuous, Integer

# Each material's range at no mass, and what it gains for a tonne. The lines cross at 41 t.
RANGES = {"steel": (1000, 20), "composite": (180, 40), "wood": (100, 5)}
ENGINES = {"piston": 3.0, "turbofan": 1.0, "geared": 1.5}


def trade(on_front, behind=20):
    """Range against mass. The paint has no effect, and wood is never on the front."""
    variables = [
        Categorical("paint", ["red", "blue"]),
        Continuous("size", 10, 72, units="t"),
        Categorical("material", RANGES),
    ]
    objectives = [Objective("range", maximize=True, units="km"), Objective("mass", units="t")]
    history, rng = History(Formulation(variables, objectives)), np.random.default_rng(0)
    runs = [(size, "wood") for size in rng.uniform(10, 72, behind)]
    sizes = rng.permutation(np.linspace(10, 72, on_front))
    runs += [(size, "steel" if size <= 41 else "composite") for size in sizes]
    for number, (size, material) in enumerate(runs):
        design = {"paint": ["red", "blue"][rng.integers(2)], "size": size, "material": material}
        start, slope = RANGES[material]
        origin = "initial" if number < behind else "search"
        history.add(history.formulation.judge(design, [start + slope * size, size], origin=origin))
    return history


def sphere(objectives, runs):
    """Every run lies on the unit sphere, and so on the front. A kind leans to one objective."""
    names = ["mass", "cost", "drag", "noise", "risk", "delay"][:objectives]
    variables = [Continuous("x", 0.1, 1, shape=(objectives,)), Categorical("kind", [*"ABC"])]

    def model(x, kind):
        x = x * np.where(np.arange(objectives) == "ABC".index(kind), 0.2, 1)
        return x / np.linalg.norm(x), {}

    return sampled(Formulation(variables, [Objective(name) for name in names]), model, runs)


def aircraft(runs=45, rule=None):
    """Only fans have a bypass ratio and a tip speed, only one has gears, and a stage may be absent.

    The fuel is least with one stage of length 1, and the greatest bypass ratio allowed: 8.
    """
    variables = [
        Categorical("engine", ENGINES),
        Continuous("bypass", 2, 12.3456),
        Categorical("gears", ["spur", "planetary"]),
        Integer("stages", 1, 2),
        Continuous("length", 1, 2.4682, shape=(2,), units="m"),
    ]
    formulation = Formulation(variables, Objective("fuel"), [Constraint("tip", upper=400)])
    for name in ("bypass", "tip"):
        formulation.declare_conditional(name, {"engine": ["turbofan", "geared"]})
    formulation.declare_conditional("gears", {"engine": ["geared"]})
    formulation.declare_conditional("length", {"stages": [2]}, indices=[1])
    if rule:
        formulation.declare_rule(**rule)

    def model(engine, bypass, gears, stages, length):
        fuel = ENGINES[engine] + length[:stages].sum() + (gears == "planetary") * 0.25
        return fuel - 0.1 * bypass * (engine != "piston"), {"tip": 50 * bypass}

    return sampled(formulation, model, runs)


def differentiated(formulation, model, designs):
    """`model` gives the objective and the constraints; their gradients are by complex steps."""
    history, [name] = History(formulation), formulation.space.variables
    for number, x in enumerate(np.array(designs, dtype=float)):
        steps = [model(x + 1e-30j * step) for step in np.eye(len(x))]
        slopes = [{formulation.objective.name: value, **others} for value, others in steps]
        gradients = {r: {name: np.imag([s[r] for s in slopes]).T * 1e30} for r in slopes[0]}
        run = formulation.judge({name: x}, *model(x), is_baseline=not number)
        history.add(formulation.with_gradients(run, gradients))
    return history


def chain(size, runs):
    """A local search that closes in on the least mass of `size` links, each at its stress limit."""
    loads = 1 + np.sin(np.linspace(0, 3, size))
    formulation = Formulation(
        [Continuous("area", 0.1, 50, shape=(size,), units="mm**2")],
        Objective("mass", units="kg"),
        [Constraint("stress", upper=2, shape=(size,), units="MPa")],
    )
    history = History(formulation)
    for number in range(runs):
        area = loads / 2 + 4 * 0.5**number * (number < runs - 1)
        run = formulation.judge(
            {"area": area}, 3 * area.sum(), {"stress": loads / area}, is_baseline=not number
        )
        slopes = {"mass": np.full(size, 3.0), "stress": np.diag(-loads / area**2)}
        history.add(formulation.with_gradients(run, {r: {"area": s} for r, s in slopes.items()}))
    return history


def glide(nodes, runs):
    """The least integral of u^2 that takes x from 0 to 1 with dx/dt = u / duration, by collocation.

    It is duration^2, so the duration, on which every defect depends, ends at its bound of 2.
    """
    variables = [
        Continuous("x", shape=(nodes,), typical=np.ones(nodes)),
        Continuous("u", shape=(nodes,), typical=np.ones(nodes)),
        Continuous("duration", 2, 9),
        Categorical("paint", ["red", "blue"]),
    ]
    limits = [Constraint("defects", equals=0, shape=(nodes,)), Constraint("end", lower=1)]
    history = History(Formulation(variables, Objective("effort"), limits))
    steps, rng = sparse.eye_array(nodes) - sparse.eye_array(nodes, k=-1), np.random.default_rng(0)
    for number in range(runs):
        error = 0.7**number * (number < runs - 1)
        x, u = (
            np.arange(1, nodes + 1) / nodes + error * rng.random(nodes),
            np.full(nodes, 2 + error),
        )
        design = {"x": x, "u": u, "duration": 2.0, "paint": "red"}
        run = history.formulation.judge(
            design, u @ u / nodes, {"defects": nodes * steps @ x - u / 2, "end": x[-1]}
        )
        blocks = [
            [None, 2 * u[None] / nodes, None],
            [nodes * steps, -sparse.eye_array(nodes) / 2, u[:, None] / 4],
            [sparse.eye_array(1, nodes, k=nodes - 1), None, None],
        ]
        history.add(
            history.formulation.with_gradients(run, sparse.block_array(blocks, format="csr"))
        )
    return history
