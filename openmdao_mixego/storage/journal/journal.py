"""Creating, resuming and reading a journal."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, Self

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.storage.journal.contents import (
    JournalContents,
    JournalError,
    warn_of_lost_levels,
)
from openmdao_mixego.storage.journal.description import Described, Json, describe
from openmdao_mixego.storage.journal.json_lines import FORMAT, encode_line
from openmdao_mixego.storage.journal.locked_file import LockedFile
from openmdao_mixego.storage.journal.merging import merge
from openmdao_mixego.storage.journal.records import (
    closing_amendment,
    gradients_amendment,
    run_record,
)
from openmdao_mixego.storage.quantities import SourceIndices

_START_AFRESH = "The file is left as it is. To start a new study, give another path."
_MEND_AND_RESUME = "Its lines are whole: mend the cause, then resume."


class Journal:
    """Creates or resumes the journal at `path`, and holds its lock until it is closed.

    `indices` gives the flat indices of each variable or response that is only part of an array
    of the model, so that other elements are never taken for them.

    Attributes
    ----------
    evaluations : list of Evaluation
        Those that the file held when it was opened, judged by `formulation`, and as `merge_data`
        has changed them since.
    settings : dict
        The stored ones if the journal is resumed, or else those given.
    termination : dict or None
        How a driver's study ended, until another line follows.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        formulation: Formulation,
        settings: Mapping[str, Any] | None = None,
        *,
        indices: SourceIndices | None = None,
    ) -> None:
        self.path = Path(path)
        self.settings = dict(settings or {})
        self.evaluations: list[Evaluation] = []
        self._formulation = formulation
        self._description = describe(formulation, indices)
        self._version = 1
        self._disproof: Evaluation | None = None
        self.termination: Json | None = None
        with _accessing(self.path, "opened"):
            self._file = LockedFile(self.path)
        try:
            with _accessing(self.path, "written"):
                self._start(Described(formulation, indices))
        except BaseException:
            self.close()
            raise

    def append(self, evaluation: Evaluation) -> None:
        """Return once the evaluation is on the disk."""
        self.extend([evaluation])

    def extend(self, evaluations: Iterable[Evaluation]) -> None:
        """Append many evaluations, with one wait for the disk."""
        self._write([run_record(self._formulation, run) for run in evaluations])

    def append_gradients(self, evaluation: Evaluation) -> None:
        """Add the gradients, if it has any, of an evaluation that was appended without them."""
        if evaluation.gradients is not None:
            self._write([gradients_amendment(self._formulation, evaluation)])

    def append_closing(self, disproof: Evaluation | None) -> None:
        """Note a closing run that disproved the best design; None if it bore that design out."""
        if run := disproof or self._disproof:
            self._write([closing_amendment(self._formulation, run, disproof is not None)])
        self._disproof = disproof

    def update_settings(self, **settings: Any) -> None:
        """Store a choice that is made in mid-study, so that a resumed one keeps it."""
        if (merged := self.settings | settings) != self.settings:
            self._write([{"settings": merged, "problem": self._description}])
            self.settings = merged

    def append_termination(self, termination: Json) -> None:
        """Note how the study ended. Older readers take the line for the problem, restated."""
        if termination != self.termination:
            self._write([{"problem": self._description, "termination": termination}])
        self.termination = termination

    def merge_data(self, data: Iterable[Evaluation]) -> int:
        """Take in the added data that are new, since a script adds the same each time it resumes.

        Earlier added data to which `data` gives other results are withdrawn. Returns how many.
        """
        merger = merge(self._formulation, self.evaluations, data)
        self._write(merger.records)
        self.evaluations = merger.evaluations
        return merger.corrected

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _start(self, now: Described) -> None:
        content = self._file.read()
        contents = JournalContents(self.path, content)
        runs = contents.runs(now, _START_AFRESH)
        self.evaluations, self._disproof = runs.evaluations, runs.closing
        if contents.description is None:
            line = {"settings": self.settings, "problem": self._description}
            self._version = _version_for(line)
            addition = encode_line({"format": FORMAT, "version": self._version} | line)
        else:
            self._check_same_responses(contents)
            warn_of_lost_levels(f"'{self.path}'", self._formulation, self.evaluations)
            records = [*self._resume(contents), *runs.rule_amendments()]
            self._version, addition = self._encode(records)
            if not content.endswith(b"\n", 0, contents.length):
                addition = b"\n" + addition
        # Nothing is changed until every check has passed.
        if contents.length < len(content):
            self._file.truncate(contents.length)
        if addition:
            self._file.append(addition)
        self.termination = None if addition else contents.termination

    def _resume(self, contents: JournalContents) -> list[Json]:
        """Take up the stored settings. Returns the line that says what has changed, if any."""
        given, self.settings = self.settings, dict(contents.settings)
        self._version = contents.version
        if given:  # the other settings are the first run's choices, but these are the user's
            for name in ("noisy", "reference_point"):
                self.settings.pop(name, None)
                self.settings |= {name: given[name]} if given.get(name) else {}
        if self.settings != contents.settings:
            return [{"settings": self.settings, "problem": self._description}]
        return [] if self._description == contents.description else [{"problem": self._description}]

    def _write(self, records: list[Json]) -> None:
        version, lines = self._encode(records)
        if lines:
            with _accessing(self.path, "written", _MEND_AND_RESUME):
                self._file.append(lines)
            self.termination = None
        self._version = version

    def _encode(self, records: list[Json]) -> tuple[int, bytes]:
        """The version that the file will have, and the lines, led by that version if it is new."""
        version = max([self._version, *map(_version_for, records)])
        if version > self._version:
            # A reader of version 1 looks for a version only beside a description.
            if "problem" not in records[0]:
                records = [{"problem": self._description}, *records]
            records = [{"version": version} | records[0], *records[1:]]
        return version, b"".join(map(encode_line, records))

    def _check_same_responses(self, contents: JournalContents) -> None:
        then, now = contents.formulation, self._formulation
        old, new = ([f"'{goal.name}'" for goal in f.objectives] for f in (then, now))
        if set(old) != set(new):
            subject = "objective is" if len(old) == 1 else "objectives are"
            difference = f"Its {subject} {' and '.join(old)}, not {' and '.join(new)}."
        elif dropped := [name for name in then.constraints if name not in now.constraints]:
            difference = f"The file has the constraint '{dropped[0]}', but the problem does not."
        else:
            return
        raise contents.mismatch(f"{difference} {_START_AFRESH} add_data can bring in these runs.")


def _version_for(record: Json) -> int:
    """The oldest version whose readers understand this line."""
    problem = record.get("problem", {})
    if "fidelity" in problem or any(
        "scale" in variable for variable in problem.get("variables", ())
    ):
        return 3
    is_new = (
        "amends" in record
        or record.get("settings", {}).get("noisy")
        or problem.keys() & {"objectives", "conditions", "rules"}
    )
    return 2 if is_new else 1


def read_journal(path: str | PathLike[str]) -> History:
    """The study in a journal, judged by the problem as last described there.

    It takes no lock, so the run may still be going. Levels come back as names or numbers.
    """
    return read_contents(Path(path)).history()


def read_contents(path: Path) -> JournalContents:
    with _accessing(path, "read"):
        return JournalContents(path, path.read_bytes())


@contextmanager
def _accessing(path: Path, action: str, mend: str = "") -> Iterator[None]:
    try:
        yield
    except BlockingIOError:
        raise JournalError(
            f"The journal '{path}' is in use by another run. "
            "Wait for that run or stop it, or give this one another path."
        ) from None
    except OSError as error:
        message = f"The journal '{path}' cannot be {action}: {error.strerror or error}. {mend}"
        raise JournalError(message.strip()) from error
