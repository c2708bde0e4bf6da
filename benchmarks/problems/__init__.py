"""Every problem, by its group and its name: "models/rocket"."""

from collections.abc import Sequence
from importlib.util import find_spec

from benchmarks.problems import (
    architectures,
    awkward,
    black_boxes,
    fidelities,
    first_stage,
    fronts,
    hock_schittkowski,
    models,
)

GROUPS = {
    "black_boxes": black_boxes.PROBLEMS,
    "models": models.PROBLEMS,
    "examples": [first_stage.FIRST_STAGE],
    "architectures": architectures.PROBLEMS,
    "fronts": fronts.PROBLEMS,
    "fronts_derivatives": fronts.WITH_DERIVATIVES,
    "hs_bounded": hock_schittkowski.listed("bounded"),
    "hs_unbounded": hock_schittkowski.listed("unbounded"),
    "fidelities": fidelities.SHIPPED,
    "fidelities_derivatives": fidelities.WITH_DERIVATIVES,
    "meshes": [fidelities.WING],
    "misleading": fidelities.MISLEADING,
    "costs": fidelities.COSTS,
    "awkward": awkward.PROBLEMS,
    "paper": black_boxes.paper.PROBLEMS,
}
PROBLEMS = {f"{group}/{p.name}": p for group, problems in GROUPS.items() for p in problems}


def group_of(problem: str) -> str:
    return problem.partition("/")[0]


def is_installed(problem: str) -> bool:
    package = PROBLEMS[problem].requires
    return package is None or find_spec(package) is not None


def select(words: Sequence[str], held_out: bool) -> list[str]:
    """The problems that each word names: a group, "group/name", or a name in any group."""
    chosen = []
    for word in words or GROUPS:
        if not (named := [p for p in PROBLEMS if word in (p, *p.split("/"))]):
            raise ValueError(f"There is no problem '{word}'. The groups are: {', '.join(GROUPS)}.")
        if not (allowed := [p for p in named if held_out or not PROBLEMS[p].held_out]):
            raise ValueError(f"{word} is held out from tuning. Add --held-out to include it.")
        chosen += allowed
    return list(dict.fromkeys(chosen))
