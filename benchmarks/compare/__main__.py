"""Run whatever has no result yet, then print the tables and draw the figures."""

import argparse
from pathlib import Path

from benchmarks.compare import figures, plan, tables
from benchmarks.compare.changes import changes
from benchmarks.compare.results import Results
from benchmarks.markdown import sections
from benchmarks.runner import forget, run_jobs

IMAGES = Path(__file__).parents[2] / "docs" / "images"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.compare", description=__doc__)
    add = parser.add_argument
    add("--optimizers", nargs="+", choices=plan.OPTIMIZERS, default=list(plan.OPTIMIZERS),
        help="which to run; the tables show every one that has results")  # fmt: skip
    add("--problems", nargs="+", choices=plan.CASES, help="default: all but the held-out ones")
    add("--seeds", nargs="+", type=int, help="default: 0 to 9; with random failures, 0 to 29")
    add("--held-out", action="store_true", help="include the held-out problems")
    add("--rerun", action="store_true", help="run our driver again; the rivals' results stay")
    add("--workers", type=int, help="jobs at a time; default: one for each core")
    add("--report-only", action="store_true", help="run nothing")
    add("--results", type=Path, default=plan.RESULTS, help="the folder of results")
    add("--against", type=Path, help="an earlier folder of results: print only what has changed")
    add("--images", type=Path, help="the folder of figures; default: docs/images, for a whole set")
    return parser


def main(argv: list[str] | None = None) -> None:
    parser = _parser()
    args = parser.parse_args(argv)
    allowed = [name for name, case in plan.CASES.items() if args.held_out or not case.held_out]
    problems = args.problems or allowed
    if refused := [name for name in problems if name not in allowed]:
        parser.error(f"{refused[0]} is held out from tuning. Add --held-out to include it.")
    if args.against and not args.against.is_dir():
        parser.error(f"--against needs a folder of results, and {args.against} is none.")
    if not args.report_only:
        if missing := [plan.CASES[p] for p in problems if not plan.CASES[p].is_installed]:
            parser.error(
                f"{missing[0].name} needs the package {missing[0].requires}. "
                "Install the extra `benchmarks`, or choose other --problems."
            )
        jobs = plan.jobs(args.optimizers, problems, args.seeds, args.results)
        if args.rerun:
            ours = plan.OURS, plan.OURS_BY_DEFAULT
            forget(job for job in jobs if job.arguments["optimizer"] in ours)
        run_jobs(plan.measure, jobs, args.workers)
    results = Results(args.results, plan.OPTIMIZERS, problems, args.seeds)
    if args.against:
        before = Results(args.against, plan.OPTIMIZERS, problems, args.seeds)
        print(sections({f"Changes since {args.against}": changes(before, results)}))
        return
    print(tables.report(results))
    # A part of the set must not overwrite the figures that the docs show.
    is_whole_set = not args.problems and not args.seeds and args.results == plan.RESULTS
    if args.images or is_whole_set:
        figures.draw(results, args.images or IMAGES)


if __name__ == "__main__":
    main()
