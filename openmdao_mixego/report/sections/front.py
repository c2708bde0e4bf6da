"""A study with several objectives: its front, and how that grew."""

from collections.abc import Iterator

from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.figures import front as front_figure
from openmdao_mixego.report.figures import growth as growth_figure
from openmdao_mixego.report.markup import Html, badge, cell, note, numeric, picture, table, tag
from openmdao_mixego.report.sections import answer
from openmdao_mixego.report.sections.designs import design_list, folded_design
from openmdao_mixego.report.winners import where_levels_win
from openmdao_mixego.report.wording import heading, number, shortened, with_units

# The front has settled once it has this share of its final hypervolume.
_SETTLED = 0.99
_MOST_CHOICES = 5


def the_front(analysis: Analysis) -> Iterator[Html]:
    front = analysis.front
    findings = [where_levels_win(front, choice) for choice in front.choices[:_MOST_CHOICES]]
    if findings:
        yield tag("p", findings[0], class_="finding")
    drawing = picture(front_figure.draw(analysis, linked=True), "The designs on the front")
    cards = [_card(analysis, index) for index in front.indices]
    yield tag("div", drawing, tag("div", class_="pointed", hidden=""), *cards, class_="front")
    yield note(
        "Each line is a design, and the best of every objective is at the top. "
        if len(front.objectives) > 2
        else "",
        "Point at a design to see it. No feasible run betters one of these in an objective "
        "without losing in another. The compromise is the one nearest to the best of each, with "
        "every objective scaled by the front's extent.",
    )
    yield from (tag("p", text) for text in findings[1:])
    headings = ["Run", *(heading(o.name, o.units) for o in front.objectives)]
    headings += [front.choice.axis.label] if front.choice else []
    rows = [_row(analysis, place) for place in range(len(front))]
    yield tag("div", table([*headings, "Role", "Design"], rows, sortable=True), class_="on-front")


def growth(analysis: Analysis) -> Iterator[Html]:
    if not analysis.history.front_indices:
        yield from answer.convergence(analysis)
        return
    runs, shares = analysis.front.growth
    settled = int(runs[(shares >= _SETTLED).argmax()])
    text = f"The front had {_SETTLED:.0%} of its final hypervolume by run {settled} of {runs[-1]}."
    yield tag("p", text)
    yield picture(growth_figure.draw(analysis), "The growth of the front")


def _row(analysis: Analysis, place: int) -> list[Html]:
    front = analysis.front
    index = front.indices[place]
    run = analysis.history.evaluations[index]
    ends = zip(front.objectives, front.ends, strict=True)
    roles = [badge(f"best {shortened(o.name, 24)}", "quiet") for o, end in ends if end == place]
    if index == analysis.best_index:
        roles.append(badge("compromise", "active"))
    return [
        numeric(str(index + 1)),
        *(numeric(number(value), key=value) for value in front.values[place]),
        *([cell(shortened(front.choice.levels[place] or "", 60))] if front.choice else []),
        cell(*roles),
        cell(folded_design(analysis.space, run.design, run.inactive, "show")),
    ]


def _card(analysis: Analysis, index: int) -> Html:
    """What the page's script shows beside the pointer."""
    run = analysis.history.evaluations[index]
    role = ", the compromise" if index == analysis.best_index else ""
    results = [
        tag("li", f"{o.name} = {with_units(number(run.objectives[o.name]), o.units)}")
        for o in analysis.formulation.objectives
    ]
    parts = tag("b", f"Run {index + 1}{role}"), tag("ul", *results, class_="seen")
    design = design_list(analysis.space, run.design, run.inactive)
    return tag("template", *parts, design, id=f"run-{index + 1}")
