"""What a journal's bytes say, checked line by line."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.optimizers.results.termination import Termination
from openmdao_mixego.storage.journal.description import Described, Json, rebuild
from openmdao_mixego.storage.journal.json_lines import (
    decode_line,
    is_journal,
    is_torn_header,
    whole_length,
)
from openmdao_mixego.storage.journal.records import NoLongerInactive, RecordReader
from openmdao_mixego.storage.journal.stored_runs import StoredRuns
from openmdao_mixego.storage.values import is_unknown_level

VERSION = 3


class JournalError(RuntimeError):
    """A journal cannot be read, resumed or written."""


class JournalContents:
    """The whole lines of a journal.

    Attributes
    ----------
    length : how many bytes they take; any beyond are a torn line.
    version : the highest that a line states.
    settings : those of the header, or of the last line that restates them.
    description : the latest description of the problem; None if there is no header yet.
    termination : how the study ended, if the last line says so.
    """

    def __init__(self, path: Path, content: bytes) -> None:
        self.path = path
        self._check_kind(content)
        self.length = whole_length(content)
        self.version = 1
        self.settings: Json = {}
        self.description: Json | None = None
        self.termination: Json | None = None
        self._sections: list[tuple[Described, dict[int, Json]]] = []
        lines = content[: self.length].split(b"\n")
        self._torn_line = len(lines) if self.length < len(content) else None
        for number, line in enumerate(lines, start=1):
            if line.strip():
                with self._reading(number):
                    self._take(number, decode_line(line))

    @property
    def formulation(self) -> Formulation:
        """The problem as last described, with its levels as names or numbers."""
        return self.described.formulation

    @property
    def described(self) -> Described:
        if not self._sections:
            raise JournalError(f"The journal '{self.path}' is empty: its run has stored nothing.")
        return self._sections[-1][0]

    def evaluations(self) -> list[Evaluation]:
        """Every run, judged by the problem as last described, and by the rules that it had."""
        return self._own_runs.judged_by_stored_rules()

    def history(self) -> History:
        formulation, evaluations = self.formulation, self.evaluations()
        with self._reading(1):
            history = History(formulation, evaluations, self.settings.get("reference_point"))
        if termination := Termination.restored(self.termination, history):
            termination.apply(history)
        return history

    @property
    def closing(self) -> Evaluation | None:
        """The closing run, if it disproved the best design and no run has followed it."""
        return self._own_runs.closing

    @property
    def rule_names(self) -> list[str]:
        return [*map(str, (self.description or {}).get("rules", ()))]

    def runs(self, now: Described, mend: str = "") -> StoredRuns:
        """Every run, judged as one of `now`. `mend` ends the error if that is another problem."""
        runs = StoredRuns(now.formulation)
        for then, records in self._sections:
            try:
                reader = RecordReader(then, now)
            except ValueError as difference:
                raise self.mismatch(f"{difference} {mend}".strip()) from None
            for number, record in records.items():
                with self._reading(number, mend):
                    runs.take(record, reader)
        if self._torn_line:
            warnings.warn(
                f"Line {self._torn_line} of the journal '{self.path}' is torn, as when a run is "
                "killed while it writes. It is dropped; the lines before it are whole.",
                stacklevel=3,
            )
        return runs

    def mismatch(self, difference: str) -> JournalError:
        return JournalError(f"The journal '{self.path}' is of another problem. {difference}")

    @cached_property
    def _own_runs(self) -> StoredRuns:
        return self.runs(self.described)

    def _check_kind(self, content: bytes) -> None:
        if is_torn_header(content):
            return
        if not is_journal(content):
            raise JournalError(
                f"'{self.path}' is not a journal: line 1 is not a journal's header. "
                "The file is left as it is. Give another path."
            )
        if b"\0" in content[:4]:
            raise JournalError(f"The journal '{self.path}' is in UTF-16 or 32. Save it as UTF-8.")
        if whole_length(content) == 0:
            raise self._damage(1, "it is cut short")

    def _take(self, number: int, record: Json) -> None:
        self.termination = record.get("termination")
        if not self._sections:
            self._check_version(record["version"])
            self.settings = dict(record["settings"])
        elif "problem" not in record:
            self._sections[-1][1][number] = record
            return
        else:
            self._check_version(record.get("version", 1))
            if "format" not in record:  # of journals that were joined, the first one's settings
                self.settings = dict(record.get("settings", self.settings))
        self.description = record["problem"]
        self._sections.append((rebuild(record["problem"]), {}))

    def _check_version(self, version: object) -> None:
        if type(version) is not int or version < 1:
            raise ValueError(f"its version is {version!r}")
        if version > VERSION:
            raise JournalError(
                f"The journal '{self.path}' has format version {version}, newer than version "
                f"{VERSION}, which this release reads. Upgrade openmdao-mixego."
            )
        self.version = max(self.version, version)

    @contextmanager
    def _reading(self, number: int, mend: str = "") -> Iterator[None]:
        try:
            yield
        except NoLongerInactive as error:
            raise self.mismatch(f"In line {number}, {error} {mend}".strip()) from None
        except KeyError as error:
            raise self._damage(number, f"{error} is missing or unknown") from None
        except (ValueError, TypeError, OverflowError, AttributeError) as error:
            raise self._damage(number, str(error).rstrip(".")) from None

    def _damage(self, number: int, cause: str) -> JournalError:
        mend = "Mend or delete that line" if self._sections else "Mend that line"
        return JournalError(
            f"The journal '{self.path}' is damaged at line {number}: {cause}. "
            f"The file is left as it is. {mend}, or restore a copy."
        )


def warn_of_lost_levels(source: str, formulation: Formulation, runs: list[Evaluation]) -> None:
    """Such runs stay in the history, but a renamed level would waste them unnoticed."""
    for name, variable in formulation.space.variables.items():
        elements = (element for run in runs for element in variable.split(run.design[name]))
        lost = dict.fromkeys(repr(e) for e in elements if is_unknown_level(variable, e))
        if lost:
            listed = ", ".join([*lost][:5]) + (", ..." if len(lost) > 5 else "")
            warnings.warn(
                f"In {source}, runs have '{name}' at {listed}, which is not among its levels. "
                "They stay in the history, but cannot inform the search or be the best.",
                stacklevel=3,
            )
