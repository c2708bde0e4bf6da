"""Whether a study has converged. It reads the same bids as the arbiter."""

from typing import NamedTuple

from openmdao_mixego.infill.policy.bid import Bid, SearchState

# The share of the scale that is worth a run, unless the user says otherwise.
MIN_IMPROVEMENT = 1e-3


class Verdict(NamedTuple):
    """Whether the best design is converged, or only the best so far; and a clause on why."""

    converged: bool
    evidence: str


INFEASIBLE = Verdict(False, "no run is feasible")
# No further run is wanted, unless one that is in flight brings news.
WAITING = Verdict(False, "a promising run had not come back")


def is_settled(state: SearchState, best: Bid | None) -> bool:
    """Whether neither the best bid nor a pending run promises anything in the state's level."""
    space, level = state.admissible.space, state.level
    pending = [b for b in state.pending if not level or level.holds(space, b.point[None])[0]]
    return not any(b.is_unfinished or b.worth >= state.least_gain for b in [best, *pending] if b)


def verdict_on(state: SearchState, best: Bid | None, restarts_owed: int) -> Verdict:
    """`best` is the bid that won the auction."""
    share, restarts = f"{100 * state.least_gain:.3g}%", state.fruitless.count("restart")
    if not state.history.front_indices:
        return INFEASIBLE
    if any(best is bid for bid in state.confirmations or ()):
        return Verdict(False, "a design that the cheap model found has had no accurate run")
    if best and best.is_unfinished:
        return Verdict(False, "a descent has not converged")
    if best and best.worth >= state.least_gain:
        return Verdict(False, f"another run is expected to gain more than {share}")
    if restarts_owed > 0:
        return Verdict(
            False, f"other basins have had {restarts} of {restarts + restarts_owed} restarts"
        )
    restarts_out = sum(bid.source == "restart" for bid in state.pending)
    if restarts_owed + restarts_out > 0 or not is_settled(state, best):
        return WAITING
    tried = f", and {restarts} restarts found nothing better" if restarts > 1 else ""
    if state.is_delegated:
        tried = ", and the cheap model, whose predictions held, found nothing better elsewhere"
    return Verdict(True, f"no run is expected to gain {share}{tried}")
