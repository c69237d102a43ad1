"""Series with ARMA errors, a changing scale and a slow level."""

import numpy as np
import pytensor.tensor as pt

from models.core.ops.likelihood_op import LikelihoodOp
from models.core.ops.records import Floats, Tensor, contiguous
from models.core.ops.tensors import shared
from models.core.variables.marginal import Marginal
from models.harmonic_regression.errors import draw_series
from models.harmonic_regression.kernels import Errors, Series, arma


class ArmaLikelihood(LikelihoodOp):
    """y[t] = scale[t] ARMA(phi, theta)[t] + a sum of AR(1) series, by Kalman's filter"""

    kernel, gradient_in = staticmethod(arma), "y phi theta scale variances"


class ARMA(Marginal):
    """value[t] = mu[t] + sigma (scale[t] ARMA(ar, ma)[t] + a slow level[t]), for each mode.

    The slow level is a sum of AR(1) series with `level_variances` and `level_decays`. Parameters
    have a row for each mode, and the values run through the modes at each step that was `seen`.
    """

    mu: Floats
    sigma: Floats
    ar: Floats
    ma: Floats
    scale: Floats
    level_variances: Floats
    level_decays: np.ndarray
    seen: np.ndarray

    def logp(self, value: Tensor) -> Tensor:
        steps, modes = len(self.seen), len(self.observed) // self.seen.sum()
        where, seen, decays = shared((np.flatnonzero(self.seen), self.seen * 1, self.level_decays))
        series = pt.zeros((modes, steps))[:, where].set(value.reshape((-1, modes)).T)
        errors = (series - self.mu) / self.sigma[:, None]
        inputs = Series(errors, self.ar, self.ma, self.scale, self.level_variances, decays, seen)
        return ArmaLikelihood.logp(inputs) - seen.sum() * pt.log(self.sigma).sum()

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        laws = zip(self.ar, self.ma, self.scale, self.level_variances, strict=True)
        errors = [draw_series(contiguous(Errors(*law, self.level_decays)), rng) for law in laws]
        return (self.mu + self.sigma[:, None] * errors).T[self.seen].ravel()
