"""The problems, by name."""

from benchmarks.fronts.problems.held_out import CONCAVE, CONDITIONAL
from benchmarks.fronts.problems.large import CANTILEVER, ELLIPSOID
from benchmarks.fronts.problems.real import ROCKET, WELDED_BEAM
from benchmarks.fronts.problems.shapes import BROKEN, THREE

TRADES = {
    trade.name: trade
    for trade in (WELDED_BEAM, ROCKET, BROKEN, THREE, CANTILEVER, ELLIPSOID, CONCAVE, CONDITIONAL)
}
