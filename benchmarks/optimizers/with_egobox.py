"""EGObox's Egor: its defaults, on the unit cube, with scaled constraints and our tolerances."""

import tempfile
from pathlib import Path

import numpy as np
from egobox import CstrSpec, Egor, GpConfig, XSpec, XType

from benchmarks.optimizers.ranks import Ranks
from benchmarks.study import Study
from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.axes import Axis, CategoricalAxis, IntegerAxis, OrdinalAxis

# Egor stops when it proposes a point twice. It is restarted until that often yields nothing new.
_IDLE_RESTARTS = 3


def search(study: Study) -> None:
    """Egor's x is our point, but for an integer, which counts up from 0."""
    ranks, rows = Ranks(study), []
    axes, is_equality = ranks.space.axes, ranks.lower == ranks.upper
    stretch = np.array([a.count - 1 if isinstance(a, IntegerAxis) else 1 for a in axes])
    sides = np.column_stack([ranks.upper, np.where(is_equality, np.inf, ranks.lower)])
    elements, side = np.nonzero(np.isfinite(sides))
    factors, equal = (1 - 2 * side) * ranks.scaler[elements], is_equality[elements]

    def run(x: Floats) -> Floats:
        """Also keeps the run as Egor stores it: levels one-hot, and an equality as two limits."""
        cost, values = ranks.results(x / stretch)
        excesses = factors * (values[elements] - sides[elements, side])
        pairs = zip(axes, x, strict=True)
        inputs = [a.positions == v if isinstance(a, CategoricalAxis) else v for a, v in pairs]
        limits = [[e, -e] if both else e for e, both in zip(excesses, equal, strict=True)]
        rows.append(np.hstack([*inputs, cost, *limits]))
        return np.append(cost, excesses)

    for point in ranks.initial_points():
        run(point * stretch)
    specs = [
        (CstrSpec.eq if both else CstrSpec.leq)(0, tolerance)
        for both, tolerance in zip(equal, ranks.tolerance[elements], strict=True)
    ]
    # The cookbook's recipe: KPLS past ten inputs, where each categorical level is an input.
    is_wide = len(ranks.space.ordered) + sum(ranks.space.level_counts) > 10
    surrogate = GpConfig(kpls_dim=5 if is_wide else None)
    rng, idle = np.random.default_rng(study.seed), 0
    while (left := study.runs_left) and idle < _IDLE_RESTARTS:
        egor = Egor(list(map(_spec, axes)), cstr_specs=specs or None, gp_config=surrogate)
        with tempfile.TemporaryDirectory() as folder:  # `x_doe` panics on categories
            np.save(Path(folder, "egor_initial_doe.npy"), np.array(rows))
            egor.minimize(
                lambda xs: np.array(list(map(run, xs))),
                max_iters=left,
                outdir=folder,
                warm_start=True,
                seed=int(rng.integers(2**31)),
                stop_on_error=True,
            )
        idle = idle + 1 if study.runs_left == left else 0


def _spec(axis: Axis) -> XSpec:
    if isinstance(axis, CategoricalAxis):
        return XSpec(XType.ENUM, [axis.count])
    if isinstance(axis, OrdinalAxis):
        return XSpec(XType.ORD, axis.positions.tolist())
    if isinstance(axis, IntegerAxis):
        return XSpec(XType.INT, [0, axis.count - 1])
    return XSpec(XType.FLOAT, [0, 1])
