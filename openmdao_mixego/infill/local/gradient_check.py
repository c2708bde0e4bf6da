"""Whether a model's gradients agree with its values, and what becomes of those that do not.

Only runs that lie close together are compared, in the coordinates of the local search.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from openmdao_mixego.arrays import Floats, Indices, Mask
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.log_scale import LogScale
from openmdao_mixego.formulation.pareto import non_dominated
from openmdao_mixego.gp.warps import NO_LIMITS, without_penalties

# A probe moves every variable this far. Much nearer, a solver's tolerance hides the slope.
_PROBE = 1e-3
_NEAREST, _FURTHEST = 0.3 * _PROBE, 4 * _PROBE
# A change may miss by this share of the usual one over its distance, and by this of the value.
_SLOPE_TOLERANCE = 0.05
_VALUE_TOLERANCE = 1e-6
# At an optimum the slopes cancel but their errors do not, so those this far away count too.
_REACH = 0.1
# One run may just have crossed a kink in a table.
_CONTRADICTIONS = 2
_MOST_NAMED = 3


class GradientCheck:
    """Follows a history. An output is doubted once its values have contradicted its gradients.

    A doubted constraint is dropped from the descents until it binds. If it does, or if it is the
    objective, the search must do without gradients. It keeps them if it `needs_gradients`, or if
    they are right elsewhere, as when a solver fails to converge in one corner.

    Attributes
    ----------
    is_unsure : whether another probe is needed to settle a first contradiction.
    control : a run far from the contradictions, beside which a probe is wanted.
    is_local : whether that probe has borne the gradients out.
    has_given_up : whether the search does without gradients.
    """

    def __init__(self, history: History, is_on: bool, needs_gradients: bool) -> None:
        self._history, self.is_on, self._needs_gradients = history, is_on, needs_gradients
        self.control: int | None = None
        self._counts = np.zeros(len(history.formulation.output_labels), dtype=int)
        self._binding = np.zeros(len(self._counts), dtype=bool)
        self._set_aside: set[bool] = set()
        self.is_unsure = self.has_given_up = self.is_local = self._has_warned = False

    @property
    def doubted(self) -> list[str]:
        return self._labels(self._counts >= _CONTRADICTIONS)

    @property
    def remark(self) -> str | None:
        """A sentence on what is doubted, and what is done about it."""
        if not self.doubted:
            return None
        if self.has_given_up:
            outcome = "so the search does without derivatives"
        elif self.is_local:
            outcome = "but not everywhere, so they are kept, and a search by values joins in"
        elif self._binding.any():
            outcome = "but the search cannot do without them, so its result may not be the optimum"
        else:
            outcome = "so they are dropped while that limit does not bind; the others are kept"
        return f"{_mismatch(self.doubted)}, {outcome}."

    def receive(self) -> None:
        """Take in the history's last run, which this search asked for."""
        if not self.is_on or self.has_given_up:
            return
        history = self._history
        wrong = contradicted(history, len(history) - 1)
        self._counts += wrong
        is_waiting = self.is_unsure and history.evaluations[-1].source != "check"
        self.is_unsure = is_waiting or bool((self._counts[wrong] < _CONTRADICTIONS).any())
        if not (doubted := self._counts >= _CONTRADICTIONS).any():
            return
        self._binding |= _binding(history, doubted & ~self._binding)
        if self._binding.any() and not (self._needs_gradients or self.is_local):
            self._try_elsewhere()
        history.drop(doubted & ~self._binding & (not self.has_given_up))
        if self.control is None and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"{self.remark} Look for a solver that has not converged, a wrong or undeclared "
                "partial, or a coupled Group with no linear solver: `check_totals`, with the "
                "continuous variables as `wrt`, finds them. To use them as they are, set "
                "check_derivatives=False.",
                stacklevel=3,
            )

    def add(self) -> None:
        """Take in the history's last run, which was made earlier.

        The model may have been mended since. So if earlier gradients are wrong, those of the
        same origin (the study's own, or added data) are set aside, and new ones get a trial.
        """
        history, runs = self._history, self._history.evaluations
        is_data = runs[-1].origin == "data"
        if is_data in self._set_aside:
            return history.set_gradients_aside([len(runs) - 1])
        if not self.is_on or self.doubted:
            return None
        self._counts += contradicted(history, len(runs) - 1)
        if doubted := self.doubted:
            self._counts[:] = 0
            self._set_aside.add(is_data)
            alike = [row for row, run in enumerate(runs) if (run.origin == "data") == is_data]
            history.set_gradients_aside(alike)
            if is_data:
                message = f"{_mismatch(doubted)} in the added data, whose gradients are set aside."
                warnings.warn(message, stacklevel=3)
        return None

    def _try_elsewhere(self) -> None:
        """The control is the first run with gradients, unless that is near the last.

        A front has no search by values beside its descents, so it needs none.
        """
        history, first = self._history, int(self._history.has_gradients.argmax())
        point, scale = history.points[-1], _scale(history, first)
        distance = np.abs(scale(point) - scale(history.points[first])).max(initial=0)
        if self.control is None:
            self.has_given_up = not distance > _REACH or len(history.formulation.objectives) > 1
            self.control = None if self.has_given_up else first
        elif distance < _FURTHEST and history.evaluations[-1].source == "check":
            test = unforeseen(history, first, point)
            is_right = np.abs(history.outputs[-1] - test.foreseen) <= test.tolerance
            self.is_local = bool(is_right[self._binding].all())
            self.control, self.has_given_up = None, not self.is_local

    def _labels(self, outputs: Mask) -> list[str]:
        return [self._history.formulation.output_labels[i] for i in np.flatnonzero(outputs)]


def misleading_outputs(history: History) -> Indices:
    """The outputs of a finished study that are doubted, and that bind."""
    none = np.zeros(len(history.formulation.output_labels), dtype=int)
    counts = sum((contradicted(history, row) for row in range(len(history))), none)
    return np.flatnonzero(_binding(history, counts >= _CONTRADICTIONS))


@dataclass(frozen=True)
class Misses:
    """A `GradientTest`: a probe needs a gradient of its own only if it was not foreseen."""

    foreseen: Floats
    tolerance: Floats

    def __call__(self, outputs: Floats) -> bool:
        return bool((np.abs(outputs - self.foreseen) > self.tolerance).any())


def nudged(history: History, row: int, rng: np.random.Generator) -> Floats:
    """A point just beside a run, in a random direction, or the nearest that the rules allow."""
    space, centre, scale = history.formulation.space, history.points[row], _scale(history, row)
    size = len(scale.columns)
    offset = _PROBE * rng.uniform(0.5, 1, size) * rng.choice([-1, 1], size)
    end = scale(centre) + offset
    point = scale.moved(
        centre, np.where((scale.lower < end) & (end < scale.upper), offset, -offset)
    )
    return space.repair(point[None])[0]


def unforeseen(history: History, row: int, point: Floats) -> Misses:
    """The test for a probe at `point`, beside a run that has gradients."""
    scale, values = _scale(history, row), history.outputs[row]
    offset, slopes = scale(point) - scale(history.points[row]), _slopes(history, row, scale)
    tolerance = _tolerance(values, _usual(slopes, offset))
    return Misses(values + slopes @ offset, np.where(history.dropped, np.inf, tolerance))


def contradicted(history: History, row: int) -> Mask:
    """The outputs whose gradients, at this run and a close earlier one, miss their change.

    The trapezoid rule is exact for a parabola. Where the gradient turns, as at a crease, the
    allowance grows to match.
    """
    points, outputs, wrong = history.points, history.outputs, np.zeros_like(history.dropped)
    if history.evaluations[row].gradients is None:
        return wrong
    scale, others = _scale(history, row), np.flatnonzero(history.has_gradients[:row])
    offsets = scale(points[others]) - scale(points[row])
    lengths, discrete = np.abs(offsets).max(1, initial=0), history.formulation.space.discrete
    in_category = (np.abs(points[others][:, discrete] - points[row, discrete]) < 1e-12).all(1)
    close = np.flatnonzero(in_category & (lengths > _NEAREST) & (lengths < _FURTHEST))
    for index in close[lengths[close].argsort()][:3]:
        other, offset = others[index], offsets[index]
        first, second = _slopes(history, row, scale), _slopes(history, other, scale)
        miss = np.abs(outputs[other] - outputs[row] - 0.5 * (first + second) @ offset)
        further = _usual(second - first, offset) * _REACH / lengths[index]
        allowance = _tolerance(outputs[row], np.maximum(_usual(first, offset), further))
        for output in np.flatnonzero(miss > allowance + np.abs((second - first) @ offset)):
            wrong[output] |= not _is_penalty(outputs[:, output], [row, other])
    return wrong


def _binding(history: History, doubted: Mask) -> Mask:
    """The objectives, the equalities, and what a run breaks that would otherwise be the best."""
    formulation, rows = history.formulation, history.ranking()
    is_objective = np.arange(len(doubted)) < len(formulation.objectives)
    binding = doubted & (is_objective | np.equal(*formulation.output_limits))
    if not (rows and doubted.any()):
        return binding
    violations = formulation.violations(history.outputs[rows])
    rest = violations[:, ~doubted].sum(1)
    least = np.flatnonzero(rest == rest.min())
    best = least[non_dominated(history.costs[rows][least])]
    return binding | (doubted & violations[best].any(0))


def _scale(history: History, row: int) -> LogScale:
    space = history.formulation.space
    return LogScale(space.axes, space.active_reals(history.points[row]))


def _slopes(history: History, row: int, scale: LogScale) -> csr_array:
    jacobian, continuous = history.sparse_jacobian(row), history.formulation.space.continuous
    assert jacobian is not None
    active = jacobian[:, np.searchsorted(continuous, scale.columns)]
    return active * scale.slopes(history.points[row])[scale.columns]


def _usual(slopes: csr_array, offset: Floats) -> Floats:
    """The root mean square change over this distance: in a random direction, or with only the
    signs at random if that is more."""
    return np.sqrt(slopes.power(2) @ np.maximum(offset**2, np.mean(offset**2)))


def _tolerance(values: Floats, usual: Floats) -> Floats:
    """The last term is for an output that is nothing but round-off."""
    return _SLOPE_TOLERANCE * usual + _VALUE_TOLERANCE * np.abs(values) + 1e-10


def _is_penalty(values: Floats, rows: list[int]) -> bool:
    """Whether one of these runs returned a stand-in such as 1e20, which says nothing of slopes."""
    known = values[np.isfinite(values)]
    return bool(np.isin(values[rows], known[without_penalties(known, NO_LIMITS) != known]).any())


def _mismatch(labels: list[str]) -> str:
    named, more = ", ".join(f"'{label}'" for label in labels[:_MOST_NAMED]), labels[_MOST_NAMED:]
    named += f" and {len(more)} more" * bool(more)
    return f"The derivatives of {named} do not match {'their' if labels[1:] else 'its'} values"
