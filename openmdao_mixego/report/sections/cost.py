"""What the runs cost, and what the cheap levels of fidelity were worth."""

from collections.abc import Iterator

from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.analysis.fidelity import agreements, worth
from openmdao_mixego.report.figures import fidelity
from openmdao_mixego.report.markup import Html, note, picture, tag


def cost_and_fidelity(analysis: Analysis) -> Iterator[Html]:
    history = analysis.history
    yield tag("p", f"The study spent a cost of {history.cost_spent:.6g}.")
    if history.cheap:
        yield tag("p", worth(history))
        yield note("The rest of this page shows and numbers the accurate runs alone.")
    if history.runs:
        yield picture(fidelity.progress(analysis), "The objective against the cost spent")
    if found := agreements(history):
        yield picture(fidelity.against_accurate(analysis, found), "Cheap against accurate values")
    for each in found:
        if (correlation := each.rank_correlation) is not None:
            designs = f"Over the {len(each.cheap)} designs that were run at both, {each.level}"
            yield tag("p", f"{designs} has a rank correlation of {correlation:.2f} with the truth.")
