"""Derive each problem's optimum afresh, and fail if it is not the one that the suite states."""

import argparse
import math
import sys

import numpy as np

from benchmarks.suite import PROBLEMS, Benchmark
from benchmarks.suite.optima import Derivation

RANDOM_DESIGNS = 5000


def confirm(benchmark: Benchmark) -> bool:
    derivation = Derivation(benchmark)
    best, *others = derivation.best_by_combination()
    regrets = derivation.random_regrets(RANDOM_DESIGNS)
    agrees = best.feasible and math.isclose(best.objective, benchmark.optimum, rel_tol=1e-6)
    runner_up = f"{benchmark.regret_of(others[0]):.2%}" if others else "there is none"
    print(
        f"{benchmark.name}: derived {best.objective:.9g}, stated {benchmark.optimum:.9g}"
        f"{'' if agrees else ': THEY DIFFER'}\n"
        f"  at {best.design}\n"
        f"  regret of the next best discrete combination: {runner_up}\n"
        f"  of {RANDOM_DESIGNS} random designs, {np.isfinite(regrets).sum()} are feasible "
        f"and {np.sum(regrets <= 0.01)} within 1%",
        flush=True,
    )
    return agrees


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.suite", description=__doc__)
    installed = [name for name, benchmark in PROBLEMS.items() if benchmark.is_installed]
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=installed)
    verdicts = [confirm(PROBLEMS[name]) for name in parser.parse_args().problems]
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
