"""One member: the user's Problem, built quietly, and run and differentiated as a driver would."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from openmdao.core.problem import Problem

from openmdao_mixego.arrays import Indices
from openmdao_mixego.components.family.layout import Variable, read_layout
from openmdao_mixego.components.family.probing import Structure
from openmdao_mixego.drivers.model.bindings import Binding, Bindings
from openmdao_mixego.drivers.model.coloring import declared_coloring
from openmdao_mixego.drivers.model.model import Model, RunOptions
from openmdao_mixego.drivers.model.quiet_setup import environment, idle_warnings_ignored, is_set_up


def build_quietly(build: Callable[[], Problem], folder: Path) -> Problem:
    """The Problem, set up in this process alone, with no reports and any files under `folder`."""
    settings = {"OPENMDAO_REPORTS": "0", "OPENMDAO_USE_MPI": "0", "OPENMDAO_WORKDIR": str(folder)}
    with environment(settings), warnings.catch_warnings(), idle_warnings_ignored():
        warnings.filterwarnings("ignore", "The problem name .* already exists")
        problem = build()
        if not isinstance(problem, Problem):
            raise TypeError(f"The family's builder returned {problem!r}. Return the om.Problem.")
        if not is_set_up(problem):
            problem.options["group_by_pre_opt_post"] = False
            problem.setup()
        problem.final_setup()
    return problem


class Member:
    """`inputs` and `outputs` are the family's. Derivatives are of the elements that count."""

    def __init__(self, problem: Problem, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        self.problem = problem
        self.layout = layout = read_layout(problem.model, inputs, outputs)
        metadata = problem.model.get_io_metadata("output", ["shape"])
        innards = hash(tuple((name, str(meta["shape"])) for name, meta in metadata.items()))
        self.structure = Structure(layout.elements, innards)
        whole = {name: _whole(variable) for name, variable in layout.variables.items()}

        def parts(names: Mapping[str, Variable]) -> dict[str, Binding]:
            return {
                name: replace(whole[name], positions=layout.counted(name, name in outputs))
                for name, variable in names.items()
                if not variable.discrete
            }

        variables = {name: whole[name] for name in layout.inputs}
        bindings = Bindings(variables, {}, parts(layout.outputs), parts(layout.inputs))
        options = RunOptions(declared_coloring(problem.driver, portable=True))
        self.model = Model(problem, bindings, options)

    def run(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        self.model.place(dict(inputs))
        self.model.run(closing=True, timed=True)
        return {name: self.problem.get_val(v.source) for name, v in self.layout.outputs.items()}


def _whole(variable: Variable) -> Binding:
    positions: Indices | None = None if variable.discrete else np.arange(variable.value.size)
    return Binding(variable.source, positions, variable.discrete, variable.units, variable.units)
