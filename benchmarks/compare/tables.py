"""The results as Markdown tables."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import mean, median

from benchmarks.compare.plan import CASES, LOCAL_RIVALS, OURS, OURS_BY_DEFAULT, PEERS
from benchmarks.compare.results import Results, Run
from benchmarks.compare.trial import CLOSE_ENOUGH
from benchmarks.markdown import Row, sections


def report(results: Results) -> str:
    """Every table that the results can fill, with the held-out problems apart."""
    tables = {}
    exact = [p for p in results.problems if not CASES[p].noise]
    for held_out, suffix in [(False, ""), (True, ", held-out problems")]:
        problems = [p for p in exact if CASES[p].held_out == held_out]
        for title, table in [
            ("Each optimiser", summaries),
            ("Runs that end within 1%", successes),
            ("Median final regret against each peer", regrets),
            ("Median final regret against COBYQA and COBYLA", local_regrets),
            ("Overhead against the faster peer", overheads),
        ]:
            tables[title + suffix] = table(results, problems)
    tables["With noise: the true shortfall of the reported design"] = shortfalls(results)
    return sections(tables)


def statistics(runs: Sequence[Run]) -> dict[str, float]:
    final = [run.regret() for run in runs]
    return {
        "seeds": len(runs),
        "within 1%": sum(run.is_close for run in runs),
        "median regret": median(final),
        "mean regret": mean(final),
        "worst regret": max(final),
        "median runs to 1%": median(run.runs_to_close for run in runs),
        "median overhead, s": median(run.record["overhead"] for run in runs),
        "peak MB": max(run.record["peak_mb"] or math.nan for run in runs),
    }


def summaries(results: Results, problems: Sequence[str]) -> Iterator[Row]:
    for problem in problems:
        for optimizer in results.optimizers:
            if runs := results.runs(optimizer, problem):
                names: Row = {"problem": problem, "optimiser": optimizer}
                yield {**names, **statistics(runs), "cut short": _cut_short(runs)}


def successes(results: Results, problems: Sequence[str]) -> Iterator[Row]:
    """Over all the problems, on the seeds that both ran."""
    for peer in PEERS:
        if pairs := [pair for p in problems for pair in results.matched([OURS, peer], p)]:
            theirs = sum(their.is_close for _, their in pairs)
            ours = sum(our.regret(their.horizon) <= CLOSE_ENOUGH for our, their in pairs)
            yield {
                "peer": peer,
                "shared runs": len(pairs),
                "peer's cut short": sum(their.was_cut_short for _, their in pairs),
                "peer's": theirs,
                "ours": sum(our.is_close for our, _ in pairs),
                "ours, cut as short": ours,
            }


def regrets(results: Results, problems: Sequence[str]) -> Iterator[Row]:
    """On the seeds that both ran."""
    for problem in problems:
        for peer in PEERS:
            if pairs := results.matched([OURS, peer], problem):
                theirs = median(their.regret() for _, their in pairs)
                ours = median(our.regret(their.horizon) for our, their in pairs)
                yield {
                    "problem": problem,
                    "peer": peer,
                    "shared seeds": len(pairs),
                    "peer's": theirs,
                    "ours": median(our.regret() for our, _ in pairs),
                    "ours, cut as short": ours,
                }


def local_regrets(results: Results, problems: Sequence[str]) -> Iterator[Row]:
    """On the seeds that all three ran, each seed from one baseline."""
    names = [OURS_BY_DEFAULT, *LOCAL_RIVALS]
    for problem in problems:
        if trios := results.matched(names, problem):
            medians = [median(map(Run.regret, runs)) for runs in zip(*trios, strict=True)]
            yield {
                "problem": problem,
                "seeds": len(trios),
                **dict(zip(names, medians, strict=True)),
            }


def shortfalls(results: Results) -> Iterator[Row]:
    """In deviations of the noise."""
    for case in (CASES[p] for p in results.problems if CASES[p].noise):
        runs = results.runs(OURS_BY_DEFAULT, case.name)
        gaps = [run.regret() * abs(case.optimum) / case.noise for run in runs]
        yield {
            "problem": case.name,
            "seeds": len(gaps),
            "within one deviation": sum(gap <= 1 for gap in gaps),
            "median, in deviations": median(gaps),
            "worst": max(gaps),
        }


def overheads(results: Results, problems: Sequence[str]) -> Iterator[Row]:
    """Median CPU seconds."""
    for problem in problems:
        ours = results.runs(OURS, problem)
        peers = {p: _full_overhead(runs) for p in PEERS if (runs := results.runs(p, problem))}
        if ours and peers:
            faster = min(peers, key=lambda peer: peers[peer])
            share = _full_overhead(ours) / peers[faster]
            is_estimate = any(run.was_cut_short for run in results.runs(faster, problem))
            yield {
                "problem": problem,
                "faster peer": faster + (" (extrapolated)" if is_estimate else ""),
                "peer's, s": peers[faster],
                "ours, s": _full_overhead(ours),
                "share": share,
            }


def _full_overhead(runs: Sequence[Run]) -> float:
    """A run cut short is extended at its pace so far, which flatters it: proposals slow down."""

    def extended(run: Run) -> float:
        case = CASES[run.record["problem"]]
        made = max(1, run.record["runs"] - case.n_doe)
        stretch = (case.max_evals - case.n_doe) / made if run.was_cut_short else 1
        return run.record["overhead"] * stretch

    return median(map(extended, runs))


def _cut_short(runs: Sequence[Run]) -> str:
    cut = [run.record for run in runs if run.was_cut_short]
    notes = []
    for status, count in Counter(record["status"] for record in cut).items():
        made = sorted(record["runs"] for record in cut if record["status"] == status)
        notes.append(f"{count} {status}, at {', '.join(map(str, made))} runs")
    return "; ".join(notes)
