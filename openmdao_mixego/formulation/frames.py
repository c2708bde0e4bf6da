"""Evaluations as a list that displays in short, and as a pandas DataFrame."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from openmdao_mixego.formulation.display import Table, brief
from openmdao_mixego.formulation.evaluation import Evaluation, existing, state_of
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.variables import Continuous

_MOST_VARIABLES_SHOWN = 5


class Evaluations(list[Evaluation]):
    """Some runs of a study. `study` holds them all, which gives each its number."""

    def __init__(
        self,
        runs: Iterable[Evaluation] = (),
        formulation: Formulation | None = None,
        study: Iterable[Evaluation] = (),
    ) -> None:
        super().__init__(runs)
        self._formulation, self._study = formulation, list(study)

    def to_dataframe(self) -> Any:
        """A row for each run and a column for each element, with the units in `attrs["units"]`."""
        if self._formulation is None:
            raise RuntimeError("There are no evaluations yet. Call run_driver first.")
        return dataframe(self._formulation, self, {"run": self._numbers()})

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """IPython would otherwise print it as any list."""
        printer.text(repr(self))

    def __reduce__(self) -> tuple[Any, ...]:
        """It is pickled as a plain list, since a formulation's rules may not be picklable."""
        return list, (list(self),)

    def _numbers(self) -> list[int | None]:
        numbers = {id(run): number for number, run in enumerate(self._study, start=1)}
        return [numbers.get(id(run)) for run in self]

    def _table(self) -> Table:
        title = f"{len(self)} evaluation{'s' * (len(self) != 1)}"
        if not self:
            return Table(title, [], [])
        scalars = [n for n, value in self[0].design.items() if not isinstance(value, np.ndarray)]
        names = scalars[:_MOST_VARIABLES_SHOWN] or [*self[0].design][:1]
        rows = []
        for number, run in zip(self._numbers(), self, strict=True):
            design = existing(run, {name: run.design[name] for name in names})
            results = ("" if run.failure else brief(value) for value in run.objectives.values())
            rows.append([str(number), state_of(run), *results, *(design.get(n, "") for n in names)])
        title += f", {sum(run.feasible for run in self)} feasible"
        if len(names) < len(self[0].design):
            title += f", by {len(names)} of their {len(self[0].design)} variables"
        return Table(title, ["run", "state", *self[0].objectives, *names], rows, most=10)


def dataframe(
    formulation: Formulation,
    runs: Sequence[Evaluation | None],
    first: Mapping[str, Sequence[Any]],
    key: tuple[str, Sequence[Any]] | None = None,
) -> Any:
    """The columns in `first`, and then each run's. What is inactive, or None, is left missing.

    `key` is the label of an element that is to lead, with its value in each row.
    """
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("to_dataframe needs pandas: pip install pandas.") from error

    def series(values: Sequence[Any]) -> Any:
        if isinstance(values, np.ndarray):
            return values
        column = pd.Series(np.fromiter(values, dtype=object))
        # Plain types cannot hold a missing integer or truth value.
        kind = pd.api.types.infer_dtype(column) if column.isna().any() else ""
        nullable = {"integer": "Int64", "boolean": "boolean"}.get(kind)
        return column.astype(nullable) if nullable else column.infer_objects()

    elements = _element_columns(formulation, runs)
    taken = {label.casefold() for label, _, _ in elements}
    notes = [
        "origin",
        "source",
        "feasible",
        "failure",
        *["cost", "seconds"] * formulation.has_costs,
    ]
    last = {note: [run and getattr(run, note) for run in runs] for note in notes}
    columns = [
        *([(key[0], series(key[1]))] if key else []),
        *((_spare(heading, taken), series(values)) for heading, values in first.items()),
        *((h, series(values)) for h, _, values in elements if not (key and h == key[0])),
        *((_spare(heading, taken), series(values)) for heading, values in last.items()),
    ]
    frame = pd.DataFrame(dict(enumerate(values for _, values in columns)))
    frame.columns = headings = pd.Index([heading for heading, _ in columns])
    repeated = set(headings[headings.duplicated()])
    frame.attrs["units"] = {h: units for h, units, _ in elements if units and h not in repeated}
    return frame


def _element_columns(
    formulation: Formulation, runs: Sequence[Evaluation | None]
) -> list[tuple[str, str | None, Any]]:
    """Each element's label, units and values: an array of floats, or else a list."""
    space, columns = formulation.space, []
    activity = [space.activity(run.design) if run else {} for run in runs]
    for name, variable in space.variables.items():
        table = np.full((len(runs), len(variable.labels)), None)
        for row, run, active in zip(table, runs, activity, strict=True):
            if run:
                elements = np.fromiter(variable.split(run.design[name]), dtype=object)
                row[:] = np.where(active[name], elements, row)
        values: Any = (
            table.T.astype(float) if isinstance(variable, Continuous) else table.T.tolist()
        )
        columns += [(h, variable.units, v) for h, v in zip(variable.labels, values, strict=True)]
    if formulation.fidelity:
        columns.append((formulation.fidelity.name, None, [run and run.fidelity for run in runs]))
    designs = {label: values for label, _, values in columns}
    units = [objective.units for objective in formulation.objectives]
    units += [c.units for c in formulation.constraints.values() for _ in c.labels]
    outputs = np.full((len(runs), len(units)), np.nan)
    for row, run in zip(outputs, runs, strict=True):
        row[:] = formulation.outputs(run) if run else np.nan
    for label, unit, results in zip(formulation.output_labels, units, outputs.T, strict=True):
        # A variable that is itself a response needs no second column.
        if label not in designs or not np.all((designs[label] == results) | np.isnan(results)):
            columns.append((label, unit, results))
    return columns


def _spare(heading: str, taken: set[str]) -> str:
    return _spare(f"run {heading}", taken) if heading.casefold() in taken else heading
