"""Coordinates in which the slow level gives NUTS no trouble. They leave the priors unchanged."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from models.core.contract.priors import Prior
from models.core.ops.records import Tensor
from models.core.ops.tensors import shared
from models.core.variables.priors import prior_variable, stated
from models.harmonic_regression.problem import HarmonicProblem


class _Softplus(Transform):
    """A logarithm well below `unit`, and a straight line above it."""

    name = "softplus"
    ndim_supp = 0

    def __init__(self, unit: Tensor) -> None:
        self.unit = unit

    def forward(self, value: Tensor, *inputs: object) -> Tensor:
        return value / self.unit + pt.log1mexp(-value / self.unit)

    def backward(self, value: Tensor, *inputs: object) -> Tensor:
        return self.unit * pt.softplus(value)

    def log_jac_det(self, value: Tensor, *inputs: object) -> Tensor:
        return pt.log(self.unit) - pt.softplus(-value)


def spread_variable(name: str, prior: Prior) -> Tensor:
    """An sd that may be nothing. In its logarithm the density would end in a wall."""
    if prior.family != "LogNormal":
        return prior_variable(name, prior, "mode")
    mu, sigma = (shared(np.asarray(prior.parameters[k])) for k in ("mu", "sigma"))
    transform = _Softplus(pt.exp(mu))
    return stated(pm.LogNormal(name, mu, sigma, dims="mode", default_transform=transform), prior)


def line_variables(
    problem: HarmonicProblem,
    sd: Tensor,
    phi: Tensor,
    theta: Tensor,
    scale: Tensor,
    variances: Tensor,
) -> dict[str, Tensor]:
    """The level and the trend.

    The more the series wanders, the less the data say of its straight line, which makes a funnel.
    So each is sampled as (value - estimate) / error, with about its error given the errors' law.
    """
    made = {}
    steps, (estimates, _) = len(problem.seen), problem.least_squares
    lowest = shared(3 / steps)  # about the lowest frequency that the record resolves
    long_run = (1 + theta.sum(axis=1)) ** 2 / ((1 - phi.sum(axis=1)) ** 2 + lowest**2)
    noise = (long_run + lowest) / (scale**-2).mean(axis=1)
    for term, name in enumerate(["level", "trend"] if problem.options.trend else ["level"]):
        prior = problem.priors[name]
        if not problem.options.wander or prior.family != "Normal":
            made[name] = prior_variable(name, prior, "mode")
            continue
        squares = np.sum(problem.fitted_columns[:, term] ** 2)
        along = problem.slow_level.along[:, term] * problem.seen.mean()
        estimate, squares, along = shared((estimates[term], squares, along))
        mu, sigma = (shared(np.asarray(prior.parameters[k])) for k in ("mu", "sigma"))
        precision = squares / (sd**2 * (noise + (variances * along).sum(axis=1)))
        error = (precision + sigma**-2) ** -0.5
        centre = error**2 * (precision * estimate + mu / sigma**2)
        raw = pm.Normal(f"{name}_raw", (mu - centre) / error, sigma / error, dims="mode")
        made[name] = stated(pm.Deterministic(name, centre + error * raw, dims="mode"), prior)
    return made
