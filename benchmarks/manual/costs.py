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

TOLD = "ours_costs"
RIVALS = {"ours_budget": "not told", "ours_warm": "warm start", "smt_optim": "smt-optim"}


def rows(results: Results, close: float = CLOSE) -> Iterator[Row]:
    """The median cost to come `close`, with the studies that never did. The ratios are paired."""
    pooled: dict[str, list[Pair]] = defaultdict(list)
    for problem, found in results.items():
        row = {"problem": problem.partition("/")[2] + " (held out)" * PROBLEMS[problem].held_out}
        for name, title in ({TOLD: "told"} | RIVALS).items():
            row |= {title: _arrival([*found[name].values()], close)} if name in found else {}
        pairs = paired(results, "ours_budget", results, TOLD).get(problem, [])
        for group in ["all", *["held out"] * PROBLEMS[problem].held_out]:
            pooled[group] += pairs
        yield row | _ratios(pairs, close)
    for group, pairs in pooled.items() if len(results) > 1 else ():
        yield {"problem": f"**{group}**"} | _ratios(pairs, close)


def _arrival(studies: list[Result], close: float) -> str:
    costs = [study.cost_to(close) for study in studies]
    text = cell(float(round(median(costs)))) if median(costs) < math.inf else "never"
    cut = [s.cost for s in studies if "cut_short" in s.record and s.regret > close]
    if 2 * len(cut) >= len(studies):
        text = f"over {min(cut):.0f}"
    return f"{text} ({sum(map(math.isfinite, costs))}/{len(costs)})"


def _ratios(pairs: list[Pair], close: float) -> Row:
    """A study that never arrives is charged the whole cost of the dearer of its pair."""
    costs = np.array([[study.cost for study in pair] for pair in pairs])
    arrivals = np.array([[study.cost_to(close) for study in pair] for pair in pairs])
    return {"told over not told": ratio(np.minimum(arrivals, costs.max(1, keepdims=True)))}
