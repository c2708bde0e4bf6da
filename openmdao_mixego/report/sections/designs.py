"""A design as a short list, for the sections that show many of them."""

from collections.abc import Iterable

from openmdao_mixego.formulation.space import Design, Space
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.markup import Html, cell, folded, numeric, remark, tag
from openmdao_mixego.report.wording import design_lines, number

_MOST_LINES = 24


def design_list(space: Space, design: Design, inactive: Iterable[str]) -> Html:
    lines = design_lines(space, design, inactive, _MOST_LINES)
    return tag("ul", *(tag("li", line) for line in lines))


def folded_design(space: Space, design: Design, inactive: Iterable[str], title: str) -> Html:
    return folded(title, design_list(space, design, inactive))


def best_run_cells(
    analysis: Analysis, index: int | None, runs: int, is_final: bool = False
) -> list[Html]:
    """The best of so many runs: its objective, how far that is behind, and its design."""
    if index is None:
        return [numeric(remark("no result" if runs else "not run")), numeric(), cell()]
    run = analysis.history.evaluations[index]
    design = cell(folded_design(analysis.space, run.design, run.inactive, f"run {index + 1}"))
    if not run.feasible:
        return [
            numeric(remark("none feasible" if is_final else "not yet feasible")),
            numeric(),
            design,
        ]
    best = analysis.answer.stored.objective
    gap = analysis.objective.sign * (run.objective - best)  # below 0 only for a luckier run
    behind = f"{number(100 * gap / abs(best), 3)}%" if abs(gap) < 10 * abs(best) else number(gap, 3)
    value = numeric(tag("b", number(run.objective), class_="seen"))
    return [value, numeric("best" if index == analysis.best_index else behind), design]
