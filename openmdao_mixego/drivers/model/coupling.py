"""Loops that a model's runs converge and its derivatives do not: its totals are then wrong."""

from collections.abc import Iterator

from openmdao.core.group import Group


def loops_without_linear_solver(
    group: Group, path: set[str], iterates: bool = False
) -> Iterator[tuple[Group, str]]:
    """Each input on the `path` that closes such a loop, with the group that holds the loop.

    A loop that no nonlinear solver `iterates` is run in one pass, as its derivatives are.
    """
    if group._owns_approx_jac or group.linear_solver.can_solve_cycle():
        return
    iterates = iterates or group.nonlinear_solver.can_solve_cycle()
    if iterates:
        yield from ((group, name) for name in _fed_back(group) if name in path)
    for subgroup in group._subgroups_myproc:
        yield from loops_without_linear_solver(subgroup, path, iterates)


def _fed_back(group: Group) -> Iterator[str]:
    """The inputs whose sources run after them."""
    order = {name: place for place, name in enumerate(group._subsystems_allprocs)}
    depth = len(group.pathname.split(".")) if group.pathname else 0
    for target, source in group._conn_global_abs_in2out.items():
        if order[source.split(".")[depth]] > order[target.split(".")[depth]]:
            yield target
