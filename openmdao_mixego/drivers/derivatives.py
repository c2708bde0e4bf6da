"""Whether a study uses the model's derivatives, how they fare, and how to say so."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from openmdao.utils.om_warnings import DriverWarning, issue_warning

from openmdao_mixego.drivers.model.model import Model
from openmdao_mixego.drivers.model.partials import obstacle_to_totals
from openmdao_mixego.formulation.history import History
from openmdao_mixego.report.wording import counted

# So many gradients may fail, with none that succeeds, before the model is taken to have none.
_PATIENCE = 5


class DerivativeChoice(NamedTuple):
    """`objection` is why they are not used; None if they are."""

    objection: str | None

    @property
    def sentence(self) -> str:
        if self.objection is None:
            return "The model's derivatives are used."
        return f"Derivatives are not used: {self.objection}."


def choose_derivatives(
    option: bool | Literal["auto"], model: Model, speaks: bool
) -> DerivativeChoice:
    if not option:
        return DerivativeChoice("the option derivatives is False")
    if not model.bindings.continuous:
        return DerivativeChoice("no variable is continuous")
    obstacle = obstacle_to_totals(model.group, model.bindings, at_any_cost=option != "auto")
    if obstacle is None:
        return DerivativeChoice(None)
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
    mend = "" if obstacle.is_final else " (derivatives=True takes them all the same)"
    return DerivativeChoice(obstacle.reason + mend)


class GradientRecord:
    """A gradient that fails costs only itself, unless the model never gives one."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._failures: list[str] = []
        self.given_up = False

    def note(self, failures: Iterable[str]) -> None:
        self._failures += failures
        if len(self._failures) < _PATIENCE or self.given_up or self._history.has_gradients.any():
            return
        self.given_up = True
        issue_warning(
            f"{self.remark} None has succeeded, so the study goes on without derivatives. Find "
            "the cause with problem.check_partials(), or set derivatives=False.",
            category=DriverWarning,
        )

    @property
    def remark(self) -> str | None:
        if not self._failures:
            return None
        count, last = counted(len(self._failures), "gradient"), self._failures[-1].rstrip(".")
        return f"{count} failed, the last with: {last}."
