"""Hyperparameters: what each part of a model offers to the trainer."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import ArrayLike

from openmdao_mixego.arrays import Floats

# Kernels return their matrix K with its pullback: the function from weights W, of K's shape,
# to the gradient of sum(W * K). No derivative of K is ever stored.
Pullback = Callable[[Floats], Floats]

# Heavy tails let the prior be narrow where data are few, and yield where they are clear, as they
# are when a variable has no effect at all.
_FREEDOM = 3


@dataclass(frozen=True)
class Parameters:
    """Named parameters with bounds and a Student-t prior, as the trainer sees them.

    A trainer starts at `centre`. `width` is the prior's scale, infinite for none.
    Where `logarithmic` is set, the trainer sees the logarithm of the quantity that is named.
    """

    names: tuple[str, ...]
    centre: Floats
    width: Floats
    lower: Floats
    upper: Floats
    logarithmic: Floats

    @classmethod
    def of(
        cls,
        names: Iterable[str],
        centre: ArrayLike,
        bounds: tuple[ArrayLike, ArrayLike],
        width: ArrayLike = np.inf,
        logarithmic: bool = False,
    ) -> "Parameters":
        names = tuple(names)
        columns = (centre, width, *bounds, logarithmic)
        return cls(names, *(np.full(len(names), column, dtype=float) for column in columns))

    @classmethod
    def join(cls, parts: Sequence["Parameters"]) -> "Parameters":
        fields = ("centre", "width", "lower", "upper", "logarithmic")
        columns = (np.concatenate([[], *(getattr(p, f) for p in parts)]) for f in fields)
        return cls(tuple(name for part in parts for name in part.names), *columns)

    def __len__(self) -> int:
        return len(self.names)

    def log_prior(self, theta: Floats) -> tuple[float, Floats]:
        """The log density, up to a constant, and its gradient."""
        deviation = (theta - self.centre) / self.width
        growth = 1 + deviation**2 / _FREEDOM
        slope = (1 + 1 / _FREEDOM) * deviation / (growth * self.width)
        return -0.5 * (_FREEDOM + 1) * float(np.log(growth).sum()), -slope

    def named(self, theta: Floats) -> dict[str, float]:
        values = np.where(self.logarithmic, np.exp(theta * self.logarithmic), theta)
        return dict(zip(self.names, values.tolist(), strict=True))


def slices(parts: Sequence[Parameters]) -> list[slice]:
    """Where each part lies in the joined vector."""
    return [slice(*ends) for ends in pairwise(accumulate(map(len, parts), initial=0))]
