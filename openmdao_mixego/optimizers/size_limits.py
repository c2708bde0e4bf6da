"""The largest problems that the search is built for. See docs/reference/limits.md."""

from openmdao_mixego.formulation.formulation import (
    MOST_DENSE_CONSTRAINT_ELEMENTS,
    MOST_DENSE_VARIABLES,
    Formulation,
)

MOST_VARIABLES = 10_000
MOST_CONSTRAINT_ELEMENTS = 20_000
MOST_LEVELS = 1000
MOST_OBJECTIVES = 6
# Beyond either, a search by values alone needs more runs than finite differences do.
_MOST_REALS_BY_VALUES, _MOST_EQUALITIES_BY_VALUES = 50, 10


def is_out_of_reach(formulation: Formulation) -> bool:
    """Whether the problem needs derivatives, whatever they cost."""
    curved = [each for each in formulation.constraints.values() if not each.linear]
    equalities = sum(int((each.lower == each.upper).sum()) for each in curved)
    too_many_reals = formulation.space.continuous.size > _MOST_REALS_BY_VALUES
    return too_many_reals or equalities > _MOST_EQUALITIES_BY_VALUES or formulation.is_large


def check_size(formulation: Formulation, with_gradients: bool = True) -> None:
    """Refuse a problem past a limit now, and not after its initial design has been paid for."""
    space, objectives = formulation.space, len(formulation.objectives)
    variables, elements, otherwise = MOST_VARIABLES, MOST_CONSTRAINT_ELEMENTS, ""
    if not (with_gradients and objectives == 1 and space.continuous.size):
        variables, elements = MOST_DENSE_VARIABLES, MOST_DENSE_CONSTRAINT_ELEMENTS
        otherwise = " The limit is higher with derivatives and one objective."
    for count, limit, things, mend in (
        (objectives, MOST_OBJECTIVES, "objectives", "Make some of them constraints."),
        (
            space.dimension,
            variables,
            "free design variable elements",
            "Fix some, or describe the arrays by fewer parameters, such as a spline's." + otherwise,
        ),
        (len(space.discrete), MOST_DENSE_VARIABLES, "free discrete elements", "Fix some."),
        (
            len(formulation.output_labels) - objectives,
            elements,
            "constraint elements",
            "Aggregate them, with OpenMDAO's KSComp for instance." + otherwise,
        ),
        (
            sum(space.level_counts),
            MOST_LEVELS,
            "categorical levels in all",
            "Shorten the catalogues, or declare those that have an order as ordinal.",
        ),
    ):
        if count > limit:
            raise ValueError(f"The problem has {count} {things}, and the limit is {limit}. {mend}")
