"""How often a kind of run is worth its turn, from how its last ones fared."""

from openmdao_mixego.formulation.history import History

_LONGEST_WAIT = 8


class Backoff:
    """Each run that misses the front doubles the wait for the next; one that joins it ends that."""

    def __init__(self, history: History, least_wait: int) -> None:
        self._history = history
        self._wait = self._least_wait = least_wait
        self._last_turn = -_LONGEST_WAIT

    def claims(self, turn: int) -> bool:
        """Whether this turn is its own. If so, the wait begins."""
        if turn < self._last_turn + self._wait:
            return False
        self._last_turn = turn
        return True

    def learn(self, row: int) -> None:
        has_joined = row in self._history.front_indices
        self._wait = self._least_wait if has_joined else min(2 * self._wait, _LONGEST_WAIT)
