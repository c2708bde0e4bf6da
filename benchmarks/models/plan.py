"""Who searches which model, on what budget and with how many seeds."""

from collections.abc import Sequence
from pathlib import Path

from benchmarks import powell
from benchmarks.models import MODELS, faults, searches
from benchmarks.models.faults import Partial
from benchmarks.runner import Job, Record

RESULTS = Path(__file__).parents[1] / "results" / "models"

DEFAULT, BLACK_BOX, SLSQP = "default", "no_derivatives", "slsqp"
FAULTS = {"flipped": faults.flipped, "undeclared": faults.undeclared}
OURS, RIVALS = (DEFAULT, BLACK_BOX, *FAULTS), (SLSQP, *powell.OPTIONS)
# The rivals draw no random numbers.
SEEDS = dict.fromkeys(OURS, 5) | {BLACK_BOX: 10} | dict.fromkeys(RIVALS, 1)

# The models that are also searched without derivatives, or with wrong ones, and on what budget.
BLACK_BOX_BUDGETS = {"beam_20": 200, "wing_al": 100}
_BEAM_COMPONENTS = "openmdao.test_suite.test_examples.beam_optimization.components"
FAULTY_PARTIALS = {
    "beam_20": Partial(f"{_BEAM_COMPONENTS}.moment_comp:MomentOfInertiaComp", "I", "h"),
    "wing_al": Partial("openaerostruct.functionals.breguet_range:BreguetRange", "fuelburn", "CD"),
}


def jobs(
    variants: Sequence[str], problems: Sequence[str], seeds: Sequence[int] | None, folder: Path
) -> list[Job]:
    """Seed by seed, so that a run that is stopped early has covered the models evenly."""
    planned = [
        Job(folder / f"{variant}.jsonl", {"variant": variant, "problem": problem, "seed": seed})
        for problem in problems
        for variant in variants
        if variant in (DEFAULT, SLSQP) or problem in BLACK_BOX_BUDGETS
        for seed in (seeds if seeds and variant in OURS else range(SEEDS[variant]))
    ]
    return sorted(planned, key=lambda job: job.arguments["seed"])


def measure(variant: str, problem: str, seed: int) -> Record:
    model = MODELS[problem]
    if variant == DEFAULT:
        return searches.ours(model, max_evals=model.max_evals, seed=seed)
    if variant == SLSQP:
        return searches.slsqp(model)
    budget = BLACK_BOX_BUDGETS[problem]
    if variant == BLACK_BOX:
        return searches.ours(model, max_evals=budget, seed=seed, derivatives=False)
    if variant in FAULTS:
        with FAULTS[variant](FAULTY_PARTIALS[problem]):
            return searches.ours(model, max_evals=budget, seed=seed)
    return searches.without_derivatives(model, variant, budget)
