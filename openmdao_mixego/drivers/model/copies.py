"""Setting up a worker's copy of a Problem."""

from collections.abc import Iterator
from contextlib import contextmanager

import openmdao.core.problem
from openmdao.core.constants import _SetupStatus
from openmdao.core.problem import Problem

from openmdao_mixego.drivers.model.idle_warnings import idle_warnings_ignored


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


def set_up_silently(problem: Problem) -> None:
    """Finish a worker's setup. Its cases are the parent's to record."""
    problem._rec_mgr.shutdown()
    problem.driver._rec_mgr.shutdown()
    if problem._metadata["setup_status"] < _SetupStatus.POST_SETUP:
        problem.setup()
    with idle_warnings_ignored():
        problem.final_setup()
    problem._run_counter = 0  # or a colouring would take the model for one that has not been run
