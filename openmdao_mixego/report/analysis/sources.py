"""Where a study comes from: a driver, an Optimizer, or a journal."""

from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.optimizers.ask_tell import AskTell
from openmdao_mixego.optimizers.ego import Optimizer
from openmdao_mixego.optimizers.results.termination import Termination
from openmdao_mixego.storage.journal.journal import read_contents


class Source(NamedTuple):
    """What is known of a study.

    Attributes
    ----------
    termination : how it ended or stands, if its search has said.
    closing : the closing run, if it disproved the best design.
    noisy : whether the user said that the model's results scatter.
    missing_rules : the rules of which only the names are known, as a journal holds no function.
    """

    history: History
    termination: Termination | None = None
    closing: Evaluation | None = None
    noisy: bool = False
    missing_rules: tuple[str, ...] = ()


def source_of(study: Any) -> Source:
    if isinstance(study, History):
        return Source(study, noisy=study.estimator is not None)
    if isinstance(study, AskTell):
        return Source(study.history, Termination.of(study), noisy="noisy" in study.settings)
    if isinstance(study, str | PathLike):
        return _journalled(Path(study))
    if hasattr(study, "_last_search"):
        search = study._last_search()
        return Source(
            search.history, study._standing(), study._disproof, "noisy" in search.settings
        )
    raise TypeError(
        f"A {type(study).__name__} holds no study. Give a driver of this package that has run, "
        "an Optimizer, or the path of a journal."
    )


def _journalled(path: Path) -> Source:
    contents = read_contents(path)
    history, noisy = contents.history(), bool(contents.settings.get("noisy"))
    termination = Termination.restored(contents.termination, history)
    if noisy and len(history.formulation.objectives) == 1 and not termination:
        # Its best design is chosen by an optimizer's surrogates.
        seed, evaluations = contents.settings.get("seed", 0), history.runs
        history = Optimizer(contents.formulation, noisy=True, seed=seed).history
        for evaluation in evaluations:
            history.add(evaluation)
    return Source(history, termination, contents.closing, noisy, tuple(contents.rule_names))
