"""Coordinates in which the slow level gives NUTS no trouble. They leave the priors unchanged."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from models.core.distributions.integrated import data
from models.core.distributions.priors import prior_variable
from models.core.workflow.priors import Prior
from models.harmonic_regression.problem import HarmonicProblem


class _Softplus(Transform):
    """A logarithm well below `unit`, and a straight line above it."""

    name = "softplus"
    ndim_supp = 0

    def __init__(self, unit: pt.TensorVariable) -> None:
        self.unit = unit

    def forward(self, value: pt.TensorVariable, *inputs: object) -> pt.TensorVariable:
        return value / self.unit + pt.log1mexp(-value / self.unit)

    def backward(self, value: pt.TensorVariable, *inputs: object) -> pt.TensorVariable:
        return self.unit * pt.softplus(value)

    def log_jac_det(self, value: pt.TensorVariable, *inputs: object) -> pt.TensorVariable:
        return pt.log(self.unit) - pt.softplus(-value)


def spread_variable(name: str, prior: Prior) -> pt.TensorVariable:
    """An sd that may be nothing. In its logarithm the density would end in a wall."""
    if prior.family != "LogNormal":
        return prior_variable(name, prior, "mode")
    mu, sigma = data(prior.parameters["mu"], prior.parameters["sigma"])
    return pm.LogNormal(name, mu, sigma, dims="mode", default_transform=_Softplus(pt.exp(mu)))


def line_variables(
    problem: HarmonicProblem,
    sd: pt.TensorVariable,
    law: tuple[pt.TensorVariable, ...],
) -> dict[str, pt.TensorVariable]:
    """The level and the trend. `law` is phi, theta, the scale and the slow level's variances.

    The more the series wanders, the less the data say of its straight line, which makes a funnel.
    So each is sampled as (value - estimate) / error, with about the posterior's error given `law`.
    """
    (phi, theta, scale, variances), made = law, {}
    steps, (estimates, _) = len(problem.seen), problem.least_squares
    (lowest,) = data(3 / steps)  # about the lowest frequency that the record resolves
    long_run = (1 + theta.sum(axis=1)) ** 2 / ((1 - phi.sum(axis=1)) ** 2 + lowest**2)
    noise = (long_run + lowest) / (scale**-2).mean(axis=1)
    for k, name in enumerate(["level", "trend"] if problem.options.trend else ["level"]):
        prior = problem.priors[name]
        if not problem.options.wander or prior.family != "Normal":
            made[name] = prior_variable(name, prior, "mode")
            continue
        squares = np.sum(problem.fitted_columns[:, k] ** 2)
        along = problem.slow_level.along[:, k] * problem.seen.mean()
        estimate, squares, along, mu, sigma = data(
            estimates[k], squares, along, prior.parameters["mu"], prior.parameters["sigma"]
        )
        precision = squares / (sd**2 * (noise + (variances * along).sum(axis=1)))
        error = (precision + sigma**-2) ** -0.5
        centre = error**2 * (precision * estimate + mu / sigma**2)
        raw = pm.Normal(f"{name}_raw", (mu - centre) / error, sigma / error, dims="mode")
        made[name] = pm.Deterministic(name, centre + error * raw, dims="mode")
    return made
