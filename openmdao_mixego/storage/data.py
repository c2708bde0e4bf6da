"""Evaluations that were made earlier, from whichever kind of file holds them."""

import warnings
from os import PathLike
from pathlib import Path

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.storage.cases.reader import read_cases
from openmdao_mixego.storage.csv.reader import read_csv
from openmdao_mixego.storage.journal.contents import JournalContents, warn_of_lost_levels
from openmdao_mixego.storage.journal.json_lines import is_journal

_SQLITE = b"SQLite format 3\0"


def read_data(path: str | PathLike[str], formulation: Formulation) -> list[Evaluation]:
    """The runs in a journal, a CSV file or an OpenMDAO case file, with the origin "data".

    Raises
    ------
    JournalError
        If a journal is damaged, or is of another problem.
    ValueError
        If another file is ambiguous or does not fit the problem.
    """
    path = Path(path)
    with path.open("rb") as file:
        start = file.read(len(_SQLITE))
        content = start if start == _SQLITE else start + file.read()
    if is_journal(content):
        stored = JournalContents(path, content).evaluations(formulation)
        runs, notes = [formulation.rejudge(run, "data") for run in stored], []
    else:
        try:
            is_cases = start == _SQLITE
            imported = read_cases(path, formulation) if is_cases else read_csv(content, formulation)
        except ValueError as error:
            raise ValueError(f"The data in '{path}' cannot be used. {error}") from None
        runs, notes = [*imported.runs.values()], imported.notes
    for note in [*notes, *_warnings(formulation, runs)]:
        warnings.warn(f"The data in '{path}': {note}", stacklevel=2)
    warn_of_lost_levels(path, formulation, runs)
    return runs


def _warnings(formulation: Formulation, runs: list[Evaluation]) -> list[str]:
    if not runs:
        return ["It holds no runs."]
    if all(formulation.space.objection(run.design) for run in runs):
        example = formulation.space.objection(runs[0].design)
        return [f"Every run lies outside the space; in the first, {example}. Check the units."]
    return []
