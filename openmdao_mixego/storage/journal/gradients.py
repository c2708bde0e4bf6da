"""A run's gradients as JSON, without their zeros, and back in the problem's present units."""

from typing import Any

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.evaluation import Gradients
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.gradients import differentiable
from openmdao_mixego.formulation.variables import Continuous
from openmdao_mixego.storage.journal.description import Json
from openmdao_mixego.storage.journal.matching import Match, Matching
from openmdao_mixego.storage.quantities import Quantity, end_to_end, labels, responses

# A dense zero takes five bytes, and an index about as many.
_DENSEST_SPARSE = 0.5


def stored_gradients(gradients: Gradients) -> Json:
    return {
        response: {name: _stored_block(block) for name, block in blocks.items() if block.any()}
        for response, blocks in gradients.items()
    }


class GradientReader:
    """Reads the gradients that were stored under `then` as those of `now`."""

    def __init__(self, then: Formulation, now: Formulation, matching: Matching) -> None:
        self._old_variables = differentiable(then.space)
        self._old_responses = responses(then)
        self._variables, self._responses = differentiable(now.space), responses(now)
        self._matching = matching
        self._are_complete = bool(self._variables) and not any(map(self._is_freed, self._variables))

    def read(self, given: Json) -> Gradients | None:
        """None if an element has been freed since, so that they are incomplete."""
        if not self._are_complete:
            return None
        table = np.block(
            [
                [_block(response, v, dict(given[response.name])) for v in self._old_variables]
                for response in self._old_responses
            ]
        )
        layout = [*end_to_end(self._old_responses), *end_to_end(self._old_variables)]
        starts = {quantity: where.start for quantity, where in layout}
        columns = {
            v.name: _places(self._matching.variables[v.name], starts) for v in self._variables
        }
        gradients = {}
        for response, matches in zip(self._responses, self._matching.responses, strict=True):
            rows, factors = _places(matches, starts)
            part = table[rows] * factors[:, None]
            gradients[response.name] = {n: part[:, at] / per for n, (at, per) in columns.items()}
        return gradients

    def _is_freed(self, variable: Continuous) -> bool:
        matches = self._matching.variables[variable.name]
        if not (old := next((v for v in self._old_variables if v is matches[0].old), None)):
            return True
        was_fixed = (old.lower == old.upper)[[match.position for match in matches]]
        return bool((was_fixed & (variable.lower < variable.upper)).any())


def _stored_block(block: Floats) -> list[float] | Json:
    block = np.where(np.isfinite(block), block, 0.0)  # only that by a fixed element can be NaN
    at = np.flatnonzero(block)
    if at.size >= _DENSEST_SPARSE * block.size:
        return block.ravel().tolist()
    return {"at": at.tolist(), "values": block.ravel()[at].tolist()}


def _block(response: Quantity, variable: Quantity, blocks: Json) -> Floats:
    block = np.zeros((len(labels(response)), len(labels(variable))))
    if variable.name in blocks:
        given = blocks[variable.name]
        is_sparse = isinstance(given, dict)
        at, values = (given["at"], given["values"]) if is_sparse else (range(block.size), given)
        if len(at) != len(values) or (is_sparse and not all(_is_in(i, block.size) for i in at)):
            raise ValueError(f"the gradient of '{response.name}' by '{variable.name}' does not fit")
        block.put(at, np.array(values, dtype=float))
    return block


def _is_in(index: Any, size: int) -> bool:
    return type(index) is int and 0 <= index < size


def _places(matches: list[Match], starts: dict[Quantity, int]) -> tuple[list[int], Floats]:
    """The elements' rows or columns in the stored Jacobian, and the factors to their new units."""
    places = [starts[match.old] + match.position for match in matches]
    return places, np.array([match.convert.factor for match in matches])
