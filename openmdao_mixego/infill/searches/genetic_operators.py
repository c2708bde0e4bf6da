"""Breeding points of a mixed space with DEAP's operators, for both genetic algorithms."""

from collections.abc import Callable
from random import Random
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.space import Space

_CROSSOVER_RATE = 0.9
# An ordered axis with no more values than this is bred like a categorical one: a small step
# along it would round back to where it began.
_FEW_VALUES = 8


class _Parent(NamedTuple):
    fitness: int
    reals: list[float]
    choices: list[float]


class GeneticOperators:
    """Selects by tournaments of two, crosses, and mutates, with random numbers from `rng` alone.

    Real genes are blended, and moved by Gaussian steps from `finest_step` to half of their range.
    Choices are swapped, and drawn afresh.
    """

    def __init__(self, space: Space, rng: np.random.Generator, finest_step: float) -> None:
        from deap import tools

        self._space, self._rng = space, rng
        self._log_steps = np.log10(finest_step), -0.3
        self._random = Random(int(rng.integers(2**63)))
        self._select, self._blend, self._swap, self._nudge = (
            _drawing_from(self._random, operator)
            for operator in (tools.selTournament, tools.cxBlend, tools.cxUniform, tools.mutGaussian)
        )
        self._is_choice = np.array([axis.count <= _FEW_VALUES for axis in space.axes], dtype=bool)
        self._is_choice[space.categorical] = True
        self._mutation_rate = 1 / max(space.dimension, 2)

    def __call__(self, ranked: Floats, count: int) -> Floats:
        """`count` children of some points, which come best first."""
        reals, choices = ranked[:, ~self._is_choice].tolist(), ranked[:, self._is_choice].tolist()
        population = list(map(_Parent, range(len(ranked), 0, -1), reals, choices))
        parents = self._select(population, count + count % 2, tournsize=2)
        reals, choices = [p.reals[:] for p in parents], [p.choices[:] for p in parents]
        for i in range(0, count, 2):
            if self._random.random() < _CROSSOVER_RATE:
                self._blend(reals[i], reals[i + 1], alpha=0.5)
                self._swap(choices[i], choices[i + 1], indpb=0.5)
        # Steps of many sizes, since no one size both explores and settles.
        for genes, step in zip(
            reals, 10 ** self._rng.uniform(*self._log_steps, count), strict=False
        ):
            self._nudge(genes, 0.0, float(step), self._mutation_rate)
        children = np.empty((count, self._space.dimension))
        children[:, ~self._is_choice], children[:, self._is_choice] = reals[:count], choices[:count]
        redrawn = self._is_choice & (self._rng.random(children.shape) < self._mutation_rate)
        fresh = self._space.spread(self._rng.random(children.shape))
        return self._space.snap(np.where(redrawn, fresh, children))


def _drawing_from(source: Random, operator: FunctionType) -> Callable[..., Any]:
    """A copy of an operator, and of its module's helpers, in which `random` means `source`.

    DEAP draws from the global `random` module. Seeding and restoring that would race with any
    other thread that draws from it, such as one that runs the user's model.
    """
    namespace = {**operator.__globals__, "random": source}
    for name, value in operator.__globals__.items():
        if isinstance(value, FunctionType) and value.__globals__ is operator.__globals__:
            namespace[name] = FunctionType(value.__code__, namespace, name, value.__defaults__)
    return namespace[operator.__name__]
