"""The levels that a study compares, and how far it has got in each."""

from collections.abc import Iterable
from typing import Literal

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.space import Space, suggestion
from openmdao_mixego.infill.admissible import Level
from openmdao_mixego.infill.policy.arbiter import Decision
from openmdao_mixego.infill.policy.descents import Descents

LevelStatus = Literal["converged", "infeasible", "unfinished", "untried"]

_MOST_LEVELS = 100


def compared_levels(formulation: Formulation, names: Iterable[str] | None) -> list[Level]:
    """An array's name stands for all of its elements."""
    space, names = formulation.space, [names] if isinstance(names, str) else list(names or ())
    if names and len(formulation.objectives) > 1:
        raise ValueError(
            "compare needs a single objective. With several, the front shows which levels are "
            "worth having: leave compare out, and read driver.front."
        )
    columns = sorted({column for name in names for column in _columns(space, name)})
    if (count := sum(space.axes[column].count for column in columns)) > _MOST_LEVELS:
        raise ValueError(
            f"compare asks for {count} levels, and the limit is {_MOST_LEVELS}. "
            "Compare fewer variables, or narrow their ranges."
        )
    return [level for column in columns for level in Level.all_of(space, column)]


def level_statuses(
    history: History, name: str, decision: Decision, descents: Descents | None
) -> list[LevelStatus]:
    """A level that is not compared is settled if it wins, or if one descent says all of it."""
    space, best = history.formulation.space, history.best_index
    (column,) = _columns(space, name)

    def status(level: Level) -> LevelStatus:
        if not (holds := level.holds(space, history.points)).any():
            return "untried"
        is_feasible = any(history.evaluations[row].feasible for row in holds.nonzero()[0])
        has_won = decision.verdict.converged and best is not None and holds[best]
        has_ended = len(space.discrete) == 1 and descents and descents.has_ended(level)
        if not (has_won or has_ended or level in decision.settled):
            return "unfinished"
        if is_feasible:
            return "converged"
        return "infeasible" if holds[history.ranking()].any() else "unfinished"

    return list(map(status, Level.all_of(space, column)))


def _columns(space: Space, name: str) -> list[int]:
    labels = {space.axes[column].label: column for column in space.discrete.tolist()}
    wanted = space.variables[name].labels if name in space.variables else [name]
    if columns := [labels[label] for label in wanted if label in labels]:
        return columns
    hint = suggestion(name, labels) if labels else "This problem has none."
    raise ValueError(f"'{name}' is not a discrete design variable of several levels. {hint}")
