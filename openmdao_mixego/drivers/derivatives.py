"""Whether a study uses the model's derivatives, and how to say so."""

from typing import Literal, NamedTuple

from openmdao.utils.om_warnings import DriverWarning, issue_warning

from openmdao_mixego.drivers.model.model import Model
from openmdao_mixego.drivers.model.partials import obstacle_to_totals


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
    if option is False:
        return DerivativeChoice("the option derivatives is False")
    if not model.bindings.continuous:
        return DerivativeChoice("no variable is continuous")
    obstacle = obstacle_to_totals(model.group, model.bindings)
    if obstacle is None or (option is True and not obstacle.is_final):
        return DerivativeChoice(None)
    if option is True and speaks:
        issue_warning(
            f"The option derivatives is True, but {obstacle.reason}, so the study goes on without. "
            "Mend that, or call model.approx_totals() to take finite differences.",
            category=DriverWarning,
        )
    mend = "" if obstacle.is_final else " (derivatives=True takes them all the same)"
    return DerivativeChoice(obstacle.reason + mend)
