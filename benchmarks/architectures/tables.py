"""The results as Markdown tables."""

from collections.abc import Iterator
from statistics import median

from benchmarks.architectures.problems import CASES
from benchmarks.compare.results import Results, Run
from benchmarks.markdown import Row, sections

_OURS = "mixego"


def report(results: Results) -> str:
    return sections(
        {
            "Each optimiser, stopped once it is within 1%": summaries(results),
            "Runs to 1% against ours, seed by seed": duels(results),
        }
    )


def summaries(results: Results) -> Iterator[Row]:
    for problem in results.problems:
        for optimizer in results.optimizers:
            if runs := results.runs(optimizer, problem):
                cut = sorted(run.record["runs"] for run in runs if run.was_cut_short)
                seconds = median(run.record["overhead"] / run.record["runs"] for run in runs)
                yield {
                    "problem": _title(problem),
                    "optimiser": optimizer,
                    "seeds": len(runs),
                    "within 1%": sum(run.is_close for run in runs),
                    "median runs to 1%": float(median(run.runs_to_close for run in runs)),
                    "median final regret": median(run.regret() for run in runs),
                    "cut short at run": ", ".join(map(str, cut)),
                    "designs that broke a rule": sum(run.record["repaired"] for run in runs),
                    "overhead a run, s": seconds,
                }


def duels(results: Results) -> Iterator[Row]:
    """A seed is undecided if neither arrived, or if the rival was cut short before ours did."""
    for problem in results.problems:
        for rival in (name for name in results.optimizers if name != _OURS):
            if pairs := results.matched([_OURS, rival], problem):
                ahead = sum(_is_ahead(ours, theirs) for ours, theirs in pairs)
                behind = sum(_is_ahead(theirs, ours) for ours, theirs in pairs)
                yield {
                    "problem": _title(problem),
                    "rival": rival,
                    "shared seeds": len(pairs),
                    "ours fewer": ahead,
                    "rival's fewer": behind,
                    "level or undecided": len(pairs) - ahead - behind,
                }


def _is_ahead(first: Run, second: Run) -> bool:
    return first.runs_to_close < min(second.runs_to_close, second.horizon + 1)


def _title(problem: str) -> str:
    return problem + " (held out)" * CASES[problem].held_out
