"""The mixed Gaussian process as a surrogate for OpenMDAO's `MetaModelUnStructuredComp`."""

import numpy as np
from openmdao.surrogate_models.surrogate_model import SurrogateModel

from openmdao_mixego.arrays import Floats, one_blas_thread
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.formulation.variables import Categorical, Continuous, Variable
from openmdao_mixego.gp.training import Observations
from openmdao_mixego.gp.warps import NO_LIMITS
from openmdao_mixego.optimizers.algorithms import KERNELS, choose_algorithm


class MixedGPSurrogate(SurrogateModel):
    """A Gaussian process over inputs of which some are numeric codes for unordered levels.

    It predicts the median, which is smooth and passes through the training data. Its derivative
    by a categorical input is 0.
    """

    def _declare_options(self) -> None:
        self.options.declare(
            "categorical",
            default=(),
            types=(list, tuple),
            desc="Positions of the categorical inputs, among all the input elements in the order "
            "that they were added.",
        )
        self.options.declare("kernel", default="auto", values=KERNELS, desc="The discrete kernel.")
        self.options.declare(
            "eval_rmse", default=False, types=bool, desc="Also return the standard deviation."
        )

    def train(self, x: Floats, y: Floats) -> None:
        """Fit one process to each column of `y`."""
        x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float).reshape(len(x), -1)
        self._check(x, y)
        self._space = space = Space(self._variable(i, column) for i, column in enumerate(x.T))
        self._free = np.flatnonzero(np.ptp(x, axis=0))
        self._ranges = np.ptp(x, axis=0)[self._free[space.ordered]]
        points = np.array([self._point(row) for row in x])
        fit = choose_algorithm(space, "tuned", self.options["kernel"]).model.fit_output
        rng = np.random.default_rng(0)
        # Only the first rows of a large table train the parameters, so they must be a fair sample.
        rows = rng.permutation(len(x))
        with one_blas_thread():
            self._processes = [
                fit(Observations(points[rows], values[rows], NO_LIMITS), None, rng)
                for values in y.T
            ]
        super().train(x, y)

    def predict(self, x: Floats) -> Floats | tuple[Floats, Floats]:
        """The outputs at one input vector, with their standard deviations if `eval_rmse` is set."""
        super().predict(x)
        point = self._point(np.ravel(x).real)[None]
        predictions = [(process.warp, *process.predict(point)) for process in self._processes]
        values = np.concatenate([warp.inverse(mean) for warp, mean, _ in predictions])
        if np.iscomplexobj(x):
            values = values + 1j * self.linearize(x) @ np.ravel(x).imag
        if not self.options["eval_rmse"]:
            return values
        return values, np.concatenate([warp.moments(*normal)[1] for warp, *normal in predictions])

    def linearize(self, x: Floats) -> Floats:
        """The Jacobian, of shape (outputs, inputs)."""
        super().predict(x)
        point = self._point(np.ravel(x).real)[None]
        jacobian = np.zeros((len(self._processes), np.size(x)))
        for row, process in zip(jacobian, self._processes, strict=True):
            mean, _, slopes = process.predict_with_gradients(point)
            unwarping = np.exp(-process.warp.log_slope(process.warp.inverse(mean)))
            row[self._free[self._space.ordered]] = slopes[0, 0] * unwarping / self._ranges
        return jacobian

    def _check(self, x: Floats, y: Floats) -> None:
        if len(x) < 2:
            raise ValueError("MixedGPSurrogate needs at least two training points. Add more.")
        if len(bad := np.flatnonzero(~np.isfinite(np.hstack([x, y])).all(1))):
            raise ValueError(f"Training point {bad[0]} holds a NaN or an infinity. Leave it out.")
        for position in self.options["categorical"]:
            if position not in range(x.shape[1]):
                raise ValueError(
                    f"The option 'categorical' holds {position!r}. Give the positions of input "
                    f"elements, from 0 to {x.shape[1] - 1}."
                )

    def _variable(self, position: int, column: Floats) -> Variable:
        if position in self.options["categorical"]:
            return Categorical(f"input {position}", np.unique(column))
        return Continuous(f"input {position}", column.min(), column.max())

    def _point(self, x: Floats) -> Floats:
        """An input that never varied in training has no effect; an unseen level is refused."""
        variables = list(self._space.variables.values())
        for position in self.options["categorical"]:
            if objection := variables[position].axes[0].objection(float(x[position])):
                raise ValueError(f"{objection}: the levels in the training data.")
        return np.array([variables[i].axes[0].encode(float(x[i])) for i in self._free])
