"""What the surrogates have learnt of the model, and whether to believe them."""

import math
from collections.abc import Iterator

import numpy as np

from openmdao_mixego.report.analysis.abridged import OTHERS
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.analysis.cross_validation import Validation
from openmdao_mixego.report.analysis.errors import NothingToShow
from openmdao_mixego.report.figures import correlations, importance, slices, validation
from openmdao_mixego.report.markup import Html, badge, cell, note, numeric, picture, table, tag
from openmdao_mixego.report.wording import number, shortened, with_units

_TONES = {"good": "good", "poor": "bad", "constant": "quiet"}


def caveat(analysis: Analysis) -> Iterator[Html]:
    """Opens each section of predictions, since a reader may never reach the scores."""
    if analysis.untrusted:
        names = shortened(", ".join(analysis.untrusted), 80)
        text = f"The runs so far do not show that {names} can be predicted. Take this as a guess."
        yield tag("p", text, class_="alert")


def which_matter(analysis: Analysis) -> Iterator[Html]:
    yield from caveat(analysis)
    yield picture(importance.draw(analysis), "The effect of each variable on each response")
    yield note(
        "Predicted: the share of a response's variation over the whole design space in which a "
        "variable has a part (its total Sobol index). Interactions count for each variable in "
        "them, so the shares may add up to more than 100%.",
        " A conditional variable counts only in the designs that have it."
        * analysis.space.is_conditional,
        " The space here includes what the rules forbid."
        * bool(analysis.space.rules or analysis.missing_rules),
    )


def around_the_best(analysis: Analysis) -> Iterator[Html]:
    yield from caveat(analysis)
    yield picture(slices.draw(analysis), "The predicted objective along each variable")
    many = len(slices.movable(analysis)) > slices.MOST_SLICES
    yield note(
        "Predicted: one variable moves, and the others stay at the best design. A name above a "
        "panel is the first limit met in that direction. Each panel has its own scale.",
        f" These are the {slices.MOST_SLICES} variables that matter most." if many else "",
        " A variable that another level brings into being is at mid-range, or its first level."
        * analysis.space.is_conditional,
        " A journal does not hold the rules, so what they forbid is not shaded."
        * bool(analysis.missing_rules),
    )


def alike_levels(analysis: Analysis) -> Iterator[Html]:
    yield picture(correlations.draw(analysis), "The correlation between levels")
    yield note(
        f"As the surrogate of {analysis.objective.name} has learnt it. Near 1, two levels respond "
        "alike to the other variables, though one may be better throughout; near 0, runs of one "
        "say little of the other. Until the runs show more, all pairs share one value."
    )


def trust(analysis: Analysis) -> Iterator[Html]:
    if analysis.too_local:
        raise NothingToShow(f"This page predicts nothing. {analysis.too_local}")
    validated = analysis.validated
    outputs = zip(validated.labels, validated.units, validated.validations, strict=True)
    headings = ["Response", "Median error", "Variance explained", "Within 95% range", "Verdict"]
    yield tag("p", "Each run is left out in turn, and predicted from the others.")
    yield table(headings, [_trust_row(*output) for output in outputs])
    yield picture(validation.draw(analysis), "Predicted against actual responses")
    used, count = len(validated.history), len(analysis.history)
    yield note(
        "The surrogates were tuned on these same runs, so the scores flatter a small study. "
        "Where errors exceed their ranges, the ranges on this page are widened to match.",
        f" The surrogates use {used} of the {count:,} runs." if used < count else "",
        f" {OTHERS} is the least margin, in standard deviations, of the constraints not listed."
        if OTHERS in validated.labels
        else "",
    )


def _trust_row(label: str, units: str | None, scores: Validation) -> list[Html]:
    error = np.median(np.abs(scores.predicted - scores.actual))
    return [
        cell(label),
        numeric(with_units(number(error, 2), units)),
        numeric("" if math.isnan(scores.explained) else f"{max(scores.explained, 0):.1%}"),
        numeric(f"{scores.covered.mean():.0%}"),
        cell(badge(scores.verdict, _TONES.get(scores.verdict, "warn"))),
    ]
