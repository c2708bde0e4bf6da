"""Run optimisers on problems, and print or compare their results."""

import argparse
import sys
from pathlib import Path

from benchmarks import results, revisions, tables
from benchmarks.markdown import markdown
from benchmarks.optimizers import OPTIMIZERS, PROPOSERS, measure
from benchmarks.problems import GROUPS, PROBLEMS, is_installed, select
from benchmarks.runner import Job, forget, run_jobs

SCRATCH = revisions.ROOT / "build" / "benchmarks"
TUNING_SEEDS = range(5)


def _seeds(text: str) -> list[int]:
    spans = (part.split("-") for part in text.split(","))
    return [seed for span in spans for seed in range(int(span[0]), int(span[-1]) + 1)]


def _optimizer(text: str) -> str:
    name, *left_out = text.split("-")
    if name not in OPTIMIZERS:
        raise argparse.ArgumentTypeError(f"choose from {', '.join(OPTIMIZERS)}")
    if set(left_out) - set(PROPOSERS):
        raise argparse.ArgumentTypeError(f"the proposers are {', '.join(PROPOSERS)}")
    return text


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    commands = parser.add_subparsers(required=True)
    add = {}
    for command in (run, table, compare):
        subparser = commands.add_parser(command.__name__, help=command.__doc__)
        subparser.set_defaults(command=command)
        add[command] = subparser.add_argument
    for side in ("before", "after"):
        add[compare](side, help="a folder of results or a git revision, and maybe :OPTIMIZER")
    for option in add.values():
        option("problems", nargs="*", help=f"names, or the groups {', '.join(GROUPS)}")
        option("--held-out", action="store_true", help="include the problems kept from tuning")
        option("--seeds", type=_seeds, help="as 0-4,7; tune on 0-99, and report on 1000-1009")
        option("--summary", action="store_true", help="print the groups' rows alone")
    for option in (add[run], add[compare]):
        option("--workers", type=int, help="studies at a time; default: one for each core")
    add[table]("--results", type=Path, default=results.STORED, help="default: the stored ones")
    add[run]("--results", type=Path, help="default: build/benchmarks/REVISION, or .../work")
    add[run]("--revision", help="run the package as it was at this git revision")
    add[run]("--rerun", action="store_true", help="first delete these studies' results")
    add[run]("--quiet", action="store_true", help="print no table")
    add[run]("--optimizers", nargs="+", type=_optimizer, default=["ours_full"],
             help=f"of {', '.join(OPTIMIZERS)}; ours_full-NAME leaves a proposer out")  # fmt: skip
    add[compare]("--stopped", action="store_true", help="end each study where it would stop")
    commands.add_parser("publish", help=publish.__doc__).set_defaults(command=publish)
    return parser


def run(args: argparse.Namespace) -> None:
    """Run the studies that have no result yet."""
    name = revisions.commit_of(args.revision) if args.revision else "work"
    args.results, args.seeds = args.results or SCRATCH / name, args.seeds or TUNING_SEEDS
    if missing := [PROBLEMS[p].requires for p in args.problems if not is_installed(p)]:
        raise ValueError(f"{missing[0]} is missing. Install the extras `benchmarks` and `peers`.")
    # Seed by seed, so that a run that is stopped early has covered the problems evenly.
    jobs = [
        Job(results.path_of(args.results, p, o), {"problem": p, "optimizer": o, "seed": seed})
        for seed in args.seeds
        for p in args.problems
        for o in args.optimizers
    ]
    if args.rerun:
        forget(jobs)
    if args.revision:
        _run_at(args.revision, args.results, args.optimizers, args)
    else:
        packages = {PROBLEMS[p].requires for p in args.problems} - {None}
        run_jobs(measure, jobs, args.workers, ["benchmarks.optimizers.ours", *packages])
    if not args.quiet:
        table(args)


def _run_at(revision: str, folder: Path, optimizers: list[str], args: argparse.Namespace) -> None:
    seeds = ",".join(map(str, args.seeds or TUNING_SEEDS))
    options = ["--held-out", "--quiet", f"--seeds={seeds}", f"--results={folder}"]
    options += [f"--workers={args.workers or 0}", "--optimizers", *optimizers]
    if code := revisions.run_at(revision, ["run", *args.problems, *options]):
        sys.exit(code)


def table(args: argparse.Namespace) -> None:
    """Print results."""
    found = results.read(args.results, args.problems, args.seeds)
    print(markdown(tables.summaries(found, by_problem=not args.summary)))


def compare(args: argparse.Namespace) -> None:
    """Compare two sets of results on paired seeds. A revision's are measured if need be."""
    sides = []
    for side in (args.before, args.after):
        where, _, optimizer = side.rpartition(":")
        if optimizer.partition("-")[0] not in OPTIMIZERS:
            where, optimizer = side, "ours_full"
        if not (folder := Path(where)).is_dir():
            folder = SCRATCH / revisions.commit_of(where)
            _run_at(where, folder, [optimizer], args)
        sides += [results.read(folder, args.problems, args.seeds), optimizer]
    pairs = tables.paired(*sides)
    if args.stopped:
        pairs = {p: [(a.stopped(), b.stopped()) for a, b in both] for p, both in pairs.items()}
    print(markdown(tables.changes(pairs, by_problem=not args.summary)))


def publish(_: argparse.Namespace) -> None:
    """Write the stored results' tables and figures into the manual."""
    from benchmarks import manual  # it loads matplotlib

    for page in manual.PAGES:
        text = manual.filled(page.read_text(encoding="utf-8"), results.STORED, manual.IMAGES)
        page.write_text(text, encoding="utf-8")


def main(argv: list[str] | None = None) -> None:
    parser = _parser()
    args = parser.parse_args(argv)
    try:
        if "problems" in args:
            args.problems = select(args.problems, args.held_out)
        args.command(args)
    except (ValueError, RuntimeError) as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
