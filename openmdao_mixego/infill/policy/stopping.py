"""Whether a study has converged. It reads the same bids as the arbiter."""

from typing import NamedTuple

from openmdao_mixego.infill.policy.bid import Bid, SearchState

# The share of the scale that is worth a run, unless the user says otherwise.
MIN_IMPROVEMENT = 1e-3


class Verdict(NamedTuple):
    """Whether the best design is converged, or only the best so far; and a clause on why."""

    converged: bool
    evidence: str


def is_worth_a_run(bid: Bid | None, state: SearchState) -> bool:
    return bid is not None and (bid.is_unfinished or bid.worth >= state.least_gain)


def verdict_on(state: SearchState, best: Bid | None, restarts_owed: int) -> Verdict:
    """`best` is the bid that won the auction."""
    share, restarts = f"{100 * state.least_gain:.3g}%", state.fruitless.count("restart")
    if not state.history.front_indices:
        return Verdict(False, "no run is feasible")
    if best and best.is_unfinished:
        return Verdict(False, "a descent has not converged")
    if best and best.worth >= state.least_gain:
        return Verdict(False, f"another run is expected to gain more than {share}")
    if restarts_owed > 0:
        return Verdict(
            False, f"other basins have had {restarts} of {restarts + restarts_owed} restarts"
        )
    if any(bid.source == "restart" or is_worth_a_run(bid, state) for bid in state.pending):
        return Verdict(False, "a promising run has not come back")
    tried = f", and {restarts} restarts found nothing better" if restarts > 1 else ""
    return Verdict(True, f"no run is expected to gain {share}{tried}")
