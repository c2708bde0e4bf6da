"""The analytic test problems of Pelamatti et al., as components."""

from openmdao_mixego.problems.branin import AugmentedBranin, Branin
from openmdao_mixego.problems.goldstein import Goldstein

__all__ = ["AugmentedBranin", "Branin", "Goldstein"]
