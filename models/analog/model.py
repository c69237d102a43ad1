"""A year's rates are a sum of patterns, whose coefficients are near those of its analogs."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.analog.problem import AnalogProblem
from models.analog.weighting import analog_weights, draw_coefficients
from models.core.distributions.integrated import data, integrated
from models.core.distributions.priors import prior_variable
from models.core.ops.analog import AnalogMixture
from models.core.surveys.variables import observe_at_sites

_SWEEPS = 5


def build(problem: AnalogProblem) -> pm.Model:
    design, widths = problem.design, problem.widths()
    year_of_step = np.searchsorted(problem.counted, np.arange(len(problem.times)))
    centres = _inverse_softplus(np.maximum(design["start"].to_numpy() / widths, 1.0))
    width, centre, patterns, offset, year = data(
        widths, centres, design["patterns"], design["offset"], year_of_step
    )
    coords = {
        "observation": problem.observed.index,
        "year": problem.years.astype(int),
        "pattern": range(design.sizes["pattern"]),
    }

    def logp(z: Any, sd: Any, bandwidth: Any) -> Any:
        scaled = width * pt.softplus(centre + z) / sd
        jacobian = pt.sum(pt.log(width) - pt.softplus(-centre - z)) - widths.size * pt.log(sd)
        return AnalogMixture()(scaled, bandwidth, *data(*problem.rankings))[0] + jacobian

    with pm.Model(coords=coords, check_bounds=False) as model:
        # Parameter model; the lags, the number of analogs and the eigenmap are summed out
        p = [prior_variable(name, problem.priors[name]) for name in ("process_sd", "bandwidth")]

        # Process model
        draw = partial(_draw, problem, widths, centres)
        z = integrated("position_raw", logp, draw, p, 0 * widths, None, latent=True)
        coefficients = width * pt.softplus(centre + z)
        pm.Deterministic("coefficient_raw", coefficients, dims=("year", "pattern"))
        mean = coefficients @ patterns.mean(axis=1) + offset.mean()
        pm.Deterministic("mean_rate", mean, dims="year")

        # Data model
        observe_at_sites(problem, pt.log(coefficients[year] @ patterns + offset[None]))
    return model


def _inverse_softplus(value: np.ndarray) -> np.ndarray:
    return value + np.log(-np.expm1(-value))


def _draw(problem: AnalogProblem, widths: Any, centres: Any, rng: Any, *p: Any) -> np.ndarray:
    """The conditionals have no joint law to draw from, so a few sweeps through them stand in."""
    nearest, excess = problem.rankings
    ranking, count = rng.integers(len(nearest)), 1 + rng.integers(nearest.shape[1])
    weights = analog_weights(nearest[ranking, :count], excess[ranking, :count], p[1], len(widths))
    coefficients = np.ones(widths.shape)
    for _ in range(_SWEEPS):
        coefficients = draw_coefficients(weights @ coefficients, p[0], rng)
    return _inverse_softplus(np.maximum(coefficients, 1e-9) / widths) - centres
