"""Run whatever has no result yet, then print the tables and draw the figures."""

import argparse
from pathlib import Path

from benchmarks.reproduce import figures, tables
from benchmarks.reproduce.experiment import METHODS, POPULATIONS, run
from benchmarks.reproduce.results import Runs
from benchmarks.runner import Job, forget, run_jobs

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "benchmarks" / "results" / "reproduce"
IMAGES = ROOT / "docs" / "images"
REPETITIONS = 10
QUICK_PROBLEMS, QUICK_REPETITIONS = ["branin", "goldstein"], 3


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reproduce", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="three repetitions of Branin and Goldstein")
    add("--problems", nargs="+", choices=POPULATIONS, help="default: all four")
    add("--repetitions", type=int, help=f"default: {REPETITIONS}")
    add("--rerun", action="store_true", help="first delete the stored results of these runs")
    add("--workers", type=int, help="runs at a time; default: one for each core")
    add("--results", type=Path, default=RESULTS, help="the folder of results")
    add("--images", type=Path, help="the folder of figures; default: docs/images, for a whole set")
    return parser


def main(argv: list[str] | None = None) -> None:
    parser = _parser()
    args = parser.parse_args(argv)
    problems = args.problems or (QUICK_PROBLEMS if args.quick else list(POPULATIONS))
    if args.repetitions is None:
        args.repetitions = QUICK_REPETITIONS if args.quick else REPETITIONS
    if args.repetitions < 2:
        parser.error("A spread needs at least 2 repetitions.")
    paths = {problem: args.results / f"{problem}.jsonl" for problem in problems}
    jobs = [
        Job(path, {"problem": problem, "method": method, "seed": seed})
        for problem, path in paths.items()
        for seed in range(args.repetitions)
        for method in METHODS
    ]
    if args.rerun:
        forget(jobs)
    run_jobs(run, jobs, args.workers)
    # A part of the set must not overwrite the figures that the docs show.
    is_whole_set = (args.repetitions, args.results) == (REPETITIONS, RESULTS)
    for problem, path in paths.items():
        methods = [Runs.read(path, problem, method, args.repetitions) for method in METHODS]
        print(tables.table(methods), end="\n\n")
        if args.images or is_whole_set:
            figures.draw(methods, (args.images or IMAGES) / f"reproduction-{problem}.png")


if __name__ == "__main__":
    main()
