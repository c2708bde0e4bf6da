"""What passes between a driver and an executor's workers."""

import os
import socket
import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from openmdao.core.problem import Problem

from openmdao_mixego.drivers.evaluators.job import GradientOutcome, Outcome
from openmdao_mixego.drivers.evaluators.pickled_objects import PickledObjects
from openmdao_mixego.drivers.model.bindings import Bindings
from openmdao_mixego.drivers.model.model import Model, RunOptions
from openmdao_mixego.drivers.model.values import State
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.space import Design
from openmdao_mixego.formulation.variables import LevelledVariable


@dataclass(frozen=True)
class Assignment:
    """All that a worker needs to copy the parent's model. It goes along with every design."""

    token: str
    parent: str
    folder: Path
    factory: Callable[[], Problem]
    bindings: Bindings
    layout: dict[str, Any]
    arrays: dict[str, np.ndarray]
    objects: dict[str, PickledObjects]
    levels: dict[str, PickledObjects]
    options: RunOptions
    wants_state: bool

    @classmethod
    def of(
        cls,
        model: Model,
        formulation: Formulation,
        factory: Callable[[], Problem],
        wants_state: bool,
    ) -> Self:
        whole = {b.source for b in model.bindings.variables.values() if b.positions is None}
        start, layout = model.values.start_values(whole), model.values.layout()
        objects = {
            n: PickledObjects.of(n, [v]) for n, v in start.items() if layout[n] == "discrete"
        }
        arrays = {name: value for name, value in start.items() if name not in objects}
        levels = {
            name: PickledObjects.of(name, v.levels) for name, v in _levelled(formulation).items()
        }
        coloring = model.options.coloring and model.options.coloring.portable()
        return cls(
            token=uuid.uuid4().hex,
            parent=process_name(),
            folder=model.problem.get_outputs_dir("workers", mkdir=True).absolute(),
            factory=factory,
            bindings=model.bindings,
            layout=layout,
            arrays=arrays,
            objects=objects,
            levels=levels,
            options=replace(model.options, coloring=coloring),
            wants_state=wants_state,
        )

    @property
    def receipts(self) -> Path:
        """How the paths of this study's receipts begin."""
        return self.folder / f"receipt-{self.token}"


class Delivery(NamedTuple):
    """What comes back from a worker. The state is for the parent's recorders."""

    outcome: Outcome
    state: State
    taken: GradientOutcome | None = None


def with_level_indices(formulation: Formulation, design: Design) -> Design:
    """The design as it is sent to a worker."""
    return design | {
        name: [*map(variable.index_of, variable.split(design[name]))]
        for name, variable in _levelled(formulation).items()
    }


def _levelled(formulation: Formulation) -> dict[str, LevelledVariable]:
    return {n: v for n, v in formulation.inputs.items() if isinstance(v, LevelledVariable)}


def process_name() -> str:
    return f"{socket.gethostname()}-{os.getpid()}"
