"""One study and all that is derived from it, each part computed once and only when asked for."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from openmdao_mixego.arrays import Floats, one_blas_thread
from openmdao_mixego.gp.surrogates import usable_rows
from openmdao_mixego.infill.local.gradient_check import misleading_outputs
from openmdao_mixego.optimizers.results.optimality import FirstOrder, first_order
from openmdao_mixego.report.analysis.abridged import abridged
from openmdao_mixego.report.analysis.answer import Answer
from openmdao_mixego.report.analysis.coverage import FEWEST_RUNS, places
from openmdao_mixego.report.analysis.cross_validation import ValidatedSurrogates
from openmdao_mixego.report.analysis.errors import NothingToShow
from openmdao_mixego.report.analysis.front import Front
from openmdao_mixego.report.analysis.sensitivity import total_effects
from openmdao_mixego.report.analysis.sources import source_of
from openmdao_mixego.report.analysis.trade import Trade, seen_trades, with_level_optima
from openmdao_mixego.report.wording import counted, listed

# Past this many variables or outputs, the runs that surrogates can take say nothing of the whole.
_MOST_MODELLED = 100
# Further ones would be merged into one margin, which no design could keep.
_MOST_EQUALITIES = 10


class Analysis:
    """`study` is a driver that has run, an Optimizer, a History, or the path of a journal."""

    def __init__(self, study: Any) -> None:
        source = source_of(study)
        self.history, self.termination, self._closing, self.is_noisy, self.missing_rules = source
        self.formulation = self.history.formulation
        self.space, self.objective = self.formulation.space, self.formulation.objective
        self.has_front = len(self.formulation.objectives) > 1
        self.axis_units = {
            axis: variable.units
            for variable in self.space.variables.values()
            for axis in variable.axes
        }

    @cached_property
    def answer(self) -> Answer:
        if (answer := Answer.of(self.history, self._closing)) is None:
            raise NothingToShow("No run within the bounds has given a result.")
        return answer

    @property
    def best_index(self) -> int:
        return self.answer.index

    @cached_property
    def front(self) -> Front:
        if not self.has_front:
            raise NothingToShow("The study has one objective, so it has no front.")
        if not (front := Front(self.history)):
            raise NothingToShow("No run is feasible, so there is no front yet.")
        return front

    @cached_property
    def first_order(self) -> FirstOrder:
        if not self.answer.stored.feasible or self.answer.closing:
            raise NothingToShow("There are multipliers only at a feasible design that stands.")
        if labels := [self.formulation.output_labels[i] for i in misleading_outputs(self.history)]:
            raise NothingToShow(
                f"The derivatives of {labels[0]} do not match its values, so there are no "
                "multipliers. OpenMDAO's check_totals finds a wrong or undeclared partial."
            )
        if (conditions := first_order(self.history, self.best_index)) is None:
            raise NothingToShow("No gradient was taken at the best design, or next to it.")
        if not conditions.limits:
            raise NothingToShow("No constraint or bound holds the best design back.")
        if not conditions.is_stationary:
            raise NothingToShow(
                f"The active limits leave {conditions.unexplained:.0%} of the objective's gradient "
                "unexplained, so there are no multipliers. The design may not be an optimum yet."
            )
        return conditions

    @cached_property
    def too_large(self) -> str | None:
        """Why no surrogate is fitted, if the problem is beyond one."""
        lower, upper = self.formulation.output_limits
        for size, most, things in (
            (self.space.dimension, _MOST_MODELLED, "variables"),
            (len(lower), _MOST_MODELLED, "outputs"),
            (np.count_nonzero(lower == upper), _MOST_EQUALITIES, "equalities"),
        ):
            if size > most:
                return f"No surrogate of the whole space is fitted to {size:,} {things}."
        if self.space.unbounded.size:
            return "No surrogate is fitted to a space in which a variable lacks a bound."
        return None

    @cached_property
    def too_local(self) -> str | None:
        """Why the page predicts nothing of the whole space, if the runs cover too little of it."""
        if self.too_large:
            return self.too_large
        size, points = self.space.dimension, self.history.points[usable_rows(self.history)]
        count = len(set(places(self.space, points)))
        if 0 < count <= size and 2 * count <= len(points):
            return (
                f"The runs crowd into {counted(count, 'place')}, as those of a local search do. "
                f"That is too few to predict the whole space of {counted(size, 'variable')}."
            )
        return None

    @property
    def validated(self) -> ValidatedSurrogates:
        if isinstance(self._validated_or_excuse, str):
            raise NothingToShow(self._validated_or_excuse)
        return self._validated_or_excuse

    @cached_property
    def no_level_optima(self) -> str | None:
        """Why the best design at each level is not to be predicted, if it is not."""
        if self.has_front:
            return "With several objectives, a level has no one best design."
        if self.missing_rules:
            return (
                f"A journal holds only the names of its rules ({listed(self.missing_rules)}), so "
                "a predicted design might break one. The driver's own report has the predictions."
            )
        if self.too_local or isinstance(self._validated_or_excuse, str):
            return self.too_local or str(self._validated_or_excuse)
        # A constraint that no run has broken need not be predicted well.
        short = self.validated.history
        lower, upper = short.formulation.output_limits
        matters = ((short.outputs < lower) | (short.outputs > upper)).any(0)
        matters[0] = True
        if doubtful := [n for n in self.untrusted if matters[self.validated.labels.index(n)]]:
            return f"The runs so far do not show that {listed(doubtful)} can be predicted."
        return None

    @cached_property
    def trades(self) -> list[Trade]:
        """With each level's predicted optimum, where that has been earned."""
        if not self.seen_trades:
            raise NothingToShow("The study has no categorical or ordinal variable to trade.")
        if self.no_level_optima:
            return self.seen_trades
        with one_blas_thread():
            return with_level_optima(self.seen_trades, self.history, self.validated)

    @cached_property
    def effects(self) -> Floats:
        with one_blas_thread():
            return total_effects(self.validated)

    @property
    def untrusted(self) -> list[str]:
        """The responses whose surrogates have not shown that they can be trusted."""
        if isinstance(validated := self._validated_or_excuse, str):
            return []
        outputs = zip(validated.labels, validated.validations, strict=True)
        return [label for label, scores in outputs if scores.verdict in ("poor", "too few runs")]

    def weightiest(self, count: int) -> list[int]:
        """The columns that matter most: the objectives count as much as all the constraints."""
        parts = np.split(self.effects, [len(self.formulation.objectives)], axis=1)
        weights = np.sum([part.mean(1) for part in parts if part.size], axis=0)
        return np.argsort(-weights, kind="stable")[:count].tolist()

    @cached_property
    def seen_trades(self) -> list[Trade]:
        statuses = self.termination.level_statuses if self.termination else {}
        return seen_trades(self.history, statuses)

    @cached_property
    def _validated_or_excuse(self) -> ValidatedSurrogates | str:
        history = self.history
        if history.best is None or len(usable_rows(history)) < FEWEST_RUNS:
            return f"This needs surrogates, and they need {FEWEST_RUNS} runs with a result."
        if not self.space.dimension:
            return "No variable is free to vary."
        if self.too_large:
            return self.too_large
        try:
            favourites = [trade.best for trade in self.seen_trades if trade.best is not None]
            return ValidatedSurrogates(abridged(history, favourites), self.is_noisy)
        except Exception as error:  # what was seen is worth showing without them
            excuse = f"The report's surrogates could not be fitted: {error!r}"
            warnings.warn(excuse, stacklevel=2)
            return excuse
