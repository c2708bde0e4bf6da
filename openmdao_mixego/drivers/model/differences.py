"""Whether the systems that lack analytic partials are a small enough part of a run to bear."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from openmdao.core.component import Component
from openmdao.core.group import Group
from openmdao.core.system import System

# Each component counts as taking this long at least. So a quick model is judged by its structure,
# and the clock's noise decides nothing.
_LEAST_SECONDS = 0.005
_SMALL_SHARE = 0.25
_WORK = "compute", "apply_nonlinear", "solve_nonlinear"


class Differences:
    """The `systems` take finite differences, or are `bare` of partials.

    `path` holds the names of all that lies between the design variables and the responses.
    """

    def __init__(
        self, model: Group, systems: Sequence[System], bare: Sequence[System], path: set[str]
    ) -> None:
        self._systems, self._bare, self._path = [*systems, *bare], bare, path
        components = model.system_iter(typ=Component)
        self._least_run = _LEAST_SECONDS * sum(each.pathname in path for each in components)
        self._run = 0.0
        self._seconds: dict[str, float] = {}

    @contextmanager
    def timing(self) -> Iterator[None]:
        """Around a run of the model."""
        self._seconds = {system.pathname: 0.0 for system in self._systems}
        methods = [
            (system.pathname, vars(component), name, getattr(component, name))
            for system in self._systems
            for component in _components(system)
            for name in _WORK
            if hasattr(component, name)
        ]
        own = [name in attributes for _, attributes, name, _ in methods]
        for owner, attributes, name, method in methods:
            attributes[name] = self._timed(owner, method)
        started = time.perf_counter()
        try:
            yield
        finally:
            self._run = time.perf_counter() - started
            for (_, attributes, name, method), was_own in zip(methods, own, strict=True):
                attributes.pop(name)
                attributes.update({name: method} if was_own else {})

    def objection(self) -> str | None:
        """After a timed run: why derivatives are better not taken, if they are."""
        run, seconds = max(self._run, self._least_run), self._seconds
        parts = {
            s.pathname: max(seconds[s.pathname], _LEAST_SECONDS * len(_components(s)))
            for s in self._systems
        }
        costs = {
            s.pathname: seconds[s.pathname]
            * len(s.get_nonlinear_vectors()[0])
            * (s not in self._bare)
            for s in self._systems
        }
        if sum(parts.values()) > 0.99 * _SMALL_SHARE * run:
            largest = max(parts, key=parts.__getitem__)
            return f"'{largest}' has no analytic partials, and is not a small part of the run"
        if sum(costs.values()) > run:
            dearest = max(costs, key=costs.__getitem__)
            return f"the finite differences of '{dearest}' would take longer than a run"
        for component in filter(self._responds, self._bare):
            return f"'{component.pathname}' declares no partials"
        return None

    def _timed(self, owner: str, method: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*args: Any, **kwargs: Any) -> Any:
            started = time.perf_counter()
            result = method(*args, **kwargs)
            self._seconds[owner] += time.perf_counter() - started
            return result

        return timed

    def _responds(self, component: System) -> bool:
        """Whether a nudge to its inputs on the path moves its outputs there. It is quick to run."""
        inputs, _, residuals = vectors = component.get_nonlinear_vectors()
        saved, rng = [vector.asarray(copy=True) for vector in vectors], np.random.default_rng(0)

        def on_path(vector: Any) -> list[str]:
            return [name for name in vector if f"{component.pathname}.{name}" in self._path]

        try:
            component.run_apply_nonlinear()
            before = {name: residuals[name].copy() for name in on_path(residuals)}
            for name in on_path(inputs):
                value = inputs[name]
                inputs[name] = value + (1 + np.abs(value)) * rng.uniform(1e-7, 2e-7, value.shape)
            component.run_apply_nonlinear()
            return any(not np.array_equal(residuals[name], old) for name, old in before.items())
        except Exception:
            return True
        finally:
            for vector, values in zip(vectors, saved, strict=True):
                vector.set_val(values)


def _components(system: System) -> list[Component]:
    return list(system.system_iter(include_self=True, typ=Component))
