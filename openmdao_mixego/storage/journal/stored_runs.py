"""A journal's runs, with what its later lines add to them or take back."""

import math
from dataclasses import dataclass, replace

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.storage.identity import Key, design_key, run_key
from openmdao_mixego.storage.journal.description import Json
from openmdao_mixego.storage.journal.records import RecordReader, broken_rule, rule_amendment


@dataclass
class _Run:
    evaluation: Evaluation
    broken_rule: str | None
    is_withdrawn: bool = False


class StoredRuns:
    """An amendment names its run by the design, so a user may still delete any line.

    Attributes
    ----------
    closing : the closing run that disproved the best design, unless the study went on after it.
    """

    def __init__(self, formulation: Formulation) -> None:
        self._formulation = formulation
        self.closing: Evaluation | None = None
        self._runs: list[_Run] = []
        self._by_design: dict[Key, list[_Run]] = {}
        self._indexed = 0

    @property
    def evaluations(self) -> list[Evaluation]:
        """The runs as the formulation judges them, by its own rules."""
        return [run.evaluation for run in self._standing()]

    def judged_by_stored_rules(self) -> list[Evaluation]:
        """The runs for a formulation that was rebuilt, and so lacks the rules' functions."""
        return [
            run.evaluation
            if run.broken_rule is None
            else replace(run.evaluation, feasible=False, violation=math.inf)
            for run in self._standing()
        ]

    def rule_amendments(self) -> list[Json]:
        """The lines for the runs on which the formulation's rules differ from the stored ones."""
        return [
            rule_amendment(self._formulation, run.evaluation)
            for run in self._standing()
            if broken_rule(self._formulation, run.evaluation) != run.broken_rule
        ]

    def take(self, record: Json, reader: RecordReader) -> None:
        if "amends" not in record:
            self._runs.append(_Run(reader.read(record), _rule_in(record)))
            self.closing = None
            return
        results = record.get("withdrawn") or record.get("closing") or {"failure": "not given"}
        named = reader.read(dict(results) | {"origin": "search", "design": record["amends"]})
        runs = self._at_design_of(named)
        if "gradients" in record:
            for run in reversed(runs):
                if run.evaluation.gradients is None and run.evaluation.failure is None:
                    run.evaluation = reader.with_gradients(run.evaluation, record)
                    break
        if "broken_rule" in record:
            for run in runs:
                run.broken_rule = _rule_in(record)
        if "withdrawn" in record:
            self._withdraw(named, runs)
        if "closing" in record:
            self.closing = named if record["closing"] else None

    def _withdraw(self, named: Evaluation, runs: list[_Run]) -> None:
        key = run_key(self._formulation, named)
        for run in runs:
            if (
                run.evaluation.origin == "data"
                and run_key(self._formulation, run.evaluation) == key
            ):
                run.is_withdrawn = True
                return

    def _standing(self) -> list[_Run]:
        return [run for run in self._runs if not run.is_withdrawn]

    def _at_design_of(self, named: Evaluation) -> list[_Run]:
        # Keys are made only when an amendment needs them: most journals have none.
        for run in self._runs[self._indexed :]:
            key = design_key(self._formulation, run.evaluation)
            self._by_design.setdefault(key, []).append(run)
        self._indexed = len(self._runs)
        runs = self._by_design.get(design_key(self._formulation, named), [])
        return [run for run in runs if not run.is_withdrawn]


def _rule_in(record: Json) -> str | None:
    if not isinstance(rule := record.get("broken_rule"), str | None):
        raise ValueError(f"its broken rule is {rule!r}")
    return rule
