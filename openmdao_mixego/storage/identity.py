"""When two stored runs are the same, despite the round-off of a unit conversion."""

from collections.abc import Iterable
from typing import Any

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.storage.values import stored_design

Key = tuple[str, ...]


def design_key(formulation: Formulation, run: Evaluation) -> Key:
    return _key(stored_design(formulation, run))


def run_key(formulation: Formulation, run: Evaluation) -> tuple[Key, Key]:
    """The design's key, and that of the results."""
    return design_key(formulation, run), _key(formulation.outputs(run).tolist())


def distinct(formulation: Formulation, runs: Iterable[Evaluation]) -> list[Evaluation]:
    return [*by_key(formulation, runs).values()]


def by_key(
    formulation: Formulation, runs: Iterable[Evaluation]
) -> dict[tuple[Key, Key], Evaluation]:
    """Each run once, in its first place, and with gradients if any of its copies has them."""
    kept: dict[tuple[Key, Key], Evaluation] = {}
    for run in runs:
        key = run_key(formulation, run)
        if kept.setdefault(key, run).gradients is None and run.gradients is not None:
            kept[key] = run
    return kept


def _key(values: Iterable[Any]) -> Key:
    return tuple(value if isinstance(value, str) else f"{value:.12g}" for value in values)
