"""Where a study starts from, so that the next one can start from there too."""

from typing import Any

import numpy as np

from openmdao_mixego.drivers.evaluators.job import Outcome
from openmdao_mixego.drivers.model.model import Model
from openmdao_mixego.formulation.levels import find_level
from openmdao_mixego.formulation.space import Design


class Baseline:
    """A study leaves the model at its best design, which must not pass for the user's choice."""

    def __init__(self) -> None:
        self.design: Design = {}
        self._guesses: dict[str, np.ndarray] = {}
        self._left_design: Design = {}
        self._left_guesses: dict[str, np.ndarray] = {}

    def start(self, held: Design) -> Design:
        """The design that the model holds, or the last baseline if it is where it was left."""
        is_as_left = held.keys() == self._left_design.keys() and all(
            _same(value, self._left_design[name]) for name, value in held.items()
        )
        return self.design if is_as_left else held

    def begin(self, model: Model) -> None:
        design = self.start(model.design())
        if design is self.design:
            self._restore_guesses(model)
        self.design = design
        self._guesses = model.values.guesses()

    def end(self, model: Model) -> None:
        self._left_design, self._left_guesses = model.design(), model.values.guesses()

    def run_at(self, model: Model, design: Design) -> Outcome:
        """Run a design as the last study ran it. It then counts as one that the user has set."""
        self._restore_guesses(model)
        self._guesses = model.values.guesses()
        model.place(design)
        outcome = model.solve(closing=True)
        self._left_guesses = model.values.guesses()
        return outcome

    def _restore_guesses(self, model: Model) -> None:
        """Start from the last study's first guesses, except for those that the user has set."""
        untouched = {
            name: self._guesses[name]
            for name, value in model.values.guesses().items()
            if name in self._left_guesses and _all_but_same(value, self._left_guesses[name])
        }
        model.values.start_from(untouched)


def _all_but_same(now: np.ndarray, left: np.ndarray) -> bool:
    """A `run_model` between two studies moves a solver's outputs within its tolerance."""
    return now.shape == left.shape and np.allclose(now, left, rtol=1e-5, atol=0, equal_nan=True)


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return first.shape == second.shape and all(map(_same, first.flat, second.flat))
    return find_level((first,), second) is not None
