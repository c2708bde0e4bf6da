"""What a search wants of a run, besides its results."""

from dataclasses import dataclass, field

from openmdao_mixego.formulation.evaluation import Origin
from openmdao_mixego.infill.policy.bid import GradientTest


@dataclass(frozen=True)
class Request:
    """It can be pickled, so that a worker can tell whether to take the gradients.

    Attributes
    ----------
    worth, is_unfinished : those of its bid. A run of the initial design is worth any other.
    cost : what it is expected to take, with its gradients.
    asked_at : the time on a monotonic clock.
    """

    origin: Origin = "search"
    gradient_test: GradientTest | None = None
    is_baseline: bool = False
    source: str | None = None
    worth: float = 0.0
    is_unfinished: bool = False
    cost: float = 0.0
    asked_at: float | None = field(default=None, compare=False)
