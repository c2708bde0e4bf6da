"""What a user gives to `add_data`, checked and held until the study starts."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.storage.cases.case_file import CaseFile
from openmdao_mixego.storage.limits import check_byte_count, check_row_count
from openmdao_mixego.storage.tables.records import Record, as_record, records_in

_SQLITE = b"SQLite format 3\0"


class InMemory(NamedTuple):
    """Runs that are in no file, in one form or the other."""

    records: list[Record]
    evaluations: list[Evaluation]


class DataSource:
    """A file of earlier runs; or a DataFrame, a dict of columns, or a list of dicts or evaluations.

    A case file is read at once, since the script's own recorder may be about to replace it. Any
    other file is read when the study starts.

    Attributes
    ----------
    path : a file's absolute path, or None.
    name : what messages call it.
    fidelity : the level of its runs that state none.
    """

    def __init__(self, source: str | PathLike[str] | Any, fidelity: Any = None) -> None:
        self.fidelity = fidelity
        is_file = isinstance(source, str | PathLike)
        self.path = Path(source).absolute() if is_file else None
        self.name = f"'{source}'" if is_file else f"the {type(source).__name__}"
        self._held: CaseFile | InMemory | None = None
        self._bytes, self._fault = b"", ""
        self._copy: Path | None = None
        try:
            self._held = self._hold_cases(self.path) if self.path else _in_memory(source)
        except ValueError as error:
            raise self.refusal(error) from None

    def contents(self) -> list[CaseFile | InMemory | bytes]:
        """What was held, and what the file holds now if that is something else."""
        held: list[CaseFile | InMemory | bytes] = [self._held] if self._held else []
        if self.path and not held:
            content = _content(self.path)
            if self._fault and isinstance(content, CaseFile) and not content.cases:
                raise ValueError(self._fault)
            return [content]
        if self.path:
            with suppress(OSError, ValueError):  # as when a recorder has only just begun it
                check_byte_count(self.path.stat().st_size)
                if self.path.read_bytes() != self._bytes:
                    held.append(_content(self.path))
        return held

    def refusal(self, cause: ValueError) -> ValueError:
        return ValueError(f"The data in {self.name} cannot be used. {cause}")

    def save_copy(self) -> Path | None:
        """Put a case file, as it was, on the disk beside itself, before a recorder replaces it."""
        if self.path and self._bytes and self._copy is None:
            mark = hashlib.sha256(self._bytes).hexdigest()[:8]
            self._copy = self.path.with_name(f"added-{mark}-{self.path.name}")
            with self._copy.open("wb") as file:
                file.write(self._bytes)
                file.flush()
                os.fsync(file.fileno())
        return self._copy

    def discard_copy(self) -> None:
        """Delete that copy, once its runs are in a journal."""
        if self._copy:
            self._copy.unlink(missing_ok=True)

    def _hold_cases(self, path: Path) -> CaseFile | None:
        if not path.is_file():
            raise FileNotFoundError(f"add_data finds no file '{path}'.")
        check_byte_count(path.stat().st_size)
        if not _is_database(path):
            return None
        cases = None
        try:
            cases = CaseFile(path)
        except ValueError as error:
            self._fault = str(error)  # raised with the other faults of data, when the study starts
        self._bytes = path.read_bytes()
        return cases if cases and cases.cases else None


def _is_database(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_SQLITE)) == _SQLITE


def _content(path: Path) -> CaseFile | bytes:
    check_byte_count(path.stat().st_size)
    return CaseFile(path) if _is_database(path) else path.read_bytes()


def _in_memory(source: Any) -> InMemory:
    if (records := records_in(source)) is not None:
        return InMemory(records, [])
    rows = [*source] if isinstance(source, Iterable) else [source]
    check_row_count(len(rows))
    kind = Evaluation if rows and isinstance(rows[0], Evaluation) else Mapping
    if strays := [row for row in rows if not isinstance(row, kind)]:
        raise TypeError(
            "add_data takes the path of one file, a DataFrame, or a list of dicts or of "
            f"evaluations, but not {strays[0]!r:.80}."
        )
    records = [as_record(row.items()) for row in rows if isinstance(row, Mapping)]
    return InMemory(records, [row for row in rows if isinstance(row, Evaluation)])
