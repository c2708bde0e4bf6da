"""The largest problem that the surrogates are built for. See docs/reference/limits.md."""

from openmdao_mixego.formulation.formulation import Formulation

MOST_VARIABLES = 500
MOST_CONSTRAINT_ELEMENTS = 1000
MOST_LEVELS = 1000
MOST_OBJECTIVES = 6


def check_size(formulation: Formulation) -> None:
    """Refuse a problem past a limit now, and not after its initial design has been paid for."""
    space = formulation.space
    for count, limit, things, mend in (
        (
            len(formulation.objectives),
            MOST_OBJECTIVES,
            "objectives",
            "Make some of them constraints.",
        ),
        (
            space.dimension,
            MOST_VARIABLES,
            "free design variable elements",
            "Fix some, or describe the arrays by fewer parameters, such as a spline's.",
        ),
        (
            len(formulation.output_labels) - len(formulation.objectives),
            MOST_CONSTRAINT_ELEMENTS,
            "constraint elements",
            "Aggregate them, with OpenMDAO's KSComp for instance.",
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
