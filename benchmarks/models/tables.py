"""The results as Markdown tables. Cost is runs plus gradients, and "none" is never."""

import math
from collections.abc import Iterator, Sequence
from statistics import median

from benchmarks.markdown import Row, sections
from benchmarks.models import MODELS
from benchmarks.models.plan import BLACK_BOX_BUDGETS, DEFAULT, OURS, SLSQP
from benchmarks.runner import Job, Record, read_records

Results = dict[tuple[str, str], list[Record]]

# Regrets that differ by less are the same: the constraints' tolerance is worth about this much.
SAME_REGRET = 1e-6


def collect(jobs: Sequence[Job]) -> Results:
    """The records that these jobs have left, by model and variant."""
    stored = {path: read_records(path) for path in {job.path for job in jobs}}
    results: Results = {}
    for job in jobs:
        for record in filter(job.made, stored[job.path]):
            results.setdefault((record["problem"], record["variant"]), []).append(record)
    return results


def report(results: Results) -> str:
    tables = {}
    for held_out, suffix in [(False, ""), (True, ", held-out models")]:
        problems = [name for name, model in MODELS.items() if model.held_out == held_out]
        tables[f"With derivatives{suffix}"] = with_derivatives(results, problems)
        tables[f"Against SLSQP in every category{suffix}"] = against_slsqp(results, problems)
    tables["Without derivatives, or with wrong ones"] = without_derivatives(results)
    return sections(tables)


def final_regret(record: Record) -> float:
    return record["curve"][-1][1] if record["curve"] else math.inf


def cost_to(regret: float, records: Sequence[Record]) -> float:
    """The median cost at which the regret is first at most this."""
    return median(
        next((cost for cost, reached in record["curve"] if reached <= regret), math.inf)
        for record in records
    )


def with_derivatives(results: Results, problems: Sequence[str]) -> Iterator[Row]:
    for problem in problems:
        if records := results.get((problem, DEFAULT)):
            regrets = list(map(final_regret, records))
            yield {
                "model": problem,
                "seeds": len(records),
                "within 0.1%": sum(regret <= 1e-3 for regret in regrets),
                "cost to 1%": cost_to(1e-2, records),
                "cost to 0.1%": cost_to(1e-3, records),
                "median regret": median(regrets),
                "worst regret": max(regrets),
                "gradients": median(record["gradients"] for record in records),
                "CPU s": median(record["seconds"] for record in records),
            }


def against_slsqp(results: Results, problems: Sequence[str]) -> Iterator[Row]:
    for problem in problems:
        for rival in results.get((problem, SLSQP), ()):
            theirs, records = rival["runs"] + rival["gradients"], results.get((problem, DEFAULT))
            ours = cost_to(final_regret(rival) + SAME_REGRET, records) if records else None
            yield {
                "model": problem,
                "categories": rival["categories"],
                "SLSQP fails in": rival["failures"],
                "its final regret": final_regret(rival),
                "its cost": theirs,
                "our cost to that regret": "" if ours is None else ours,
                "share": "" if ours is None else ours / theirs,
            }


def without_derivatives(results: Results) -> Iterator[Row]:
    for problem, budget in BLACK_BOX_BUDGETS.items():
        for (searched, variant), records in results.items():
            if searched == problem and variant not in (DEFAULT, SLSQP):
                regrets = list(map(final_regret, records))
                yield {
                    "model": problem,
                    "budget": budget,
                    "search": variant,
                    "seeds": len(records),
                    "within 1%": sum(regret <= 1e-2 for regret in regrets),
                    "within 0.2%": sum(regret <= 2e-3 for regret in regrets),
                    "cost to 1%": cost_to(1e-2, records),
                    "median regret": median(regrets),
                    "worst regret": max(regrets),
                    "warned": sum(map(_warned, records)) if variant in OURS else "",
                }


def _warned(record: Record) -> bool:
    """Whether a warning spoke of derivatives; the record holds its words."""
    return any("derivative" in text or "gradient" in text for text in record["warnings"])
