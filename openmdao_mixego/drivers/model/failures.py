"""Which exceptions mean only that one design cannot be analysed."""

import re
import traceback

from openmdao.core.analysis_error import AnalysisError

from openmdao_mixego.drivers.evaluators.job import describe

ExceptionTypes = tuple[type[Exception], ...]

# What OpenMDAO's solvers say, in a RuntimeError or a ValueError, when the numbers defeat them.
_BREAKDOWN = re.compile(
    "NaN entries found|not full rank|Singular entry found|must not contain infs or NaNs"
    "|must have different signs|is NaN; solver cannot continue"
)


def failure_of(error: BaseException, named: ExceptionTypes) -> str | None:
    """The reason to give for a failed run; None if the error must end the study."""
    if isinstance(error, AnalysisError):
        return str(error).strip() or "AnalysisError"
    if isinstance(error, named) or (_BREAKDOWN.search(str(error)) and _is_a_solvers(error)):
        return describe(error)
    return None


def how_to_pass_over(error: Exception, design: object) -> str:
    return (
        f"The model raised this at the design {design}, and a resumed study would try that again. "
        "If it means only that the design cannot be analysed, raise om.AnalysisError instead, or "
        f"give the driver failure_exceptions=[{type(error).__name__}]."
    )


def _is_a_solvers(error: BaseException) -> bool:
    """Whether it came from a solver's own work, and not from a component that the solver ran."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    modules = [frame.f_globals.get("__name__", "") for frame in frames]
    innermost = next((name for name in reversed(modules) if name.startswith("openmdao.")), "")
    return innermost.startswith("openmdao.solvers.")
