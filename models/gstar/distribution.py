"""Daily values whose residuals lean on those of the other stations."""

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from scipy.special import expit

from models.core.ops.errors import draw_errors, log_constant
from models.core.ops.likelihood_op import LikelihoodOp
from models.core.ops.records import Floats, Number, Tensor, contiguous
from models.core.ops.table import TableRow
from models.core.ops.tensors import shared
from models.core.variables.marginal import Marginal
from models.gstar.equations import Coefficients, spatial_inputs
from models.gstar.kernels import residuals, spatial_regression
from models.gstar.problem import StationProblem

_LOGITS = np.linspace(-12, 12, 481)  # of rho, at which the log determinant is tabulated


class SpatialRegression(LikelihoodOp):
    """sum over rows of log f((r - rho W r) / scale), less the constant of the errors' density f"""

    kernel, gradient_in = staticmethod(spatial_regression), "means offsets lag rho scales nu"


class SpatialAutoregression(Marginal):
    """(I - rho W_t) r[t] = sd e[t], with the values in gaps integrated out.

    r = value - daily_mean - lags - type_effect - (1 - sum of lag) station_level. The first four
    parameters are by group. `widening` multiplies sd where a station reopens, and where it has no
    neighbours. The errors e are of the network's family; Student's have `nu`.
    """

    daily_mean: Floats
    lag: Floats
    rho: Floats
    sd: Floats
    widening: Floats
    nu: Number
    type_effect: Floats | None
    station_level: Floats | None
    network: StationProblem

    @property
    def _coefficients(self) -> Coefficients:
        return Coefficients(*(getattr(self, name) for name in Coefficients._fields))

    def logp(self, value: Tensor) -> Tensor:
        problem, total = self.network, pt.zeros(())
        constant = log_constant(problem.options.errors, self.nu) * shared(len(problem.observed))
        for g, (network, (rows, *at)) in enumerate(
            zip(problem.networks, problem.cells, strict=True)
        ):
            x: Tensor = spatial_inputs(problem, self._coefficients, g)
            values = x.values[shared(tuple(at))].set(value[shared(rows)] - shared(problem.centre))
            total += SpatialRegression.logp(x._replace(values=values))

            position = (pt.log(x.rho / (1 - x.rho)) - _LOGITS[0]) / (_LOGITS[1] - _LOGITS[0])
            table = [[network.log_determinants(rho).sum()] for rho in expit(_LOGITS)]
            total += TableRow.of(position, shared(table)).value.sum()
            counts = np.bincount(problem.records[g].kind[network.member], minlength=3)
            total -= pt.sum(shared(counts) * pt.log(x.scales))
        return total + constant

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Each day given the observed days before it."""
        problem, drawn = self.network, np.empty(len(self.network.observed))
        for g, (network, (rows, *at)) in enumerate(
            zip(problem.networks, problem.cells, strict=True)
        ):
            x = contiguous(spatial_inputs(problem, self._coefficients, g))
            errors = draw_errors(problem.options.errors, x.values.size, self.nu, rng)
            r = x.scales[x.kind] * errors.reshape(x.values.shape)
            for days in pd.Series(network.spectra[1]).groupby(network.spectra[1]).indices.values():
                own = np.flatnonzero(network.member[days[0]])
                spreading = np.linalg.inv(np.eye(len(own)) - x.rho * network.weights(own))
                r[np.ix_(days, own)] = r[np.ix_(days, own)] @ spreading.T
            drawn[rows] = problem.centre + (x.values - residuals(x)[0] + r)[tuple(at)]
        return drawn
