"""One run of the model, as the user sees it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from openmdao_mixego.formulation.display import Table, brief, one_line
from openmdao_mixego.formulation.space import Design

Origin = Literal["initial", "search", "data"]
# By response and then by continuous variable, each of shape (response's size, variable's size).
Gradients = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """One run of the model, in unscaled values and the declared units.

    Attributes
    ----------
    design : dict
        Each variable's value, by name.
    objective : float
        The first objective; NaN if the run failed.
    constraints : dict
        Each constraint's value, by name; NaN if the run failed, and where it is inactive.
    feasible : bool
        Whether the design lies in the space, ran, and meets every constraint.
    failure : str or None
        Why the run gave no result.
    violation : float
        The sum of the scaled violations; infinite for a failure or outside the space.
    origin : str
        "initial" design, "search", or earlier "data", which is not charged to the budget.
    objectives : dict
        Each objective's value, by name.
    inactive : list of str
        The variables, elements and constraints that do not exist in this design.
    gradients : dict or None
        The total derivatives, by response and then by continuous variable, if they were taken.
        A large problem's blocks are SciPy sparse arrays, in a mapping that cannot be changed.
    is_baseline : bool
        Whether this is the design that the user started from.
    source : str or None
        Which proposer chose the run, such as "descent"; None for added data or an older journal.
    fidelity : object
        The level at which it was run, or None if no fidelity is declared.
    run_cost : float
        The cost of the run alone. `cost` adds that of its gradients.
    seconds : float or None
        How long the run took, if that is known. Equality takes no account of it.
    """

    design: Design
    objective: float
    constraints: dict[str, Any]
    feasible: bool
    failure: str | None
    violation: float
    origin: Origin
    objectives: dict[str, float] = field(default_factory=dict)
    inactive: list[str] = field(default_factory=list)
    gradients: Gradients | None = None
    is_baseline: bool = False
    source: str | None = None
    fidelity: Any = None
    run_cost: float = 1.0
    seconds: float | None = None

    @property
    def cost(self) -> float:
        """In the units of `max_cost`. A gradient costs as much as its run."""
        return self.run_cost * (1 if self.gradients is None else 2)

    def __repr__(self) -> str:
        design = [f"{name}={text}" for name, text in existing(self, self.design).items()]
        results = ", ".join(f"{name}={brief(value)}" for name, value in self.objectives.items())
        shown = ", ".join(design[:6] + [f"and {len(design) - 6} more"] * (len(design) > 6))
        outcome = brief(self.failure) if self.failure else results
        return one_line(f"<Evaluation, {state_of(self)}: {outcome} at {shown}>")

    def _repr_html_(self) -> str:
        roles = {"objective": self.objectives, "variable": self.design}
        roles |= {"constraint": self.constraints}
        rows = [
            (role, name, text)
            for role in (["variable"] if self.failure else roles)
            for name, text in existing(self, roles[role]).items()
        ]
        title = f"Evaluation, {state_of(self)}" + f": {brief(self.failure)}" * bool(self.failure)
        return Table(title, ("", "name", "value"), rows, most=24).html()

    def __eq__(self, other: object) -> bool:
        untimed = {"seconds": None}
        return isinstance(other, Evaluation) and _same(vars(self) | untimed, vars(other) | untimed)


def state_of(run: Evaluation) -> str:
    state = "failed" if run.failure else "feasible" if run.feasible else "infeasible"
    return state if run.fidelity is None else f"{state} at {brief(run.fidelity)}"


def existing(run: Evaluation, values: Mapping[str, Any]) -> dict[str, str]:
    """Each value in brief, but for those that the design does not have."""
    return {name: brief(value) for name, value in values.items() if name not in run.inactive}


def _same(first: Any, second: Any) -> bool:
    """Equality that looks inside dictionaries and arrays, and takes NaN as equal to NaN."""
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_same(first[k], second[k]) for k in first)
    if isinstance(first, np.ndarray | float) and isinstance(second, np.ndarray | float):
        return np.array_equal(first, second, equal_nan=np.result_type(first, second).kind == "f")
    return first is second or bool(np.all(first == second))
