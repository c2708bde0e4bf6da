"""Compare optimisers on problems with conditions and rules."""

import argparse
import sys
from pathlib import Path

from benchmarks.architectures import plan, tables
from benchmarks.architectures.problems import CASES
from benchmarks.compare.results import Results
from benchmarks.runner import forget, run_jobs
from benchmarks.suite.__main__ import confirm

VERBS = {
    "run": "run whatever has no result yet, then print the tables",
    "tables": "print the tables of the stored results",
    "optima": "derive the optima afresh, but for the launcher's, which has a script of its own",
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.architectures", description=__doc__)
    add = parser.add_argument
    add("verb", choices=VERBS, help="; ".join(f"{verb}: {does}" for verb, does in VERBS.items()))
    add("--optimizers", nargs="+", choices=plan.OPTIMIZERS, default=list(plan.OURS),
        help="which to run; default: ours. The tables show all that have results")  # fmt: skip
    add("--problems", nargs="+", choices=CASES, help="default: all but the held-out one")
    add("--seeds", nargs="+", type=int, help="default: 0 to 9")
    add("--held-out", action="store_true", help="include the held-out problem")
    add("--rerun", action="store_true", help="run the chosen optimisers again")
    add("--workers", type=int, help="jobs at a time; default: one for each core")
    add("--results", type=Path, default=plan.RESULTS, help="the folder of results")
    return parser


def main(argv: list[str] | None = None) -> None:
    parser = _parser()
    args = parser.parse_args(argv)
    allowed = [name for name, case in CASES.items() if args.held_out or not case.held_out]
    problems = args.problems or allowed
    if refused := [name for name in problems if name not in allowed]:
        parser.error(f"{refused[0]} is held out from tuning. Add --held-out to include it.")
    missing = [CASES[name] for name in problems if not CASES[name].is_installed]
    if missing and args.verb != "tables":
        parser.error(
            f"{missing[0].name} needs the package {missing[0].requires}. "
            "Install the extra `peers`, or choose other --problems."
        )
    if args.verb == "optima":
        cases = [CASES[name].with_rules_as_constraints() for name in problems if name != "launcher"]
        sys.exit(0 if all(list(map(confirm, cases))) else 1)
    if args.verb == "run":
        jobs = plan.jobs(args.optimizers, problems, args.seeds or plan.SEEDS, args.results)
        if args.rerun:
            forget(jobs)
        run_jobs(plan.measure, jobs, args.workers)
    print(tables.report(Results(args.results, plan.OPTIMIZERS, problems, args.seeds)))


if __name__ == "__main__":
    main()
