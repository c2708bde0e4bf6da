"""Constrained mixed-variable problems with known optima: the paper's, ours, and others'.

``python -m benchmarks.suite`` derives each optimum afresh.
"""

from benchmarks.suite import (
    held_out,
    machines,
    paper,
    published,
    rough,
    structures,
    waves,
    wide_boxes,
)
from benchmarks.suite.benchmark import Benchmark

__all__ = ["PROBLEMS", "Benchmark"]

PROBLEMS: dict[str, Benchmark] = {
    benchmark.name: benchmark
    for benchmark in [
        paper.BRANIN,
        paper.GOLDSTEIN,
        paper.AUGMENTED_BRANIN,
        paper.ROCKET,
        structures.SPRING,
        structures.CANTILEVER,
        structures.TOWER,
        machines.PUMP_LINE,
        machines.BATTERY_PACK,
        waves.COATING,
        waves.ABSORBER,
        wide_boxes.DUCT,
        rough.RIPPLES,
        rough.HANGER,
        rough.SYNTHESIS,
        *published.PROBLEMS,
        rough.ECHOES,
        held_out.PRESSURE_VESSEL,
        held_out.HEAT_SINK,
        held_out.DRONE,
    ]
}
