"""Runs compared in groups: the architectures, and with several objectives each level."""

from collections.abc import Iterator

from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.analysis.elements import present
from openmdao_mixego.report.analysis.errors import NothingToShow
from openmdao_mixego.report.analysis.front import choice_columns
from openmdao_mixego.report.analysis.groups import Group, deciding_columns, groups_by
from openmdao_mixego.report.markup import Html, cell, note, numeric, remark, table_with_rest, tag
from openmdao_mixego.report.sections.designs import best_run_cells
from openmdao_mixego.report.wording import counted, heading, listed, number, shortened


def architectures(analysis: Analysis) -> Iterator[Html]:
    columns = deciding_columns(analysis.formulation)
    if not (groups := groups_by(analysis.history, columns)):
        raise NothingToShow("There is no run yet.")
    labels = [analysis.space.axes[column].label for column in columns]
    yield tag(
        "p",
        f"What exists in a design depends on {listed(labels, 6)}. ",
        f"The study has run {counted(len(groups), 'architecture')}.",
    )
    rows = [
        [cell(_architecture(labels, group)), _size(analysis, group), *_results(analysis, group)]
        for group in groups
    ]
    headings = ["Architecture", "Variables", *_headings(analysis)]
    yield table_with_rest(headings, rows, "more architecture")
    yield note(
        "These are runs, not predictions. The search spends its runs where it hopes to win, so an "
        "architecture with few runs may be better than it looks."
    )


def levels_on_the_front(analysis: Analysis) -> Iterator[Html]:
    rows = []
    for column in choice_columns(analysis.space):
        axis = analysis.space.axes[column]
        groups = [group for group in groups_by(analysis.history, [column]) if group.levels[0]]
        for group in groups:
            name = heading(axis.label, analysis.axis_units[axis])
            choice = tag("td", name, class_="choice") if group is groups[0] else cell()
            level = cell(shortened(group.levels[0] or "", 60))
            rows.append([choice, level, *_results(analysis, group)])
    if not rows:
        raise NothingToShow("No run has a choice to trade.")
    yield tag("p", "Each level's share of the front, and the best it gave in each objective.")
    yield table_with_rest(["Choice", "Level", *_headings(analysis)], rows, "more level")
    yield note("The best values in a row are of feasible runs, and may come from different ones.")


def _architecture(labels: list[str], group: Group) -> str:
    pairs = zip(labels, group.levels, strict=True)
    return ", ".join(f"{label} = {shortened(level, 40)}" for label, level in pairs if level)


def _size(analysis: Analysis, group: Group) -> Html:
    run = analysis.history.evaluations[group.rows[0]]
    return numeric(str(len(present(analysis.space, run.design, run.inactive))))


def _headings(analysis: Analysis) -> list[str]:
    if not analysis.has_front:
        best = heading("Best run", analysis.objective.units)
        return ["Feasible / runs", best, "Behind", "Its design"]
    bests = [heading(f"Best {o.name}", o.units) for o in analysis.formulation.objectives]
    return ["Feasible / runs", "On the front", *bests]


def _results(analysis: Analysis, group: Group) -> list[Html]:
    counts = numeric(f"{len(group.feasible)} / {len(group.rows)}")
    if not analysis.has_front:
        return [counts, *best_run_cells(analysis, group.best, len(group.rows))]
    runs = [analysis.history.evaluations[row] for row in group.feasible]
    bests = [
        numeric(number(o.sign * min(o.sign * run.objectives[o.name] for run in runs)))
        if runs
        else numeric(remark("not yet feasible"))
        for o in analysis.formulation.objectives
    ]
    share = tag("b", str(len(group.on_front)), class_="seen") if group.on_front else "0"
    return [counts, numeric(share), *bests]
