"""Run whatever has no result yet, then print the tables."""

import argparse
from pathlib import Path

from benchmarks.models import MODELS, plan, tables
from benchmarks.runner import forget, run_jobs

VARIANTS = [*plan.OURS, *plan.RIVALS]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.models", description=__doc__)
    add = parser.add_argument
    add("--problems", nargs="+", choices=MODELS, help="default: all but the held-out ones")
    add("--variants", nargs="+", choices=VARIANTS, help="which to run; default: all of ours")
    add("--seeds", nargs="+", type=int, help="default: 0 to 4; without derivatives, 0 to 9")
    add("--held-out", action="store_true", help="include the held-out models")
    add("--rerun", action="store_true", help="run the chosen variants again")
    add("--workers", type=int, help="jobs at a time; default: one for each core")
    add("--report-only", action="store_true", help="run nothing")
    add("--results", type=Path, default=plan.RESULTS,
        help="the folder of results; rivals it lacks are read from the default")  # fmt: skip
    return parser


def main(argv: list[str] | None = None) -> None:
    parser = _parser()
    args = parser.parse_args(argv)
    allowed = [name for name, model in MODELS.items() if args.held_out or not model.held_out]
    problems = args.problems or allowed
    if refused := [name for name in problems if name not in allowed]:
        parser.error(f"{refused[0]} is held out from tuning. Add --held-out to include it.")
    if not args.report_only:
        if missing := [MODELS[name] for name in problems if not MODELS[name].is_installed]:
            parser.error(
                f"{missing[0].name} needs the package {missing[0].requires}. "
                "Install the extra `benchmarks`, or choose other --problems."
            )
        jobs = plan.jobs(args.variants or plan.OURS, problems, args.seeds, args.results)
        if args.rerun:
            forget(jobs)
        run_jobs(plan.measure, jobs, args.workers)
    rivals = tables.collect(plan.jobs(plan.RIVALS, problems, None, plan.RESULTS))
    results = tables.collect(plan.jobs(VARIANTS, problems, args.seeds, args.results))
    print(tables.report(rivals | results))


if __name__ == "__main__":
    main()
