"""What a user gives to `add_data`, checked and held until the study starts."""

import hashlib
import os
from os import PathLike
from pathlib import Path
from typing import Any

from openmdao_mixego.storage.cases.case_file import CaseFile
from openmdao_mixego.storage.limits import check_size

_SQLITE = b"SQLite format 3\0"


class DataSource:
    """A file of earlier runs.

    A case file is read at once, since the script's own recorder may be about to replace it. Any
    other file is read when the study starts.

    Attributes
    ----------
    path : the file's absolute path.
    """

    def __init__(self, source: str | PathLike[str] | Any) -> None:
        self.path = Path(source).absolute()
        self.name = f"'{source}'"
        self._cases: CaseFile | ValueError | None = None
        self._held = b""
        self._copy: Path | None = None
        if not self.path.is_file():
            raise FileNotFoundError(f"add_data finds no file '{self.path}'.")
        check_size(self.path)
        with self.path.open("rb") as file:
            is_database = file.read(len(_SQLITE)) == _SQLITE
        if is_database:
            try:
                self._cases = CaseFile(self.path)
            except ValueError as error:
                self._cases = error  # raised with the other faults of data, when the study starts
            self._held = self.path.read_bytes()

    def content(self) -> CaseFile | bytes:
        if isinstance(self._cases, ValueError):
            raise self._cases
        if self._cases:
            return self._cases
        check_size(self.path)
        return self.path.read_bytes()

    def save_copy(self) -> Path | None:
        """Put a case file, as it was, on the disk beside itself, before a recorder replaces it."""
        if self._held and self._copy is None:
            mark = hashlib.sha256(self._held).hexdigest()[:8]
            self._copy = self.path.with_name(f"added-{mark}-{self.path.name}")
            with self._copy.open("wb") as file:
                file.write(self._held)
                file.flush()
                os.fsync(file.fileno())
        return self._copy

    def discard_copy(self) -> None:
        """Delete that copy, once its runs are in a journal."""
        if self._copy:
            self._copy.unlink(missing_ok=True)
