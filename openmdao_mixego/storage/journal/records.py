"""An evaluation as JSON, and back under a formulation that may have changed since."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, get_args

import numpy as np

from openmdao_mixego.formulation.evaluation import Evaluation, Origin
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.formulation.space import Design
from openmdao_mixego.formulation.variables import LevelledVariable
from openmdao_mixego.storage.journal.description import Described, Json
from openmdao_mixego.storage.journal.gradients import GradientReader, stored_gradients
from openmdao_mixego.storage.journal.matching import Matching
from openmdao_mixego.storage.quantities import Quantity, conditional_labels, labels
from openmdao_mixego.storage.values import restored, stored


class NoLongerInactive(ValueError):
    """A run has no value for something that a change of the problem has made active there."""


def run_record(formulation: Formulation, run: Evaluation) -> Json:
    record = {"origin": run.origin, "design": _design(formulation, run)} | _results(run)
    if run.is_baseline:
        record["baseline"] = True
    if run.source is not None:
        record["source"] = run.source
    if formulation.has_costs:
        record["cost"] = run.run_cost
    if run.seconds is not None:
        record["seconds"] = run.seconds
    if (rule := broken_rule(formulation, run)) is not None:
        record["broken_rule"] = rule
    if run.gradients is not None:
        record["gradients"] = stored_gradients(formulation, run.gradients)
    return record


def gradients_amendment(formulation: Formulation, run: Evaluation) -> Json:
    gradients = stored_gradients(formulation, run.gradients)
    return {"amends": _design(formulation, run), "gradients": gradients}


def rule_amendment(formulation: Formulation, run: Evaluation) -> Json:
    return {"amends": _design(formulation, run), "broken_rule": broken_rule(formulation, run)}


def withdrawal(formulation: Formulation, run: Evaluation) -> Json:
    return {"amends": _design(formulation, run), "withdrawn": _results(run)}


def closing_amendment(formulation: Formulation, run: Evaluation, disproves: bool) -> Json:
    return {"amends": _design(formulation, run), "closing": _results(run) if disproves else None}


def broken_rule(formulation: Formulation, run: Evaluation) -> str | None:
    may_break_one = formulation.rules and run.violation == math.inf
    return formulation.space.broken_rule(run.design) if may_break_one else None


def _design(formulation: Formulation, run: Evaluation) -> Json:
    design, inputs = {}, formulation.inputs_of(run)
    for name, variable in formulation.inputs.items():
        elements = [stored(variable, element) for element in variable.split(inputs[name])]
        design[name] = elements if variable.shape else elements[0]
    return design


def _results(run: Evaluation) -> Json:
    if run.failure is not None:
        return {"failure": run.failure}
    constraints = {}
    for name, value in run.constraints.items():
        elements = [None if math.isnan(x) else float(x) for x in np.ravel(value).tolist()]
        constraints[name] = elements if np.ndim(value) else elements[0]
    if len(run.objectives) > 1:
        return {"objectives": run.objectives, "constraints": constraints}
    return {"objective": float(run.objective), "constraints": constraints}


class RecordReader:
    """Judges the records that were written under `then` by the formulation of `now`.

    Raises a ValueError that names the difference if they are no runs of that problem.
    """

    def __init__(self, then: Described, now: Described) -> None:
        self._then, self._now = then.formulation, now.formulation
        self._matching = Matching(then, now)
        self._gradients = GradientReader(self._then, self._now, self._matching)
        self._gained = [
            (name, index)
            for name in self._now.space.variables
            for index, match in enumerate(self._matching.variables[name])
            if match.old is None
        ]

    def read(self, record: Json) -> Evaluation:
        for key in record.keys() & {"cost", "seconds"}:
            if not (is_number(record[key]) and 0 <= record[key] < math.inf):
                raise ValueError(f"its {key} is {record[key]!r}")
        run = self._judged(record)
        return replace(run, run_cost=float(record.get("cost", run.run_cost)))

    def _judged(self, record: Json) -> Evaluation:
        origin, failure = record["origin"], record.get("failure")
        if origin not in get_args(Origin):
            raise ValueError(f"its origin is {origin!r}")
        for key in ("failure", "source"):
            if not isinstance(record.get(key), str | None):
                raise ValueError(f"its {key} is {record[key]!r}")
        judge = partial(
            self._now.judge,
            self._design(record["design"]),
            origin=origin,
            is_baseline=record.get("baseline") is True,
            source=record.get("source"),
            seconds=record.get("seconds"),
        )
        if failure is not None:
            return judge(failure=failure)
        results, count = self._results(record), len(self._now.objectives)
        objectives = [elements[0] for elements in results[:count]]
        constraints = dict(zip(self._now.constraints, results[count:], strict=True))
        run = judge(objectives, constraints)
        if run.failure is not None and (self._then.conditions or conditional_labels(self._now)):
            raise NoLongerInactive(
                f"{run.failure}: it was inactive in that design, so the file has no value for it."
            )
        return self.with_gradients(run, record) if "gradients" in record else run

    def with_gradients(self, run: Evaluation, record: Json) -> Evaluation:
        """The run with the gradients in its own record or in an amendment, if they still serve."""
        if self._then.conditions and self._has_woken(run, record.get("amends") or record["design"]):
            return run
        return self._now.with_gradients(run, self._gradients.read(record["gradients"]))

    def _has_woken(self, run: Evaluation, given: Json) -> bool:
        """Whether an element is active now whose derivatives were not taken, as it was not."""
        was = self._then.space.activity(self._then.without_level(given))
        return any(
            is_active and not was[name][match.position]
            for name, active in self._now.space.activity(run.design).items()
            for is_active, match in zip(active, self._matching.variables[name], strict=True)
        )

    def _design(self, given: Json) -> Design:
        design, space = {}, self._now.space
        for name, variable in self._now.inputs.items():
            old, elements = self._then.inputs.get(name), []
            if old:
                names = str if isinstance(old, LevelledVariable) else ()
                elements = _elements(old, given[name], names)
            design[name] = variable.join(
                [
                    restored(variable, m.convert(elements[m.position])) if m.old else None
                    for m in self._matching.variables[name]
                ]
            )
        activity = space.activity(self._now.without_level(design)) if self._gained else {}
        for name, index in self._gained:
            if activity[name][index]:
                label = space.variables[name].labels[index]
                raise NoLongerInactive(f"'{label}' is active, but the file has no value for it.")
        return design

    def _results(self, record: Json) -> list[list[float]]:
        then, inactive = (
            self._then,
            type(None) if self._then.conditions or self._then.fidelity else (),
        )
        is_single = len(then.objectives) == 1
        goals = {then.objective.name: record["objective"]} if is_single else record["objectives"]
        given: dict[Quantity, list[Any]] = {g: _elements(g, goals[g.name]) for g in then.objectives}
        for name, constraint in then.constraints.items():
            elements = _elements(constraint, record["constraints"][name], inactive)
            given[constraint] = [math.nan if x is None else x for x in elements]
        return [
            [m.convert(given[m.old][m.position]) if m.old else math.nan for m in matches]
            for matches in self._matching.responses
        ]


def _elements(quantity: Quantity, value: Any, also: type | tuple[()] = ()) -> list[Any]:
    """Each is a finite number, or `also` of that type."""
    elements = value if isinstance(value, list) else [value]
    sound = all(isinstance(x, also) or (is_number(x) and math.isfinite(x)) for x in elements)
    if not sound or len(elements) != len(labels(quantity)):
        raise ValueError(f"'{quantity.name}' is {value!r}")
    return elements
