"""One study and all that is derived from it, each part computed once and only when asked for."""

import warnings
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from openmdao_mixego.arrays import Floats, one_blas_thread
from openmdao_mixego.formulation.history import History
from openmdao_mixego.gp.surrogates import usable_rows
from openmdao_mixego.optimizers.ask_tell import AskTell
from openmdao_mixego.report.analysis.abridged import abridged
from openmdao_mixego.report.analysis.cross_validation import ValidatedSurrogates
from openmdao_mixego.report.analysis.sensitivity import total_effects
from openmdao_mixego.report.analysis.trade import Trade, seen_trades, with_level_optima
from openmdao_mixego.storage.journal import read_journal

# Leave-one-out needs two runs left, to tell a mean from a variance.
_FEWEST_RUNS = 3


class NothingToShow(ValueError):
    """The study has nothing of the kind asked for. The message is a sentence for the page."""


class Analysis:
    """`source` is a driver that has run, an Optimizer, a History, or the path of a journal."""

    def __init__(self, source: Any) -> None:
        self.history = _history_of(source)
        self.formulation = self.history.formulation
        self.space, self.objective = self.formulation.space, self.formulation.objective
        self.axis_units = {
            axis: variable.units
            for variable in self.space.variables.values()
            for axis in variable.axes
        }

    @property
    def best_index(self) -> int:
        if self.history.best_index is None:
            raise NothingToShow("No run within the bounds has given a result.")
        return self.history.best_index

    @property
    def validated(self) -> ValidatedSurrogates:
        if isinstance(self._validated_or_excuse, str):
            raise NothingToShow(self._validated_or_excuse)
        return self._validated_or_excuse

    @cached_property
    def trades(self) -> list[Trade]:
        """With each level's predicted optimum, if there are surrogates."""
        if not self.seen_trades:
            raise NothingToShow("The study has no categorical or ordinal variable to trade.")
        if isinstance(self._validated_or_excuse, str):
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
        """The columns that matter most: the objective counts as much as all the constraints."""
        objective, *constraints = self.effects.T
        weights = objective + (np.mean(constraints, axis=0) if constraints else 0)
        return np.argsort(-weights, kind="stable")[:count].tolist()

    @cached_property
    def seen_trades(self) -> list[Trade]:
        return seen_trades(self.history)

    @cached_property
    def _validated_or_excuse(self) -> ValidatedSurrogates | str:
        history = self.history
        if history.best is None or len(usable_rows(history)) < _FEWEST_RUNS:
            return f"This needs surrogates, and they need {_FEWEST_RUNS} runs with a result."
        if not self.space.dimension:
            return "No variable is free to vary."
        try:
            favourites = [trade.best for trade in self.seen_trades if trade.best is not None]
            return ValidatedSurrogates(abridged(history, favourites))
        except Exception as error:  # what was seen is worth showing without them
            excuse = f"The report's surrogates could not be fitted: {error!r}"
            warnings.warn(excuse, stacklevel=2)
            return excuse


def _history_of(source: Any) -> History:
    if isinstance(source, History):
        return source
    if isinstance(source, AskTell):
        return source.history
    if isinstance(source, str | PathLike):
        return read_journal(source)
    if hasattr(source, "_full_history"):
        return source._full_history()
    raise TypeError(
        f"A {type(source).__name__} holds no study. Give a driver of this package that has run, "
        "an Optimizer, or the path of a journal."
    )
