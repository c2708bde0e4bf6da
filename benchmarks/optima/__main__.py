"""Derive optima afresh, and fail if one is not as stated."""

import argparse
import sys

import numpy as np

from benchmarks.optima import black_boxes, fronts, hock_schittkowski, models
from benchmarks.problems import PROBLEMS, select
from benchmarks.problems.true_front import TrueFront


def confirm(name: str) -> bool:
    problem = PROBLEMS[name].load()
    stated, where, tolerance = problem.optimum, "", 1e-6
    if problem.is_front:
        derived, stated = fronts.true_front(problem), TrueFront.stored(problem.name)
    elif name.startswith("hs_"):
        derived, tolerance = hock_schittkowski.least(problem), 1e-4
    else:
        if problem.openmdao:
            best, *_ = models.Derivation(problem.openmdao).best_by_category()
        else:
            best, *_ = black_boxes.Derivation(problem).best_by_combination()
        derived, where = best.objective if best.feasible else np.nan, f" at {best.design}"
    flat = [np.hstack(value) if problem.is_front else value for value in (derived, stated)]
    agrees = np.allclose(*flat, rtol=tolerance)
    print(f"{name}: {derived}{where}", *[] if agrees else [f"BUT STATED AS {stated}"], flush=True)
    return agrees


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.optima", description=__doc__)
    parser.add_argument("problems", nargs="+", help="names or groups")
    verdicts = [confirm(name) for name in select(parser.parse_args().problems, held_out=True)]
    sys.exit(0 if all(verdicts) else 1)
