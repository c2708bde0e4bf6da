"""One optimiser on one problem with one seed, measured in the same way whoever optimises."""

import time
from collections import defaultdict

import numpy as np

from benchmarks.fronts.trade import Trade, TrueFront
from benchmarks.runner import Record
from openmdao_mixego import Continuous
from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.evaluation import Evaluation, Gradients
from openmdao_mixego.formulation.space import Design

_STEP = 1e-5


class Trial:
    """The model as an optimiser meets it: it logs each run, and keeps its own time apart."""

    def __init__(self, trade: Trade, seed: int, max_evals: int) -> None:
        self.trade, self.seed, self.max_evals = trade, seed, max_evals
        self.formulation = trade.formulation(seed)
        self.evaluations: list[Evaluation] = []
        self._started = time.process_time()
        self._model_time, self._gradients = 0.0, 0

    def run(self, design: Design) -> Evaluation:
        started = time.process_time()
        self.evaluations.append(self.formulation.judge(design, *self.trade.model(**design)))
        self._model_time += time.process_time() - started
        return self.evaluations[-1]

    def gradients(self, design: Design) -> Gradients:
        """Central differences stand in for a model's own derivatives, and count as one gradient."""
        started = time.process_time()
        gradients: Gradients = defaultdict(dict)
        for variable in (v for v in self.trade.variables if isinstance(v, Continuous)):
            name, value = variable.name, np.array(design[variable.name])
            slopes = []
            for step in np.diag(_STEP * (np.abs(value.ravel()) + 0.01)).reshape(-1, *value.shape):
                ends = (value - step, value + step)
                low, high = (
                    end.clip(variable.lower, variable.upper).reshape(value.shape) for end in ends
                )
                rise = self._outputs(design | {name: high}) - self._outputs(design | {name: low})
                slopes.append(rise / (high - low).sum())
            columns = list(map(self.formulation.responses, slopes))
            for response in columns[0]:
                gradients[response][name] = np.column_stack([c[response] for c in columns])
        self._model_time += time.process_time() - started
        self._gradients += 1
        return gradients

    def run_ranks(self, values: list[float]) -> tuple[Floats, Floats]:
        """For the peers: from each real axis's coordinate and each other's rank, the costs and
        the constraints' excesses, which are at most 0 where they are kept."""
        space = self.formulation.space
        quantiles = np.array(values, dtype=float)
        for column in space.discrete:
            quantiles[column] = (values[column] + 0.5) / space.axes[column].count
        run = self.run(space.decode(space.spread(quantiles[None])[0]))
        excesses = [
            -c.margins(run.constraints[c.name]) * c.scaler - c.tolerance
            for c in self.trade.constraints
        ]
        return self._costs(run), np.concatenate([[], *excesses])

    def record(self) -> Record:
        """`curve` holds [runs, gap] at each run that narrows the gap."""
        overhead = time.process_time() - self._started - self._model_time
        truth, costs, curve = TrueFront.stored(self.trade.name), [], [(0, 1.0)]
        for runs, run in enumerate(self.evaluations[: self.max_evals], start=1):
            if run.feasible:
                costs.append(self._costs(run))
                if (gap := float(f"{truth.gap(np.array(costs)):.3g}")) < curve[-1][1]:
                    curve.append((runs, gap))
        figures = {"gap": curve[-1][1], "gradients": self._gradients}
        return figures | {"overhead": round(overhead, 2), "curve": curve[1:]}

    def _outputs(self, design: Design) -> Floats:
        objectives, constraints = self.trade.model(**design)
        return np.hstack([*objectives, *(constraints[c.name] for c in self.trade.constraints)])

    def _costs(self, run: Evaluation) -> Floats:
        return self.trade.costs(list(run.objectives.values()))
