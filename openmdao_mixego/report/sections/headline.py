"""The top of the page: the result, the gain on the baseline, and the count of runs."""

from collections.abc import Iterator

from openmdao_mixego.report import sentences
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.markup import Html, note, tag
from openmdao_mixego.report.wording import counted, listed, number, with_units


def headline(analysis: Analysis) -> Iterator[Html]:
    history = analysis.history
    feasible = sum(run.feasible for run in history.evaluations)
    failed = sum(run.failure is not None for run in history.evaluations)
    added, gradients = len(history) - history.spent, int(history.has_gradients.sum())
    yield tag(
        "div",
        _front(analysis) if analysis.has_front else _best(analysis),
        _card("Runs", f"{len(history):,}", f"{added:,} from added data" if added else ""),
        _card("Gradients", f"{gradients:,}") if gradients else "",
        _card("Feasible", f"{feasible:,}"),
        _card("Infeasible", f"{len(history) - feasible - failed:,}"),
        _card("Failed", f"{failed:,}", tone="bad" if failed else ""),
        class_="cards",
    )
    if history.best_index is None:
        return
    if text := sentences.closing_run(analysis.answer):
        rest = " The charts and the tables of runs hold the stored results."
        yield tag("p", text, rest if analysis.answer.corrected else "", class_="alert")
    study = history, analysis.answer, analysis.termination
    if not analysis.answer.stored.feasible:
        yield tag("p", "No run is feasible. What to try:")
        yield tag("ul", *(tag("li", advice) for advice in sentences.what_to_try(*study)))
    elif text := sentences.verdict(*study):
        reason = analysis.termination and analysis.termination.reason
        yield tag("p", text, f" The study stopped because {reason}." if reason else "")
    if analysis.answer.estimate:
        yield note(
            "The model is noisy, so the best design is chosen by its estimated mean. The tables "
            "hold single runs, of which some were luckier."
        )
    elif analysis.is_noisy and analysis.has_front:
        yield note("The model is noisy, and the front is of single runs: some are on it by luck.")
    if text := sentences.gain_on_baseline(history, analysis.answer):
        yield tag("p", text)


def _best(analysis: Analysis) -> Html:
    objective = analysis.objective
    goal = f"Best {objective.name} ({'maximised' if objective.maximize else 'minimised'})"
    if not ((best := analysis.history.best) and best.feasible):
        return _card(goal, "None", "no run is feasible", "lead bad")
    answer, source = analysis.answer, f"in run {analysis.best_index + 1}"
    if answer.corrected:
        stored = with_units(number(best.objective, 7), objective.units)
        source = f"in the closing run; {stored} was stored {source}"
    elif error := sentences.standard_error(answer, objective):
        source = f"{error}, at the design of run {answer.index + 1}"
    value = with_units(number(answer.objectives[objective.name], answer.digits), objective.units)
    return _card(goal, value, source, "lead bad" if answer.closing else "lead")


def _front(analysis: Analysis) -> Html:
    goal = f"Front of {listed([o.name for o in analysis.formulation.objectives], 6)}"
    if not (count := len(analysis.history.front_indices)):
        return _card(goal, "None", "no run is feasible", "lead bad")
    return _card(
        goal, counted(count, "design"), f"the compromise is run {analysis.best_index + 1}", "lead"
    )


def _card(title: str, value: str, remark: str = "", tone: str = "") -> Html:
    parts = tag("span", title), tag("strong", value), tag("span", remark)
    return tag("div", *parts, class_=f"card {tone}".strip())
