"""Problems with several objectives."""

from dataclasses import replace

from benchmarks.problems.fronts.held_out import CONCAVE, CONDITIONAL
from benchmarks.problems.fronts.large import CANTILEVER, ELLIPSOID
from benchmarks.problems.fronts.real import ROCKET, WELDED_BEAM
from benchmarks.problems.fronts.shapes import BROKEN, THREE

PROBLEMS = [WELDED_BEAM, ROCKET, BROKEN, THREE, CONCAVE, CONDITIONAL]
WITH_DERIVATIVES = [
    replace(problem, gradients=problem.differences)
    for problem in [*PROBLEMS, CANTILEVER, ELLIPSOID]
]
