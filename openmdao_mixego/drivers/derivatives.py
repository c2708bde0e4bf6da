"""Whether a study uses the model's derivatives, how they fare, and how to say so."""

from collections import Counter
from typing import Any, Literal, NamedTuple

from openmdao.utils.om_warnings import DriverWarning, issue_warning

from openmdao_mixego.drivers.evaluators.job import GradientOutcome
from openmdao_mixego.drivers.model.model import Model
from openmdao_mixego.formulation.history import History
from openmdao_mixego.report.wording import counted
from openmdao_mixego.storage.journal import Journal

# So many gradients may fail, with none that succeeds, before the model is taken to have none.
_PATIENCE = 5
_DEMAND = " (derivatives=True takes them all the same)"


class DerivativeChoice(NamedTuple):
    """`objection` is why they are not used; None if they are. A `doubt` awaits the first run."""

    objection: str | None
    doubt: str | None = None

    @property
    def sentence(self) -> str:
        if self.doubt:
            return f"Derivatives are used only if this is a small part of a run: {self.doubt}."
        if self.objection is None:
            return "The model's derivatives are used."
        return f"Derivatives are not used: {self.objection}."


def choose_derivatives(
    option: bool | Literal["auto"], model: Model, speaks: bool, at_some_levels: bool = False
) -> DerivativeChoice:
    if not option:
        return DerivativeChoice("the option derivatives is False")
    if not model.bindings.continuous:
        return DerivativeChoice("no variable is continuous")
    obstacle = model.obstacle(at_some_levels)
    if obstacle is None:
        return DerivativeChoice(None)
    if obstacle.may_be_small:
        return DerivativeChoice(None, obstacle.reason)
    if obstacle.mend and speaks:
        issue_warning(
            f"The study goes on without derivatives: {obstacle.reason}. {obstacle.mend}",
            category=DriverWarning,
        )
    elif option != "auto" and speaks:
        issue_warning(
            f"The option derivatives is True, but {obstacle.reason}, so the study goes on without. "
            "Mend that, or call model.approx_totals() to take finite differences.",
            category=DriverWarning,
        )
    return DerivativeChoice(obstacle.reason + ("" if obstacle.is_final else _DEMAND))


class GradientRecord:
    """A gradient that fails costs only itself, unless the model never gives one.

    `given_up` holds the depths of the levels of fidelity of which that is true.
    """

    def __init__(self, history: History, journal: Journal) -> None:
        self._history, self._journal = history, journal
        self._failures: list[str] = []
        self._objection: str | None = None
        self._counts: Counter[int] = Counter()
        self.given_up: set[int] = set()

    @property
    def bears_differences(self) -> bool | None:
        """The clock may have had a say in this, so it is decided once, and journalled."""
        return self._journal.settings.get("differences")

    def keep_decision(self, taken: GradientOutcome) -> None:
        self._objection = self._objection or taken.objection
        if self.bears_differences is None and taken.bore_differences is not None:
            self._journal.update_settings(differences=taken.bore_differences)

    def note_failure(self, failure: str, level: Any) -> None:
        depth_of, runs = self._history.formulation.depth_of, self._history.runs
        self._failures.append(failure)
        self._counts[depth := depth_of(level)] += 1
        if self._counts[depth] != _PATIENCE or any(
            run.gradients is not None and depth_of(run.fidelity) == depth for run in runs
        ):
            return
        self.given_up.add(depth)
        where = "" if level is None else f" at {level!r}"
        issue_warning(
            f"{self.remark} None has succeeded{where}, so the study goes on without derivatives. "
            "Find the cause with problem.check_partials(), or set derivatives=False.",
            category=DriverWarning,
        )

    @property
    def remark(self) -> str | None:
        if not self._failures:
            return self._objection and f"Gradients were passed over: {self._objection}{_DEMAND}."
        count, last = counted(len(self._failures), "gradient"), self._failures[-1].rstrip(".")
        return f"{count} failed, the last with: {last}."
