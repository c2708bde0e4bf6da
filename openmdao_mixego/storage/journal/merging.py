"""What added data change in a journal that may hold an earlier state of them."""

from collections.abc import Iterable
from typing import NamedTuple

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.storage.identity import by_key, run_key
from openmdao_mixego.storage.journal.description import Json
from openmdao_mixego.storage.journal.records import gradients_amendment, run_record, withdrawal


class Merger(NamedTuple):
    """The study's `evaluations` once the `records` are appended; `corrected` ones have left it."""

    evaluations: list[Evaluation]
    records: list[Json]
    corrected: int


def merge(formulation: Formulation, known: list[Evaluation], data: Iterable[Evaluation]) -> Merger:
    offered = by_key(formulation, data)
    if not offered:
        return Merger(known, [], 0)
    designs = {design for design, _ in offered}
    new, kept, gradients, withdrawals = dict(offered), [], [], []
    for run in known:
        key = run_key(formulation, run)
        if run.origin == "data" and key[0] in designs and key not in offered:
            withdrawals.append(withdrawal(formulation, run))
            continue
        twin = new.pop(key, run)
        if run.gradients is None and twin.gradients is not None:
            run = formulation.with_gradients(run, twin.gradients)
            gradients.append(gradients_amendment(formulation, run))
        kept.append(run)
    additions = [run_record(formulation, run) for run in new.values()]
    # A result is withdrawn only after its correction, in case the write is cut short.
    return Merger([*kept, *new.values()], [*gradients, *additions, *withdrawals], len(withdrawals))
