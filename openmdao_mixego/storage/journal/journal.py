"""Creating, resuming and reading a journal. See docs/journal-format.md."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, Self

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.storage.journal.contents import (
    VERSION,
    JournalContents,
    JournalError,
    warn_of_lost_levels,
)
from openmdao_mixego.storage.journal.description import describe
from openmdao_mixego.storage.journal.json_lines import FORMAT, encode_line
from openmdao_mixego.storage.journal.locked_file import LockedFile
from openmdao_mixego.storage.journal.records import to_record

_START_AFRESH = "The file is left as it is. To start a new study, give another path."


class Journal:
    """Creates or resumes the journal at `path`, and holds its lock until it is closed.

    Attributes
    ----------
    evaluations : those that the file held when it was opened, judged by `formulation`.
    settings : the stored ones if the journal is resumed, or else those given.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        formulation: Formulation,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self.path = Path(path)
        self.settings = dict(settings or {})
        self.evaluations: list[Evaluation] = []
        self._formulation = formulation
        with _accessing(self.path, "opened"):
            self._file = LockedFile(self.path)
        try:
            with _accessing(self.path, "written"):
                self._start()
        except BaseException:
            self.close()
            raise

    def append(self, evaluation: Evaluation) -> None:
        """Return once the evaluation is on the disk."""
        line = encode_line(to_record(self._formulation, evaluation))
        with _accessing(self.path, "written", "Its lines are whole: mend the cause, then resume."):
            self._file.append(line)

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _start(self) -> None:
        content = self._file.read()
        contents = JournalContents(self.path, content)
        self.evaluations = contents.evaluations(self._formulation, _START_AFRESH)
        description = describe(self._formulation)
        if contents.description is None:
            header = {"format": FORMAT, "version": VERSION, "settings": self.settings}
            addition = encode_line(header | {"problem": description})
        else:
            self._check_same_responses(contents)
            warn_of_lost_levels(self.path, self._formulation, self.evaluations)
            self.settings = contents.settings
            addition = b"" if content.endswith(b"\n", 0, contents.length) else b"\n"
            if description != contents.description:
                addition += encode_line({"problem": description})
        # Nothing is changed until every check has passed.
        if contents.length < len(content):
            self._file.truncate(contents.length)
        if addition:
            self._file.append(addition)

    def _check_same_responses(self, contents: JournalContents) -> None:
        then, now = contents.formulation, self._formulation
        if then.objective.name != now.objective.name:
            difference = f"Its objective is '{then.objective.name}', not '{now.objective.name}'."
        elif dropped := [name for name in then.constraints if name not in now.constraints]:
            difference = f"The file has the constraint '{dropped[0]}', but the problem does not."
        else:
            return
        raise contents.mismatch(f"{difference} {_START_AFRESH} add_data can bring in these runs.")


def read_journal(path: str | PathLike[str]) -> History:
    """The study in a journal, judged by the problem as last described there.

    It takes no lock, so the run may still be going. Levels come back as names or numbers.
    """
    contents = read_contents(Path(path))
    return History(contents.formulation, contents.evaluations(contents.formulation))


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
