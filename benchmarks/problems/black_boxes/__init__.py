"""Problems without derivatives: the paper's, ours, and others'."""

from benchmarks.problems.black_boxes import (
    held_out,
    machines,
    paper,
    published,
    rough,
    structures,
    waves,
    wide_boxes,
)

PROBLEMS = [
    *paper.PROBLEMS,
    *paper.VARIANTS,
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
