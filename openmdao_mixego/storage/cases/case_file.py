"""The JSON in a SqliteRecorder's file. OpenMDAO's own reader would also unpickle parts of it."""

import json
import math
import sqlite3
import zlib
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from openmdao_mixego.formulation.space import suggestion
from openmdao_mixego.storage.limits import check_row_count

_FORMAT_VERSION = 14  # unchanged since OpenMDAO 3.8.1
_METADATA = ("abs2meta", "prom2abs", "conns", "var_settings")
_OWN_DRIVERS = ("MixedEGODriver", "MixedGADriver")


class Case(NamedTuple):
    """`outputs` are whole and unscaled, in the model's units, by absolute name.

    `derivatives` is a file in NumPy's format, if any were recorded.
    """

    success: bool
    message: str
    outputs: dict[str, Any]
    derivatives: bytes | None


class CaseFile:
    """The cases of a driver's recorder or, if there are none, of a problem's.

    Attributes
    ----------
    metadata : each variable's units and so on, by absolute name.
    declared : the metadata of design variables and responses, by the name that the driver used.
    recorded_by : "problem"; or the kind of driver: "own", "doe", "analysis" or "optimization".
    initial : the outputs before the first case, as far as they are recorded.
    """

    def __init__(self, path: Path) -> None:
        # Under MPI each rank writes cases.sql_N, and the metadata goes to cases.sql_meta.
        shared = path.with_name(f"{path.name.rpartition('_')[0]}_meta")
        is_split = not _select(path, "name", "sqlite_master WHERE name = 'metadata'")
        home = shared if is_split and shared.is_file() else path
        self.metadata, self._promoted, self._sources, self.declared = _read_metadata(home)
        self.declared.pop("execution_order", None)
        self.recorded_by = "optimization"
        self.initial: dict[str, Any] = {}
        for (text,) in _select(home, "model_viewer_data", "driver_metadata"):
            with suppress(KeyError, TypeError, ValueError):  # a help, but not needed
                viewer = json.loads(text)
                is_own = viewer["driver"]["name"] in _OWN_DRIVERS
                self.recorded_by = "own" if is_own else viewer["driver"]["type"]
                self.initial = dict(_outputs_below(viewer["tree"], ""))
        rows = self._driver_rows(path)
        if not rows:
            rows = _select(path, "success, msg, outputs, jacobian", "problem_cases ORDER BY id")
            self.recorded_by = "problem"
        if not rows and _select(path, "id", "global_iterations LIMIT 1"):
            raise ValueError("It holds a system's or a solver's cases. Record the driver's.")
        check_row_count(len(rows))
        self.cases = [
            Case(bool(ok), message or "", json.loads(outputs) or {}, derivatives)
            for ok, message, outputs, derivatives in rows
        ]

    def names_of(self, source: str) -> list[str]:
        """What users call an output: its promoted name, or those of the inputs that it feeds."""
        return self._names.get(source, [source])

    def is_independent(self, source: str) -> bool:
        return "openmdao:indep_var" in self.metadata.get(source, {}).get("tags", ())

    @staticmethod
    def declared_positions(declared: dict[str, Any], shape: tuple[int, ...]) -> list[int]:
        """The flat indices in its source of what was `declared`."""
        whole = np.arange(math.prod(shape)).reshape(shape)
        if (indices := declared.get("indices")) is None:
            return whole.ravel().tolist()
        # The file does not say whether its indices are flat or pick rows; its size does.
        flat = np.ravel(whole.ravel()[indices])
        picks_rows = whole.ndim > 1 and flat.size < declared["size"]
        return (np.ravel(whole[indices]) if picks_rows else flat).tolist()

    def source(self, name: str) -> str:
        """The absolute name of the output that holds `name`."""
        if name in self.declared:
            return self.declared[name].get("source") or self._resolve(self.declared[name]["name"])
        return self._resolve(name)

    @cached_property
    def _names(self) -> dict[str, list[str]]:
        names = {
            absolute[0]: [name]
            for name, absolute in self._promoted["output"].items()
            if not name.startswith("_auto_ivc.")
        }
        for name, absolute in self._promoted["input"].items():
            if (source := self._sources.get(absolute[0], "")).startswith("_auto_ivc."):
                names.setdefault(source, []).append(name)
        return names

    def _driver_rows(self, path: Path) -> list[tuple[Any, ...]]:
        """Derivatives are of the case before; but ours may lag, and bear their case's name."""
        columns = "counter, iteration_coordinate"
        rows = _select(path, f"{columns}, success, msg, outputs", "driver_iterations ORDER BY id")
        blobs: list[bytes | None] = [None] * len(rows)
        counters = [counter for counter, *_ in rows]
        if counters == sorted(counters):
            for counter, name, blob in _select(
                path, f"{columns}, derivatives", "driver_derivatives"
            ):
                for index in reversed(range(bisect_right(counters, counter))):
                    if self.recorded_by != "own" or rows[index][1] == name:
                        blobs[index] = blob
                        break
        return [(*row[2:], blob) for row, blob in zip(rows, blobs, strict=True)]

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
