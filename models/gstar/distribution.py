"""Daily values whose residuals lean on those of the other stations that report."""

import numpy as np
import pytensor.tensor as pt
from scipy.special import expit

from models.core.ops.errors import draw_errors, log_constant
from models.core.ops.likelihood_op import LikelihoodOp
from models.core.ops.records import Floats, Number, Tensor
from models.core.ops.table import TableRow
from models.core.ops.tensors import shared
from models.core.variables.marginal import Marginal
from models.gstar.equations import spatial_inputs
from models.gstar.kernels import Spatial, spatial_regression
from models.gstar.problem import StationProblem

_LOGITS = np.linspace(-12, 12, 481)  # of rho, at which the log determinant is tabulated


class SpatialRegression(LikelihoodOp):
    """sum over rows of log f((r - rho W r) / scale), less the constant of the errors' density f"""

    kernel, gradient_in = staticmethod(spatial_regression), "coefficients means rho scales nu"


class SpatialAutoregression(Marginal):
    """(I - rho W_t) r[t] = sd e[t], where r = value - daily_mean - lags - type_effect.

    The parameters are by group. `widening` multiplies sd after a gap, and for a station without
    neighbours. The `errors` e are "normal", "huber", or "student" with `nu`.
    """

    daily_mean: Floats
    lag: Floats
    rho: Floats
    sd: Floats
    widening: Floats
    type_effect: Floats | None
    errors: str
    nu: Number
    network: StationProblem

    def __post_init__(self) -> None:
        self._columns = self.network.regression(self.network.observed)

    def _inputs(self) -> Spatial:
        names = ("daily_mean", "lag", "type_effect", "rho", "sd", "widening", "nu")
        return spatial_inputs(self._columns, self.errors, **{k: getattr(self, k) for k in names})

    def logp(self, value: Tensor) -> Tensor:
        x: Tensor = self._inputs()
        order, centre = shared((self._columns.order, self.network.centre))
        total = SpatialRegression.logp(x._replace(own=x.own[0].set(value[order] - centre)))

        position = (pt.log(x.rho / (1 - x.rho)) - _LOGITS[0]) / (_LOGITS[1] - _LOGITS[0])
        for g, network in enumerate(self.network.networks):
            table = [[network.log_determinants(rho).sum()] for rho in expit(_LOGITS)]
            total += TableRow.of(position[g], shared(table)).value.sum()
        kinds = np.split(self._columns.kind, self._columns.edges[1:-1])
        counts = shared([np.bincount(own, minlength=3) for own in kinds])
        return total + pt.sum(counts * (log_constant(self.errors, self.nu) - pt.log(x.scales)))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Each day given the observed days before it."""
        x, problem, order = self._inputs(), self.network, self._columns.order
        group, _, station = (index[order] for index in problem.locate(problem.observed))
        errors = x.scales[group, x.kind] * draw_errors(self.errors, len(order), self.nu, rng)
        drawn = problem.centre + x.means[x.day] - np.sum(x.coefficients[group].T[1:] * x.own[1:], 0)
        for rows in np.split(np.arange(len(order)), np.flatnonzero(np.diff(x.day)) + 1):
            g = group[rows[0]]
            weights = problem.networks[g].closeness[np.ix_(station[rows], station[rows])]
            weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
            drawn[rows] += np.linalg.solve(np.eye(len(rows)) - x.rho[g] * weights, errors[rows])
        return drawn[np.argsort(order)]
