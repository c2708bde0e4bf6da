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
from openmdao_mixego.storage.imported import Imported, ModelFacts
from openmdao_mixego.storage.journal.contents import JournalContents, warn_of_lost_levels
from openmdao_mixego.storage.journal.description import Described
from openmdao_mixego.storage.journal.json_lines import is_journal
from openmdao_mixego.storage.source import DataSource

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
        imported = _read(source, formulation, facts or ModelFacts())
    except ValueError as error:
        raise ValueError(f"The data in {source.name} cannot be used. {error}") from None
    runs = [*imported.runs.values()]
    for note in [*imported.notes, *_warnings(formulation, runs)]:
        warnings.warn(f"The data in {source.name}: {note}", stacklevel=2)
    warn_of_lost_levels(source.name, formulation, runs)
    return runs


def _read(source: DataSource, formulation: Formulation, facts: ModelFacts) -> Imported:
    content = source.content()
    if isinstance(content, CaseFile):
        return read_cases(content, formulation)
    if not is_journal(content):
        return read_csv(content, formulation)
    stored = JournalContents(Path(source.path), content).runs(Described(formulation, facts.indices))
    runs = (replace(run, origin="data", is_baseline=False) for run in stored.evaluations)
    return Imported(dict(enumerate(runs)), [])


def _warnings(formulation: Formulation, runs: list[Evaluation]) -> list[str]:
    if not runs:
        return ["It holds no runs."]
    if all(formulation.space.objection(run.design) for run in runs):
        example = formulation.space.objection(runs[0].design)
        return [f"Every run lies outside the space; in the first, {example}. Check the units."]
    return []
