"""The JSON in a SqliteRecorder's file. OpenMDAO's own reader would also unpickle parts of it."""

import json
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from openmdao_mixego.formulation.space import suggestion

_FORMAT_VERSION = 14  # unchanged since OpenMDAO 3.8.1
_METADATA = ("abs2meta", "prom2abs", "conns", "var_settings")


class Case(NamedTuple):
    """`outputs` are whole and unscaled, in the model's units, by absolute name."""

    success: bool
    message: str
    outputs: dict[str, Any]


class CaseFile:
    """The cases of a driver's recorder or, if there are none, of a problem's.

    Attributes
    ----------
    metadata : each variable's units and so on, by absolute name.
    declared : the metadata of design variables and responses, by the name that the driver used.
    driver : the name of the driver's class, if it is recorded.
    initial : the outputs before the first case, as far as they are recorded.
    """

    def __init__(self, path: Path) -> None:
        # Under MPI each rank writes cases.sql_N, and the metadata goes to cases.sql_meta.
        shared = path.with_name(f"{path.name.rpartition('_')[0]}_meta")
        is_split = not _select(path, "name", "sqlite_master WHERE name = 'metadata'")
        home = shared if is_split and shared.is_file() else path
        self.metadata, self._promoted, self._sources, self.declared = _read_metadata(home)
        self.declared.pop("execution_order", None)
        columns = "success, msg, outputs"
        rows = _select(path, columns, "driver_iterations ORDER BY id")
        rows = rows or _select(path, columns, "problem_cases ORDER BY id")
        if not rows and _select(path, "id", "global_iterations LIMIT 1"):
            raise ValueError("It holds a system's or a solver's cases. Record the driver's.")
        self.cases = [Case(bool(ok), msg or "", json.loads(data) or {}) for ok, msg, data in rows]
        self.driver = ""
        self.initial: dict[str, Any] = {}
        for (text,) in _select(home, "model_viewer_data", "driver_metadata"):
            with suppress(KeyError, TypeError, ValueError):  # a help, but not needed
                viewer = json.loads(text)
                self.driver = viewer["driver"]["name"]
                self.initial = dict(_outputs_below(viewer["tree"], ""))

    def source(self, name: str) -> str:
        """The absolute name of the output that holds `name`."""
        if name in self.declared:
            return self.declared[name].get("source") or self._resolve(self.declared[name]["name"])
        return self._resolve(name)

    def _resolve(self, name: str) -> str:
        outputs, inputs = self._promoted["output"], self._promoted["input"]
        absolute = (outputs.get(name) or inputs.get(name) or [name])[0]
        source = self._sources.get(absolute, absolute)
        if source not in self.metadata:
            known = [*self.declared, *inputs, *(n for n in outputs if not n.startswith("_"))]
            raise ValueError(f"Its model has no variable '{name}'. {suggestion(name, known)}")
        return source


def _read_metadata(path: Path) -> list[dict[str, Any]]:
    ((version,),) = _select(path, "format_version", "metadata")
    if version != _FORMAT_VERSION:
        raise ValueError(
            f"It has the case format {version}, but only {_FORMAT_VERSION} is known. "
            "Export its cases to a CSV file."
        )
    (blobs,) = _select(path, ", ".join(_METADATA), "metadata")
    try:
        return [json.loads(zlib.decompress(blob)) for blob in blobs]
    except (TypeError, zlib.error):
        raise ValueError("Its description of the model is missing or damaged.") from None


def _select(path: Path, columns: str, table: str) -> list[tuple[Any, ...]]:
    # Not opened read-only: SQLite must roll back what a killed recorder left half written.
    try:
        with closing(sqlite3.connect(path)) as database:
            return database.execute(f"SELECT {columns} FROM {table}").fetchall()
    except sqlite3.Error as error:
        raise ValueError(f"It is a database, but no sound OpenMDAO case file: {error}.") from None


def _outputs_below(node: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for child in node.get("children", ()):
        if child["type"] == "output" and child.get("val") is not None:
            yield prefix + child["name"], child["val"]
        yield from _outputs_below(child, f"{prefix}{child['name']}.")
