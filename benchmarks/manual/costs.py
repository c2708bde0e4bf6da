"""What a search saves by being told of fidelities or costs, beside each of its rivals."""

import math
from collections import defaultdict
from collections.abc import Iterator
from statistics import median

import numpy as np

from benchmarks.markdown import Row, cell
from benchmarks.problems import PROBLEMS
from benchmarks.results import CLOSE, Result, Results
from benchmarks.tables import Pair, paired, ratio

TOLD, PEER = "ours_costs", "smt_optim"
RIVALS = {"ours_budget": "not told", "ours_warm": "warm start"}


def rows(results: Results, close: float = CLOSE) -> Iterator[Row]:
    """The median cost to come `close`, with the studies that did. Ratios are told over not told."""
    pooled: dict[str, list[Pair]] = defaultdict(list)
    for problem, found in results.items():
        row = {"problem": problem.partition("/")[2] + " (held out)" * PROBLEMS[problem].held_out}
        for name, title in ({TOLD: "told"} | RIVALS).items():
            row |= {title: _arrival([*found[name].values()], close)} if name in found else {}
        pairs = paired(results, "ours_budget", results, TOLD).get(problem, [])
        for group in ["all", *["held out"] * PROBLEMS[problem].held_out]:
            pooled[group] += pairs
        if races := paired(results, PEER, results, TOLD).get(problem):
            row["smt-optim: won, lost, open"] = _races(races, close)
        yield row | _ratios(pairs, close)
    for group, pairs in pooled.items() if len(results) > 1 else ():
        yield {"problem": f"**{group}**"} | _ratios(pairs, close)


def _arrival(studies: list[Result], close: float) -> str:
    costs = [study.cost_to(close) for study in studies]
    text = cell(float(round(median(costs)))) if median(costs) < math.inf else "never"
    return f"{text} ({sum(map(math.isfinite, costs))}/{len(costs)})"


def _races(pairs: list[Pair], close: float) -> str:
    """How many we won and lost. A race is open if the peer was stopped before either arrived."""
    won = lost = 0
    for theirs, ours in pairs:
        own, other = ours.cost_to(close), theirs.cost_to(close)
        won += own < other and own <= theirs.cost
        lost += other <= own and other < math.inf
    return f"{won}, {lost}, {len(pairs) - won - lost}"


def _ratios(pairs: list[Pair], close: float) -> Row:
    """A study that never arrives is charged the whole cost of the dearer of its pair."""
    costs = np.array([[study.cost for study in pair] for pair in pairs])
    arrivals = np.array([[study.cost_to(close) for study in pair] for pair in pairs])
    row = {"ratio on arrival": ratio(np.minimum(arrivals, costs.max(1, keepdims=True)))}
    if not all("status" in study.record for pair in pairs for study in pair):
        return row
    alone, told = np.isfinite(arrivals).sum(0)
    return row | {"ratio at the stop": ratio(costs), "arrived": f"{told} against {alone}"}
