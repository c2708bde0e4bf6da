"""Eight optimisations, each the first of a test that dymos ships."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from unittest import TestCase, skipIf
from unittest.mock import patch

import openmdao.api as om
from openmdao.utils import testing_utils

from openmdao_mixego import MixedEGODriver


class Example(NamedTuple):
    """`module` lies in the example's folder of `dymos.examples`."""

    module: str
    test: str
    optimum: float


EXAMPLES = {
    "brachistochrone": Example(
        "doc.test_doc_brachistochrone", "test_brachistochrone_for_docs_gauss_lobatto", 1.801604
    ),
    "min_time_climb": Example(
        "test.test_ex_min_time_climb", "test_results_gauss_lobatto", 325.7787
    ),
    "cannonball": Example(
        "doc.test_doc_two_phase_cannonball", "test_two_phase_cannonball_for_docs", 3183.118
    ),
    "ssto": Example("doc.test_doc_ssto_earth", "test_doc_ssto_earth", 143.1612),
    "shuttle_reentry": Example("doc.test_doc_reentry", "test_reentry", 0.595752),
    "water_rocket": Example("test.test_water_rocket", "test_water_rocket_height_for_docs", 54.1313),
    "balanced_field": Example(
        "doc.test_doc_balanced_field_length", "test_balanced_field_length_for_docs", 2114.386
    ),
    "vanderpol": Example("doc.test_doc_vanderpol", "test_vanderpol_for_docs_optimize", 5.280841),
}


class _Reached(BaseException):
    """Carries the Problem out of its test."""


def _unless_snopt(optimizer: str | None = None) -> Any:
    return skipIf(optimizer == "SNOPT", "It has no free driver to compare with.")


@contextmanager
def our_driver_in_place() -> Iterator[None]:
    """Tests that are imported within get our driver for theirs, and need no pyOptSparse."""
    with (
        patch.multiple(om, ScipyOptimizeDriver=MixedEGODriver, pyOptSparseDriver=MixedEGODriver),
        patch.object(testing_utils, "require_pyoptsparse", _unless_snopt),
    ):
        yield


def problem_of(name: str) -> om.Problem:
    """As its test has it on calling `run_driver`: set up, and at its first guess."""

    def reach(problem: om.Problem, *arguments: Any, **options: Any) -> Any:
        """The hooks of OpenMDAO's reports go on calling this once the patch is undone."""
        if om.Problem.run_driver is reach:
            raise _Reached(problem)
        return om.Problem.run_driver(problem, *arguments, **options)

    example = EXAMPLES[name]
    with our_driver_in_place(), patch.object(om.Problem, "run_driver", reach):
        module = importlib.import_module(f"dymos.examples.{name}.{example.module}")
        case = next(
            each
            for each in vars(module).values()
            if isinstance(each, type) and issubclass(each, TestCase) and hasattr(each, example.test)
        )
        try:
            getattr(case(example.test), example.test)()
        except _Reached as reached:
            return reached.args[0]
    raise RuntimeError(f"dymos's test of {name} no longer runs a driver.")
