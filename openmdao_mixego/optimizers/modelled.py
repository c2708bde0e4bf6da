"""The global surrogates of a search: fitted when they are needed, and open to the user."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from openmdao_mixego.arrays import one_blas_thread
from openmdao_mixego.formulation.space import suggestion
from openmdao_mixego.gp.surrogates import Surrogates, usable_rows
from openmdao_mixego.optimizers.ask_tell import AskTell


class Prediction(NamedTuple):
    """A response's mean and standard deviation: floats, or arrays of the response's shape."""

    mean: Any
    std: Any


class ModelledSearch(AskTell):
    """Each fit starts from the last that the search used, so consulting them never changes it."""

    _latest: tuple[int, Surrogates] | None = None
    _searched: Surrogates | None = None

    def predict(self, design: Mapping[str, Any]) -> dict[str, Prediction]:
        """Each response's mean and standard deviation at a design, by name."""
        if objection := self._space.objection(design):
            raise ValueError(f"The design lies outside the space: {objection}.")
        means, stds = self.surrogates().predict(self._space.encode(design)[None])
        mean, std = self.formulation.responses(means[0]), self.formulation.responses(stds[0])
        return {name: Prediction(mean[name], std[name]) for name in mean}

    def hyperparameters(self) -> dict[str, dict[str, float]]:
        """The trained parameters of each output's surrogate, by output and then by name."""
        pairs = zip(self.formulation.output_labels, self.surrogates().outputs, strict=True)
        return {label: surrogate.hyperparameters() for label, surrogate in pairs}

    def level_correlations(
        self, variable: str, response: str | None = None
    ) -> dict[str, dict[str, float]]:
        """How alike a categorical variable's levels are in a response, by default the objective."""
        axes = self._space.categorical_axes
        columns = {axis.label: column for column, axis in axes.items()}
        labels = self.formulation.output_labels
        if variable not in columns:
            hint = suggestion(variable, columns) if columns else "This problem has none."
            raise ValueError(
                f"'{variable}' is not a categorical variable of several levels. {hint}"
            )
        if response is not None and response not in labels:
            raise ValueError(f"'{response}' is not a response. {suggestion(response, labels)}")
        surrogate = self.surrogates().outputs[labels.index(response or labels[0])]
        table = surrogate.level_correlations(columns[variable]).tolist()
        names = axes[columns[variable]].names
        return {a: dict(zip(names, row, strict=True)) for a, row in zip(names, table, strict=True)}

    def surrogates(self) -> Surrogates:
        """The surrogates of all the runs so far. Consulting them never changes the search."""
        count = len(self.history)
        if not self._latest or self._latest[0] != count:
            if not self._can_be_modelled:
                raise ValueError(
                    "There is no surrogate yet: it needs at least two successful runs."
                )
            with one_blas_thread():
                self._latest = count, self._fit(self._searched, self._rng(1, count))
        return self._latest[1]

    @property
    def _can_be_modelled(self) -> bool:
        return len(usable_rows(self.history)) >= 2

    def _surrogates_for_search(self) -> Surrogates:
        self._searched = self.surrogates()
        return self._searched

    @abstractmethod
    def _fit(self, previous: Surrogates | None, rng: np.random.Generator) -> Surrogates: ...
