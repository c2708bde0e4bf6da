"""Setting up Problems without side effects or idle warnings: the user's, and copies of it."""

import os
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

import openmdao.core.problem
from openmdao.core.problem import Problem

# What OpenMDAO warns of, although nothing is wrong for our drivers.
_IDLE = (
    ".*cannot be impacted by the design variables of the problem because no partials"
    "|.*entire model will be included in the optimization iteration"
    "|.*computes gradients and will be treated as atomic"
    "|.*<class ExecComp>: Coloring was deactivated"  # it tries one unasked
)


@contextmanager
def idle_warnings_ignored() -> Iterator[None]:
    """Not `catch_warnings`, which would undo the filters that another thread sets meanwhile."""
    warnings.filterwarnings("ignore", _IDLE)
    added = warnings.filters[0]
    try:
        yield
    finally:
        with suppress(ValueError):
            warnings.filters.remove(added)  # type: ignore[attr-defined]


_lock = threading.RLock()


@contextmanager
def environment(settings: Mapping[str, str]) -> Iterator[None]:
    """The only way to steer a Problem that the user's code makes. Threads must take turns."""
    with _lock:
        previous = {name: os.environ[name] for name in settings if name in os.environ}
        os.environ.update(settings)
        try:
            yield
        finally:
            for name in settings:
                os.environ.pop(name, None)
            os.environ.update(previous)


@contextmanager
def apart_from_other_problems() -> Iterator[None]:
    """Lets a copy of a Problem take the name of the original, without a warning."""
    names = openmdao.core.problem._problem_names
    taken = names.copy()
    names[:] = [""] * len(names)  # their count numbers the next default name
    try:
        yield
    finally:
        names[:] = taken


def is_set_up(problem: Problem) -> bool:
    try:
        problem.get_outputs_dir()
    except RuntimeError:  # the one public sign that it is not
        return False
    return True


def set_up_silently(problem: Problem) -> None:
    """Finish a worker's setup. Its cases are the parent's to record."""
    problem._rec_mgr.shutdown()
    problem.driver._rec_mgr.shutdown()
    if not is_set_up(problem):
        problem.setup()
    with idle_warnings_ignored():
        problem.final_setup()
