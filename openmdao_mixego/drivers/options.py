"""The options that every driver of this package takes."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from numbers import Integral, Real
from os import PathLike
from typing import Any

from openmdao.utils.options_dictionary import OptionsDictionary

from openmdao_mixego.drivers.foreign_options import declare_foreign_options


def declare_optional(options: OptionsDictionary, name: str, desc: str, **checks: Any) -> None:
    options.declare(name, default=None, allow_none=True, desc=desc, **checks)


def declare_shared_options(options: OptionsDictionary, on_budget: Callable[..., int]) -> None:
    options.declare(
        "max_evals",
        default=100,
        types=Integral,
        lower=1,
        set_function=on_budget,
        desc="The most model runs to spend, failed and resumed ones included.",
    )
    declare_optional(
        options,
        "max_seconds",
        "The wall-clock time for one run_driver. No run starts that would end too late.",
        types=Real,
        check_valid=_check_seconds,
    )
    declare_optional(
        options,
        "callback",
        "Called with the driver and each new evaluation. A true result ends the study.",
        check_valid=_check_callback,
        recordable=False,
    )
    declare_optional(
        options,
        "initial_designs",
        "Designs to run first, each a dictionary of values by name.",
        types=(list, tuple),
        recordable=False,
    )
    declare_optional(
        options, "seed", "The same seed gives the same history.", types=Integral, lower=0
    )
    declare_optional(
        options,
        "constraint_tol",
        "The scaled violation that still counts as feasible.",
        types=Real,
        lower=0,
    )
    declare_optional(
        options, "journal", "The journal's path. An existing one is resumed.", types=(str, PathLike)
    )
    options.declare(
        "disp", default=True, types=Integral, desc="Show progress and a closing summary."
    )
    options.declare(
        "failure_exceptions",
        default=(),
        check_valid=lambda name, value: exception_types(value),
        recordable=False,
        desc="The exception classes that, like AnalysisError, mean a failed run.",
    )
    declare_optional(
        options,
        "reference_point",
        "The worst value of each objective that is still of interest, by name.",
        types=Mapping,
    )
    _declare_parallel_options(options)
    declare_foreign_options(options)


def _check_seconds(name: str, value: float | None) -> None:
    if value is not None and not value > 0:
        raise ValueError(f"{name} is {value!r}. Give a time above 0, or None for no limit.")


def _check_callback(name: str, value: Any) -> None:
    if value is not None and not callable(value):
        raise TypeError(f"{name} is {value!r}. Give a function of the driver and an evaluation.")


def exception_types(given: Any) -> tuple[type[Exception], ...]:
    types = tuple(given) if isinstance(given, list | tuple | set) else (given,)
    for each in types:
        if not (isinstance(each, type) and issubclass(each, Exception)):
            raise TypeError(
                f"failure_exceptions holds {each!r}. Give subclasses of Exception, "
                "such as [ZeroDivisionError, numpy.linalg.LinAlgError]."
            )
    return types


def _declare_parallel_options(options: OptionsDictionary) -> None:
    declare_optional(
        options,
        "batch_size",
        "How many designs to propose at a time; by default, one for each worker.",
        types=Integral,
        lower=1,
    )
    options.declare(
        "run_parallel", default=False, types=bool, desc="Share each batch among the MPI processes."
    )
    options.declare(
        "procs_per_model",
        default=1,
        types=Integral,
        lower=1,
        desc="How many MPI processes each copy of the model gets.",
    )
    declare_optional(
        options,
        "executor",
        "A concurrent.futures.Executor that runs the designs.",
        types=Executor,
        recordable=False,
    )
    declare_optional(
        options,
        "problem_factory",
        "An importable function that returns the Problem, for the executor's workers.",
        recordable=False,
    )
    options.declare(
        "asynchronous",
        default=False,
        types=bool,
        desc="Give a free worker a new design at once, instead of waiting for the whole batch.",
    )


def check_parallel_options(options: OptionsDictionary, processes: int) -> None:
    if options["executor"] is None:
        if options["asynchronous"]:
            raise ValueError("asynchronous needs an executor. Give one, and a problem_factory.")
    elif not callable(options["problem_factory"]):
        raise ValueError(
            "An executor needs a problem_factory that it can call. Give an importable function "
            "that takes no argument and returns the Problem: the function, not its result."
        )
    elif processes > 1:
        raise ValueError(
            "An executor cannot be used by a problem that spans MPI processes. "
            "Drop the executor and set run_parallel, or start one process."
        )
