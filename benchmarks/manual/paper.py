"""The published method's results, beside the paper's."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from benchmarks.markdown import Row
from benchmarks.optimizers import PAPER_METHODS
from benchmarks.problems import PROBLEMS
from benchmarks.results import Results
from openmdao_mixego.arrays import Floats

# For each of PAPER_METHODS: the mean, its spread in percent, and the runs in the right category.
# The paper's rocket is another model, so its figures are left out.
# fmt: off
PUBLISHED = {
    "branin": [(-0.689, 16.51, 9), (-0.784, 4.78, 10), (-0.799, 1.53, 10), (-0.596, 25.85, 7),
               (-0.158, 56.32, 5)],
    "goldstein": [(38.367, 0.677, 10), (39.312, 6.7, 10), (38.214, 0.13, 10), (42.392, 3.401, 1),
                  (44.84, 7.928, 3)],
    "augmented_branin": [(-3.683, 7.765, 10), (-3.112, 12.242, 10), (-3.276, 19.102, 9),
                         (-1.69, 5.147, 0), (-0.947, 35.908, 2)],
}
# fmt: on


def _best_values(results: Results, name: str, method: str) -> Floats:
    """By seed, the best feasible objective after 0, 1, ... runs; NaN while there is none."""
    problem, studies = PROBLEMS[name], results[name][method].values()
    regrets = np.array([[s.regret_at(n) for n in range(problem.max_evals + 1)] for s in studies])
    regrets[np.isinf(regrets)] = np.nan
    return problem.optimum + problem.objective.sign * abs(problem.optimum) * regrets


def _cell(mean: float, spread: float, right: int) -> str:
    return f"{mean:.{3 if abs(mean) < 1000 else 1}f} ± {spread:.2f}%, {right}"


def rows(results: Results) -> Iterator[Row]:
    for name, by_method in results.items():
        problem = PROBLEMS[name]
        for place, method in enumerate(PAPER_METHODS):
            ends, published = (
                _best_values(results, name, method)[:, -1],
                PUBLISHED.get(problem.name),
            )
            right = sum(study.record["right_category"] for study in by_method[method].values())
            runs = f"{problem.n_doe} + {problem.max_evals - problem.n_doe} runs"
            yield {
                "problem": "" if place else f"{problem.name}: {runs}, {problem.optimum:.3f}",
                "method": method,
                "ours": _cell(ends.mean(), 100 * ends.std(ddof=1) / abs(ends.mean()), right),
                "the paper's": _cell(*published[place]) if published else "",
            }


def figure(results: Results) -> Figure:
    """The paper's two kinds of figure: mean convergence, and box plots of the ends."""
    drawing = Figure(figsize=(3 * len(results), 5.5), layout="constrained")
    panels = drawing.subplots(2, len(results), squeeze=False)
    for name, (curves, boxes) in zip(results, panels.T, strict=True):
        problem = PROBLEMS[name]
        for place, method in enumerate(PAPER_METHODS):
            values = _best_values(results, name, method)
            (line,) = curves.plot(values.mean(0)[problem.n_doe :], label=method)
            middle = {"color": line.get_color(), "linewidth": 3}
            boxes.boxplot(values[:, -1], positions=[place], widths=0.6, medianprops=middle)
        curves.set(title=problem.name, xlabel="runs after the initial design")
        boxes.set(xticks=[], xlabel="at the end")
        for axes in (curves, boxes):
            axes.axhline(problem.optimum, color="black", linewidth=0.7, zorder=0)
    drawing.supylabel("best feasible objective")
    drawing.legend(*curves.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return drawing
