"""What OpenMDAO warns of, although nothing is wrong for our drivers."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from openmdao.core.constants import _SetupStatus
from openmdao.core.group import Group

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


def quieten_final_setup(model: Group) -> None:
    """A driver is called before and after the model's final setup, but never around it."""

    def set_up_quietly() -> None:
        del model._final_setup
        with idle_warnings_ignored():
            model._final_setup()

    if model._problem_meta["setup_status"] < _SetupStatus.POST_FINAL_SETUP:
        model._final_setup = set_up_quietly
