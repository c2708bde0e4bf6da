"""The published baseline by ask and tell: a penalised genetic algorithm on the model itself."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.infill.admissible import AdmissibleSet
from openmdao_mixego.infill.pareto.nsga2 import survivors
from openmdao_mixego.infill.policy.bid import Bid
from openmdao_mixego.infill.searches.genetic_operators import GeneticOperators
from openmdao_mixego.optimizers.ask_tell import AskTell, whole_number

# So many children are bred for each that is needed, as some repeat a design already paid for.
_BROOD = 32
# A run of the model is too dear to spend on a small mutation: blending does the fine work.
_FINEST_STEP = 0.1


class GeneticAlgorithm(AskTell):
    """Generations of `pop_size` new designs, bred from the fittest `pop_size` of all before them.

    With several objectives, the fittest are those of NSGA-II.
    The history is its whole state, so a resumed or a batched search is the same search.
    """

    def __init__(
        self,
        formulation: Formulation,
        *,
        max_evals: int = 100,
        pop_size: int = 10,
        penalty_parameter: float | None = None,
        initial_designs: Iterable[Mapping[str, Any]] = (),
        seed: int | None = None,
        reference_point: Mapping[str, float] | None = None,
    ) -> None:
        initial_designs = list(initial_designs)
        formulation = formulation.around(next(iter(initial_designs), None))
        super().__init__(formulation, max_evals, initial_designs, seed, reference_point)
        self.pop_size = whole_number("pop_size", pop_size, least=2)
        if penalty_parameter is not None and not (
            isinstance(penalty_parameter, Real) and 0 <= penalty_parameter < math.inf
        ):
            raise ValueError(
                f"penalty_parameter is {penalty_parameter!r}. Give a finite number, 0 or more, "
                "or None to rank every feasible design above every other."
            )
        self._penalty = penalty_parameter
        self._founders = self._hypercube(self.pop_size)
        self._selection: tuple[list[int], list[int]] = [], []

    def _propose(self, admissible: AdmissibleSet, rng: np.random.Generator) -> Bid | None:
        earlier = self._committed - self._committed % self.pop_size
        if self.history.spent < earlier:
            return None  # the parents are still running
        if not earlier:
            return Bid(admissible.first_new(self._founders, rng), "initial")
        parents = self._fittest(earlier)
        breed = GeneticOperators(self._space, rng, _FINEST_STEP)
        children = breed(parents, _BROOD) if len(parents) else parents
        return Bid(admissible.first_new(children, rng), "genetic")

    def _fittest(self, runs: int) -> Floats:
        """Best first, from the added data and the first `runs` that were paid for."""
        evaluations = self.history.evaluations
        paid = np.cumsum([evaluation.origin != "data" for evaluation in evaluations])
        rows = [row for row in self.history.ranking() if paid[row] <= runs]
        if len(self.formulation.objectives) > 1:
            rows = self._by_fronts(sorted(rows))
        elif self._penalty is not None:
            rows.sort(key=lambda row: self._penalised(evaluations[row]))
        return self.history.points[rows[: self.pop_size]]

    def _by_fronts(self, rows: list[int]) -> list[int]:
        """A penalty is added to every objective. The choice is kept, as a generation shares it."""
        if rows != self._selection[0]:
            violations = np.array([self.history.evaluations[row].violation for row in rows])
            costs = self.history.costs[rows] + (self._penalty or 0.0) * violations[:, None]
            count = len(rows) if self._penalty is not None else np.count_nonzero(violations == 0)
            rivals, infeasible = np.split(np.argsort(violations, kind="stable"), [count])
            chosen = rivals[survivors(costs[rivals], self.history.worst_costs, self.pop_size)]
            self._selection = rows, [rows[index] for index in (*chosen, *infeasible)]
        return self._selection[1]

    def _penalised(self, evaluation: Evaluation) -> float:
        cost = self.formulation.objective.sign * evaluation.objective
        return cost + (self._penalty or 0.0) * evaluation.violation
