"""What a model's partial derivatives allow, read from its structure. The model is not run."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import networkx as nx
from openmdao.components.submodel_comp import SubmodelComp
from openmdao.core.component import Component
from openmdao.core.group import Group
from openmdao.core.system import System

from openmdao_mixego.drivers.model.bindings import Bindings, connections
from openmdao_mixego.drivers.model.differences import Differences
from openmdao_mixego.report.wording import listed


class Obstacle(NamedTuple):
    """Why derivatives are better not taken, or cannot be taken at all if `is_final`.

    One with a `mend` is a fault of the model, of which its user must hear. One that `may_be_small`
    is borne if a run shows it to be.
    """

    reason: str
    is_final: bool = False
    mend: str = ""
    may_be_small: bool = False


def chief_obstacle(obstacles: Iterable[Obstacle], at_any_cost: bool) -> Obstacle | None:
    """A fault comes last: it is worth mending only if nothing else is in the way."""
    found = [obstacle for obstacle in obstacles if obstacle.is_final or not at_any_cost]
    if not all(obstacle.may_be_small for obstacle in found):
        found = [obstacle._replace(may_be_small=False) for obstacle in found]
    return max(found, key=lambda obstacle: (not obstacle.mend, obstacle.is_final), default=None)


def inspect_partials(model: Group, bindings: Bindings) -> tuple[list[Obstacle], Differences | None]:
    """This rank's obstacles, and what weighs those that may be small. Every rank calls this."""
    if model.get_linear_vectors()[1] is None:
        return [Obstacle("the problem was set up with derivatives=False", is_final=True)], None
    if model._owns_approx_jac:
        return [Obstacle("approx_totals would run the model again for each variable")], None
    of = {binding.source: name for name, binding in bindings.responses.items()}
    graph = _dataflow(model)
    path = _between(graph, [binding.source for binding in bindings.continuous.values()], of)
    systems = list(_linearised(model, path))
    on_path = [system for system in systems if system.pathname in path]
    differenced = {system: reason for system in systems if (reason := _hidden_runs(system))}
    bare = [system for system in on_path if not _has_partials(system)]
    may_be_small = not {*differenced, *bare}.issuperset(on_path)
    reasons = [*differenced.values(), *(f"'{s.pathname}' declares no partials" for s in bare)]
    found = [Obstacle(reason, may_be_small=may_be_small) for reason in reasons]
    if bare and len(bare) == len(on_path):
        found.append(Obstacle("the model declares no partials", is_final=True))
    differences = Differences(model, [*differenced], bare, path) if reasons else None
    return [*_faults(model, graph, path, of), *found], differences


def _faults(
    model: Group, graph: nx.DiGraph, path: set[str], of: Mapping[str, str]
) -> Iterator[Obstacle]:
    """`of` gives each response's name by its source."""
    for name in sorted((path | set(of)) & model._var_allprocs_discrete["output"].keys()):
        yield Obstacle(f"the responses depend on the discrete output '{name}'", is_final=True)
    for group, variable in islice(_loops_without_linear_solver(model, graph, path), 1):
        spoilt = _between(graph, [variable], of)
        names = listed([f"'{of[source]}'" for source in of if source in spoilt])
        owner = f"'{group.pathname}'" if group.pathname else "the model"
        yield Obstacle(
            f"{owner} is coupled but has no linear solver, so the derivatives of {names} "
            "would be wrong",
            is_final=True,
            mend="Give it one: linear_solver = om.DirectSolver().",
        )


def _dataflow(model: Group) -> nx.DiGraph:
    """From each input to its component, on to that one's outputs, and to the inputs they feed."""
    graph = nx.DiGraph()
    for target, source in connections(model).items():
        nx.add_path(graph, [source, target, target.rpartition(".")[0]])
        graph.nodes[target]["source"] = source
    for name in model.get_io_metadata("output", ["tags"], get_remote=True):
        graph.add_edge(name.rpartition(".")[0], name)
    return graph


def _between(graph: nx.DiGraph, sources: Iterable[str], targets: Iterable[str]) -> set[str]:
    """The variables and systems that lead from a source to a target, whatever their partials."""
    after, before = (
        {name for layer in nx.bfs_layers(way, list(ends)) for name in layer}
        for way, ends in ((graph, sources), (graph.reverse(copy=False), targets))
    )
    names = after & before
    parts = [name.split(".") for name in names if not names.isdisjoint(graph.predecessors(name))]
    return names | {".".join(part[:depth]) for part in parts for depth in range(1, len(part))}


def _linearised(group: Group, path: set[str], everything: bool = False) -> Iterator[System]:
    """The components, and the groups that stand for theirs. A direct solver needs them all."""
    everything = everything or not group.linear_solver.use_relevance()
    for system in group.system_iter(recurse=False):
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
        inner = system.problem.model.system_iter(include_self=True)
        if any(map(_hidden_runs, inner)):
            return f"the model inside '{system.pathname}' takes finite differences"
    return None


def _has_partials(system: System) -> bool:
    if isinstance(system, Group) or system.matrix_free:
        return True
    inputs = system.get_io_metadata("input", ["tags"], return_rel_names=False)
    return any(wrt in inputs for _, wrt in system._subjacs_info)


def _loops_without_linear_solver(
    group: Group, graph: nx.DiGraph, path: set[str], iterates: bool = False
) -> Iterator[tuple[Group, str]]:
    """Each input on the `path` that closes a loop, with the group that holds it.

    A run converges such a loop and its derivatives do not. One that no nonlinear solver
    `iterates` is run in one pass, as its derivatives are.
    """
    if group._owns_approx_jac or group.linear_solver.can_solve_cycle():
        return
    iterates = iterates or group.nonlinear_solver.can_solve_cycle()
    if iterates:
        yield from ((group, name) for name in _fed_back(group, graph) if name in path)
    for subgroup in group.system_iter(recurse=False, typ=Group):
        yield from _loops_without_linear_solver(subgroup, graph, path, iterates)


def _fed_back(group: Group, graph: nx.DiGraph) -> Iterator[str]:
    """The inputs whose sources run after them."""
    order = {name: place for place, name in enumerate(group._subsystems_allprocs)}
    prefix = f"{group.pathname}." if group.pathname else ""
    for target, source in nx.get_node_attributes(graph, "source").items():
        if source.startswith(prefix) and target.startswith(prefix):
            later, earlier = (order[n.removeprefix(prefix).split(".")[0]] for n in (source, target))
            if later > earlier:
                yield target
