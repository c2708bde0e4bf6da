"""Each optimiser's results, and the change between two sets of them, by problem and by group."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from statistics import median

import numpy as np

from benchmarks.markdown import Row, cell
from benchmarks.problems import group_of
from benchmarks.results import CLOSE, Result, Results

# Regrets closer than this are a draw. Ratios take regret within these limits.
DRAW, FLOOR, CEILING = 1e-3, 1e-4, 10.0
Pair = tuple[Result, Result]


def summaries(results: Results, by_problem: bool = True) -> Iterator[Row]:
    """Medians over the seeds. A group's row pools its problems."""
    pooled = defaultdict(list)
    for problem, by_optimizer in results.items():
        for optimizer, by_seed in by_optimizer.items():
            pooled[group_of(problem), optimizer] += by_seed.values()
            if by_problem:
                yield {"problem": problem, "optimiser": optimizer} | _summary([*by_seed.values()])
    for (group, optimizer), studies in pooled.items():
        yield {"problem": f"**{group}**", "optimiser": optimizer} | _summary(studies)


def _summary(studies: Sequence[Result]) -> Row:
    row = {
        "within 1%": f"{sum(s.regret <= CLOSE for s in studies)}/{len(studies)}",
        "cost to 1%": median(s.cost_to(CLOSE) for s in studies),
        "cost": median(s.cost for s in studies),
        "regret": median(s.regret for s in studies),
        "worst": max(s.regret for s in studies),
        "CPU s": median(s.record["seconds"] for s in studies),
    }
    if full := [s for s in studies if "stop" in s.record]:
        stopped = [s.stopped() for s in full]
        safe = sum(a.regret <= b.regret + CLOSE for a, b in zip(stopped, full, strict=True))
        row["cost to stop"] = median(s.cost for s in stopped)
        row["stop within 1% of end"] = f"{safe}/{len(full)}"
        row["saved"] = f"{np.mean([1 - s.record['stop'] / s.cost for s in full]):.0%}"
    if sources := sum((Counter(s.record.get("sources", {})) for s in studies), Counter()):
        shares = (f"{name} {count / sources.total():.0%}" for name, count in sources.most_common())
        row["runs by source"] = ", ".join(shares)
    if cut := sum("cut_short" in s.record for s in studies):
        row["cut short"] = cut
    return row


def paired(before: Results, old: str, after: Results, new: str) -> dict[str, list[Pair]]:
    """By problem, the two optimisers' studies on each seed that both have."""
    pairs = {}
    for problem in after:
        first, second = before.get(problem, {}).get(old, {}), after[problem].get(new, {})
        if seeds := sorted(first.keys() & second.keys()):
            pairs[problem] = [(first[seed], second[seed]) for seed in seeds]
    return pairs


def changes(pairs: dict[str, list[Pair]], by_problem: bool = True) -> Iterator[Row]:
    pooled = defaultdict(list)
    for problem, its_pairs in pairs.items():
        pooled[f"**{group_of(problem)}**"] += its_pairs
    for name, its_pairs in ((pairs if by_problem else {}) | pooled).items():
        yield {"problem": name} | _change(its_pairs)


def _change(pairs: Sequence[Pair]) -> Row:
    costs = np.array([[s.cost for s in pair] for pair in pairs])
    regrets = np.array([[s.regret for s in pair] for pair in pairs])
    arrivals = np.array([[s.cost_to(CLOSE) for s in pair] for pair in pairs])
    seconds = np.array([[s.record["seconds"] for s in pair] for pair in pairs]).sum(0)
    old, new = regrets.T
    return {
        "pairs": len(pairs),
        "within 1%": " > ".join(map(str, (regrets <= CLOSE).sum(0))),
        "better, worse by 0.1%": f"{(new + DRAW < old).sum()}, {(old + DRAW < new).sum()}",
        "regret ratio": ratio(regrets.clip(FLOOR, CEILING)),
        "cost to 1%": _medians(arrivals),
        # A study that never arrives is charged the whole cost of the dearer of its pair.
        "its ratio": ratio(np.minimum(arrivals, costs.max(1, keepdims=True))),
        "cost": _medians(costs),
        "cost ratio": ratio(costs),
        "CPU ratio": f"{seconds[1] / max(seconds[0], 0.01):.2f}",
    }


def _medians(values: np.ndarray) -> str:
    return " > ".join(cell(float(middle)) for middle in np.median(values, axis=0))


def ratio(pairs: np.ndarray) -> str:
    """After over before: the geometric mean, and its 95% bootstrap interval, starred if it
    leaves out 1. Fewer than five pairs have no interval to trust."""
    logs = np.log(pairs[:, 1] / pairs[:, 0])
    mean = f"{np.exp(logs.mean()):.2f}"
    if len(logs) < 5:
        return mean
    resampled = np.random.default_rng(0).choice(logs, (2000, len(logs))).mean(1)
    low, high = np.exp(np.quantile(resampled, [0.025, 0.975]))
    return f"{mean} [{low:.2f}, {high:.2f}]{'' if low <= 1 <= high else '*'}"
