"""What a model's partial derivatives allow, read from its structure. The model is not run."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import networkx as nx
from openmdao.components.submodel_comp import SubmodelComp
from openmdao.core.component import Component
from openmdao.core.group import Group
from openmdao.core.system import System

from openmdao_mixego.components.declarations import InnerModel, declarations_in
from openmdao_mixego.drivers.model.bindings import Bindings
from openmdao_mixego.drivers.model.coupling import loops_without_linear_solver
from openmdao_mixego.report.wording import listed


class Obstacle(NamedTuple):
    """Why derivatives are better not taken, or cannot be taken at all if `is_final`.

    One with a `mend` is a fault of the model, of which its user must hear.
    """

    reason: str
    is_final: bool = False
    mend: str = ""


def obstacle_to_totals(model: Group, bindings: Bindings, at_any_cost: bool) -> Obstacle | None:
    """The chief one, in the model or in its families' members. Every rank must call this."""
    wrt = [binding.source for binding in bindings.continuous.values()]
    of = {binding.source: name for name, binding in bindings.responses.items()}
    found = [*_obstacles(model, wrt, of), *_obstacles_in(declarations_in(model).members)]
    return _chief(model, found, at_any_cost)


def members_have_obstacle(model: Group, at_any_cost: bool) -> bool:
    """For the members of the last run, which may have been built since the study began."""
    found = list(_obstacles_in(declarations_in(model).current_members))
    return _chief(model, found, at_any_cost) is not None


def _chief(model: Group, found: list[Obstacle], at_any_cost: bool) -> Obstacle | None:
    """A fault comes last: it is worth mending only if nothing else is in the way."""
    if model.comm.size > 1:
        found = [obstacle for part in model.comm.allgather(found) for obstacle in part]
    found = [obstacle for obstacle in found if obstacle.is_final or not at_any_cost]
    return max(found, key=lambda obstacle: (not obstacle.mend, obstacle.is_final), default=None)


def _obstacles_in(members: Iterable[InnerModel]) -> Iterator[Obstacle]:
    for member in members:
        yield from _obstacles(member.model, member.wrt, {name: name for name in member.of})


def _obstacles(model: Group, wrt: list[str], of: Mapping[str, str]) -> Iterator[Obstacle]:
    """`of` gives each response's name by its source."""
    if not model._use_derivatives:
        yield Obstacle("the problem was set up with derivatives=False", is_final=True)
        return
    if model._owns_approx_jac:
        yield Obstacle("approx_totals would run the model again for each variable")
        return
    path = _between(model, wrt, of)
    for name in sorted((path | set(of)) & model._var_allprocs_discrete["output"].keys()):
        yield Obstacle(f"the responses depend on the discrete output '{name}'", is_final=True)
    systems = list(_linearised(model, path))
    for system in systems:
        if reason := _hidden_runs(system):
            yield Obstacle(reason)
    on_path = [system for system in systems if system.pathname in path]
    bare = [system for system in on_path if not _has_partials(system)]
    if bare and len(bare) == len(on_path):
        yield Obstacle("the model declares no partials", is_final=True)
    elif bare:
        yield Obstacle(f"'{bare[0].pathname}' declares no partials")
    for group, variable in islice(loops_without_linear_solver(model, path), 1):
        spoilt = _between(model, [variable], of)
        names = listed([f"'{of[source]}'" for source in of if source in spoilt])
        owner = f"'{group.pathname}'" if group.pathname else "the model"
        yield Obstacle(
            f"{owner} is coupled but has no linear solver, so the derivatives of {names} "
            "would be wrong",
            is_final=True,
            mend="Give it one: linear_solver = om.DirectSolver().",
        )


def _between(model: Group, sources: Iterable[str], targets: Iterable[str]) -> set[str]:
    """The variables and systems that lead from a source to a target, whatever their partials."""
    graph = model._get_dataflow_graph()
    graph.add_nodes_from([0, 1])
    graph.add_edges_from((0, source) for source in sources)
    graph.add_edges_from((target, 1) for target in targets)
    names = nx.descendants(graph, 0) & nx.ancestors(graph, 1)
    parts = [name.split(".") for name in names if "type_" not in graph.nodes[name]]
    return names | {".".join(part[:depth]) for part in parts for depth in range(1, len(part))}


def _linearised(group: Group, path: set[str], everything: bool = False) -> Iterator[System]:
    """The components, and the groups that stand for theirs. A direct solver needs them all."""
    everything = everything or not group.linear_solver.use_relevance()
    for system in group._subsystems_myproc:
        if everything or system.pathname in path:
            if isinstance(system, Component) or system._owns_approx_jac:
                yield system
            else:
                yield from _linearised(system, path, everything)


def _hidden_runs(system: System) -> str | None:
    """Complex step is let through: it is exact, and is what small components use."""
    if isinstance(system, Group) and system._owns_approx_jac:
        return f"approx_totals would run '{system.pathname}' again for each input"
    if "fd" in system._approx_schemes:
        return f"'{system.pathname}' takes finite differences"
    if isinstance(system, SubmodelComp):
        inner = system._subprob.model.system_iter(include_self=True)
        if any(map(_hidden_runs, inner)):
            return f"the model inside '{system.pathname}' takes finite differences"
    return None


def _has_partials(system: System) -> bool:
    if isinstance(system, Group) or system.matrix_free:
        return True
    return any(wrt in system._var_abs2meta["input"] for _, wrt in system._subjacs_info)
