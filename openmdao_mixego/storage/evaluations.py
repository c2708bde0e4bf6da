"""Evaluations that another study has in memory, as runs of this problem."""

from dataclasses import replace

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.storage.imported import Imported


def read_evaluations(evaluations: list[Evaluation], formulation: Formulation) -> Imported:
    """They carry no units, so their values are taken to be in the declared ones."""
    runs = {}
    for number, run in enumerate(evaluations, start=1):
        try:
            runs[number] = _rejudged(run, formulation)
        except (TypeError, ValueError) as error:
            raise ValueError(f"Evaluation {number}: {error}") from None
    return Imported(runs, [])


def _rejudged(run: Evaluation, formulation: Formulation) -> Evaluation:
    """A response may have changed its role, and those that the problem lacks are passed over."""
    given = run.objectives or {formulation.objective.name: run.objective}
    goals, limited = run.constraints | given, given | run.constraints
    names = [objective.name for objective in formulation.objectives]
    if missing := [name for name in names if name not in goals]:
        raise ValueError(f"It has no response '{missing[0]}', only {', '.join(map(repr, goals))}.")
    recast = replace(
        run,
        objective=goals[names[0]],
        objectives={name: goals[name] for name in names},
        constraints={name: limited[name] for name in formulation.constraints if name in limited},
    )
    judged = formulation.rejudge(recast, "data")
    if judged.failure is not None and run.failure is None:
        raise ValueError(f"{judged.failure}: it was inactive in that study, but is not in this.")
    return judged
