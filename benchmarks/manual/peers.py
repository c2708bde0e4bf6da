"""Our search at its own stop, beside each peer on the problems that both ran."""

from collections.abc import Iterator
from statistics import median

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from benchmarks.markdown import Row, cell
from benchmarks.results import CLOSE, Result, Results
from benchmarks.tables import DRAW

OURS, WHOLE = "ours", "ours, whole budget"
TITLES = {
    "ours_undeclared": "ours, not told",
    "random": "random sampling",
    "egobox": "EGObox",
    "optuna": "Optuna",
    "sbarchopt": "SBArchOpt",
    "nsga2": "NSGA-II",
}
# One optimiser's studies, by problem.
Studies = dict[str, list[Result]]


def _by_title(results: Results) -> dict[str, Studies]:
    """Ours is cut from the studies that spent their budget. A problem that it lacks is left out."""
    found: dict[str, Studies] = {OURS: {}, WHOLE: {}}
    for problem, by_optimizer in results.items():
        name = problem.partition("/")[2]
        for optimizer, by_seed in by_optimizer.items() if "ours_full" in by_optimizer else ():
            title = WHOLE if optimizer == "ours_full" else TITLES.get(optimizer, optimizer.upper())
            if not optimizer.startswith("ours_full-"):  # an ablation is no peer
                found.setdefault(title, {})[name] = list(by_seed.values())
    found[OURS] = {name: [s.stopped() for s in whole] for name, whole in found[WHOLE].items()}
    return {title: studies for title, studies in found.items() if studies}


def _regret(studies: list[Result]) -> float:
    return median(s.regret for s in studies)


def _cost(studies: list[Result]) -> float:
    return median(s.cost for s in studies)


def _wins(theirs: list[Result], ours: list[Result]) -> bool:
    """It ends closer, or as close for less."""
    lead = _regret(ours) - _regret(theirs)
    return lead > DRAW or (lead >= -DRAW and _cost(theirs) < _cost(ours))


def _share(regret: float) -> str:
    return f"{100 * regret:.{2 if regret < 0.1 else 0}f}%" if regret < np.inf else "infeasible"


def _figures(studies: Studies) -> dict[str, str]:
    """Each problem counts alike, however many seeds it has."""
    each = studies.values()
    return {
        "within 1%": f"{np.mean([np.mean([s.regret <= CLOSE for s in p]) for p in each]):.0%}",
        "regret": _share(median(map(_regret, each))),
        "cost": cell(float(median(map(_cost, each)))),
    }


def _seeds(studies: Studies) -> str:
    """How many each problem has, in bold if one has fewer than five; and the first."""
    counts = sorted(len(seeds) for seeds in studies.values())
    text = str(counts[0]) if counts[0] == counts[-1] else f"{counts[0]} to {counts[-1]}"
    first = min(s.record["seed"] for seeds in studies.values() for s in seeds)
    return f"{f'**{text}**' if counts[0] < 5 else text} from {first}"


def by_optimizer(results: Results) -> Iterator[Row]:
    found = _by_title(results)
    for title, studies in found.items():
        figures, ours = _figures(studies), {name: found[OURS][name] for name in studies}
        if title not in (OURS, WHOLE):
            figures = {key: f"{figures[key]} ({value})" for key, value in _figures(ours).items()}
        wins = [name for name in studies if _wins(studies[name], ours[name])]
        yield {
            "optimiser": title,
            "problems": len(studies),
            "seeds": _seeds(studies),
            **figures,
            "wins on": ", ".join(wins) if len(wins) <= 6 else f"{len(wins)} problems",
        }


def by_problem(results: Results) -> Iterator[Row]:
    found = _by_title(results)
    for name in found.get(OURS, ()):
        each = {title: _figures({name: s[name]}) for title, s in found.items() if name in s}
        yield {"problem": name} | {t: f"{f['regret']} for {f['cost']}" for t, f in each.items()}


def figure(results: Results) -> Figure:
    """A panel for each peer. A study keeps its last regret once it has ended."""
    found, is_front = _by_title(results), next(iter(results)).startswith("fronts")
    peers = [title for title in found if title not in (OURS, WHOLE)]
    drawing = Figure(figsize=(1 + 2.4 * max(len(peers), 2), 2.9), layout="constrained")
    panels = drawing.subplots(1, max(len(peers), 1), sharey=True, squeeze=False)[0]

    def progress(study: Result, cost: float) -> float:
        regret = study.regret_at(min(cost, study.cost))
        return min(regret, 1) if is_front else regret <= CLOSE

    for axes, peer in zip(panels, peers, strict=False):
        lines = {title: [found[title][name] for name in found[peer]] for title in (OURS, peer)}
        for (title, each), colour in zip(lines.items(), ("#0072b2", "#d55e00"), strict=True):
            costs = np.geomspace(1, max(s.cost for p in each for s in p), 80)
            means = [np.mean([np.mean([progress(s, c) for s in p]) for p in each]) for c in costs]
            axes.semilogx(costs, means, color=colour, marker="o", markevery=[-1], label=title)
        axes.set(xlabel="cost", ylim=(0, 1.03), title=f"{len(found[peer])} problems")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, fontsize="small")
    panels[0].set_ylabel("mean gap to the true front" if is_front else "studies within 1%")
    return drawing
