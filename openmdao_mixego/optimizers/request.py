"""What a search wants of a run, besides its results."""

from dataclasses import dataclass

from openmdao_mixego.formulation.evaluation import Origin
from openmdao_mixego.infill.policy.bid import GradientTest


@dataclass(frozen=True)
class Request:
    """It can be pickled, so that a worker can tell whether to take the gradients."""

    origin: Origin = "search"
    gradient_test: GradientTest | None = None
    is_baseline: bool = False
    source: str | None = None
