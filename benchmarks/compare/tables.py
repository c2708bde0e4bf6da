"""The results as Markdown tables."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from statistics import mean, median

from benchmarks.compare.plan import CASES, OURS, OURS_BY_DEFAULT, PEERS, SEEDS, SHORT_ROCKET
from benchmarks.compare.results import Results, Run
from benchmarks.compare.trial import CLOSE_ENOUGH

Row = dict[str, object]

# Upper limits on the statistics of final regret and on runs; a lower one on seeds within 1%.
TARGETS: dict[tuple[str, str], dict[str, float]] = {
    (OURS, "branin"): {"worst regret": 1e-4, "median runs to 1%": 25},
    (OURS, "goldstein"): {"worst regret": 1e-4, "median runs to 1%": 33},
    (OURS, "augmented_branin"): {"mean regret": 0.03, "within 1%": 8, "median runs to 1%": 150},
    (OURS, "rocket"): {"worst regret": 1e-4, "median runs to 1%": 112},
    (OURS_BY_DEFAULT, SHORT_ROCKET.name): {"within 1%": 9, "median runs to 1%": 50},
}
NEGLIGIBLE_REGRET = 1e-3
OVERHEAD_SHARE = 0.25


def report(results: Results) -> str:
    """Every table that the results can fill, with the held-out problems apart."""
    sections = {"Targets": markdown(targets(results))}
    for held_out, suffix in [(False, ""), (True, ", held-out problems")]:
        problems = [p for p in results.problems if CASES[p].held_out == held_out]
        for title, table in [
            ("Each optimiser", summaries),
            ("Runs that end within 1%", successes),
            ("Median final regret against each peer", regrets),
            ("Overhead against the faster peer", overheads),
        ]:
            sections[title + suffix] = markdown(table(results, problems))
    return "\n\n".join(f"## {title}\n\n{text}" for title, text in sections.items() if text)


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


def targets(results: Results) -> Iterator[Row]:
    for (optimizer, problem), limits in TARGETS.items():
        runs = results.runs(optimizer, problem)
        for name, limit in limits.items() if runs else ():
            value = statistics(runs)[name]
            met = value >= limit if name == "within 1%" else value <= limit
            verdict = met if len(runs) == len(SEEDS) else f"{len(runs)} seeds, not {len(SEEDS)}"
            yield {
                "problem": problem,
                "figure": name,
                "target": limit,
                "ours": value,
                "met": verdict,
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
                "met": ours > theirs,
            }


def regrets(results: Results, problems: Sequence[str]) -> Iterator[Row]:
    """On the seeds that both ran. Met: negligible, or at most twice the peer's, cut as short."""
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
                    "met": ours <= max(NEGLIGIBLE_REGRET, 2 * theirs),
                }


def overheads(results: Results, problems: Sequence[str]) -> Iterator[Row]:
    """Median CPU seconds. The target is for the paper's problems."""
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
                "met": share <= OVERHEAD_SHARE if (OURS, problem) in TARGETS else "",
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


def markdown(rows: Iterable[Row]) -> str:
    rows = list(rows)
    if not rows:
        return ""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *([*map(_cell, r.values())] for r in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "**no**"
    if not isinstance(value, float):
        return str(value)
    if not math.isfinite(value):
        return "none"
    return f"{value:.1e}" if 0 < value < 1e-3 else f"{value:.{3 if value < 100 else 4}g}"
