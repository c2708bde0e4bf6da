"""Evaluations that were made earlier, from whichever kind of file or table holds them."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.storage.cases.case_file import CaseFile
from openmdao_mixego.storage.cases.reader import read_cases
from openmdao_mixego.storage.csv.reader import read_csv
from openmdao_mixego.storage.identity import distinct
from openmdao_mixego.storage.imported import Imported, ModelFacts
from openmdao_mixego.storage.journal.contents import JournalContents, warn_of_lost_levels
from openmdao_mixego.storage.journal.description import Described
from openmdao_mixego.storage.journal.json_lines import is_journal, is_rearranged_journal
from openmdao_mixego.storage.source import DataSource, InMemory
from openmdao_mixego.storage.tables.records import read_records
from openmdao_mixego.storage.tables.workbook import is_workbook, read_workbook

__all__ = ["DataSource", "ModelFacts", "read_data"]


def read_data(
    source: Any, formulation: Formulation, facts: ModelFacts | None = None
) -> list[Evaluation]:
    """The runs in a `DataSource`, or in what one is made from, with the origin "data".

    Raises
    ------
    JournalError
        If a journal is damaged, or is of another problem.
    ValueError
        If other data are ambiguous or do not fit the problem.
    """
    source = source if isinstance(source, DataSource) else DataSource(source)
    try:
        if source.fidelity is not None:
            if not (fidelity := formulation.fidelity):
                raise ValueError(
                    "They have a `fidelity`, but none is declared. Call declare_fidelity."
                )
            level = fidelity.levels[fidelity.index_of(source.fidelity)]
            formulation = formulation.with_fidelity(replace(fidelity, assumed=level))
        contents = source.contents()
        parts = [_read(c, source, formulation, facts or ModelFacts()) for c in contents]
    except ValueError as error:
        raise source.refusal(error) from None
    runs = [run for part in parts for run in part.runs.values()]
    runs = distinct(formulation, runs) if len(parts) > 1 else runs
    notes = [note for part in parts for note in part.notes]
    for note in dict.fromkeys([*notes, *_warnings(formulation, runs)]):
        warnings.warn(f"The data in {source.name}: {note}", stacklevel=2)
    return runs


def _read(
    content: CaseFile | InMemory | bytes,
    source: DataSource,
    formulation: Formulation,
    facts: ModelFacts,
) -> Imported:
    if isinstance(content, CaseFile):
        imported = read_cases(content, formulation, facts)
    elif isinstance(content, InMemory):
        if content.records:
            return read_records(content.records, formulation)
        imported = _read_evaluations(content.evaluations, formulation)
    elif is_journal(content):
        journal = JournalContents(source.path or Path(), content)
        stored = journal.runs(Described(formulation, facts.indices)).evaluations
        runs = (replace(run, origin="data", is_baseline=False, source=None) for run in stored)
        imported = Imported(dict(enumerate(runs)), [])
    elif is_rearranged_journal(content):
        raise ValueError(
            "It is a journal that has been rearranged. Put its header on line 1, "
            "and each record on a line of its own."
        )
    else:
        return (read_workbook if is_workbook(content) else read_csv)(content, formulation)
    # In a table, such a level is refused, unless the export has marked its run as outside.
    warn_of_lost_levels(source.name, formulation, [*imported.runs.values()])
    return imported


def _warnings(formulation: Formulation, runs: list[Evaluation]) -> list[str]:
    if not runs:
        return ["It holds no runs."]
    if all(formulation.space.out_of_bounds(run.design) for run in runs):
        example = formulation.space.out_of_bounds(runs[0].design)
        return [f"Every run lies outside the space; in the first, {example}. Check the units."]
    return []


def _read_evaluations(evaluations: list[Evaluation], formulation: Formulation) -> Imported:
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
