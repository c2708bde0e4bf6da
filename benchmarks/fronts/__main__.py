"""Compare optimisers on problems with several objectives."""

import argparse
from pathlib import Path

from benchmarks.fronts import plan, scale, tables
from benchmarks.fronts.problems import TRADES
from benchmarks.fronts.searches import SEARCHES, measure
from benchmarks.fronts.trade import RESULTS
from benchmarks.runner import forget, run_jobs

VERBS = {
    "run": "run whatever has no result yet, then print the tables",
    "tables": "print the tables of the stored results",
    "scale": "time proposals after many evaluations, and with many objectives",
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fronts", description=__doc__)
    add = parser.add_argument
    add("verb", choices=VERBS, help="; ".join(f"{verb}: {does}" for verb, does in VERBS.items()))
    add("--optimizers", nargs="+", choices=SEARCHES, default=plan.OURS, help="default: ours")
    add("--problems", nargs="+", choices=TRADES, default=list(TRADES), help="default: all")
    add("--seeds", nargs="+", type=int, default=range(plan.SEEDS), help="default: 0 to 9")
    add("--held-out", action="store_true", help="run the held-out problems too")
    add("--rerun", action="store_true", help="run the chosen optimisers again")
    add("--workers", type=int, help="jobs at a time; default: one for each core")
    add("--results", type=Path, default=RESULTS, help="the folder of results")
    return parser


def main(argv: list[str] | None = None) -> None:
    args = _parser().parse_args(argv)
    if args.verb == "scale":
        print(scale.report(args.results / "scale.jsonl"))
        return
    if args.verb == "run":
        problems = [name for name in args.problems if args.held_out or not TRADES[name].held_out]
        jobs = plan.jobs(args.optimizers, problems, args.seeds, args.results)
        if args.rerun:
            forget(jobs)
        run_jobs(measure, jobs, args.workers)
    print(tables.report(args.results, args.problems))


if __name__ == "__main__":
    main()
