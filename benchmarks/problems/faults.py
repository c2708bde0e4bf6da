"""The two commonest mistakes in a model's derivatives, made on purpose in others' components."""

import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from unittest.mock import patch

import numpy as np


@dataclass(frozen=True)
class Partial:
    """One partial derivative of an explicit component, whose class is ``"module:Name"``."""

    component: str
    of: str
    wrt: str


@contextmanager
def flipped(partial: Partial) -> Iterator[None]:
    """While this lasts, the component gives the partial with the wrong sign."""
    component = pkgutil.resolve_name(partial.component)
    compute = component.compute_partials

    def compute_partials(self: Any, inputs: Any, partials: Any) -> None:
        compute(self, inputs, partials)
        partials[partial.of, partial.wrt] = -partials[partial.of, partial.wrt]

    with patch.object(component, "compute_partials", compute_partials):
        yield


@contextmanager
def undeclared(partial: Partial) -> Iterator[None]:
    """While this lasts, the component neither declares the partial nor computes it."""
    component = pkgutil.resolve_name(partial.component)
    declare, compute = component.setup_partials, component.compute_partials

    def setup_partials(self: Any) -> None:
        declare(self)
        self.declare_partials(partial.of, partial.wrt, dependent=False)

    def compute_partials(self: Any, inputs: Any, partials: Any) -> None:
        compute(self, inputs, _Without(partials, (partial.of, partial.wrt)))

    with patch.multiple(
        component, setup_partials=setup_partials, compute_partials=compute_partials
    ):
        yield


@dataclass
class _Without:
    """A component's partials, which drop what is written to one of them."""

    partials: Any
    dropped: tuple[str, str]

    def __getitem__(self, key: tuple[str, str]) -> Any:
        return np.zeros(1) if key == self.dropped else self.partials[key]

    def __setitem__(self, key: tuple[str, str], value: Any) -> None:
        if key != self.dropped:
            self.partials[key] = value
