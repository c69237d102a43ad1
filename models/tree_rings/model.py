"""Instruments see one AR(1) field; rings see it too, beside their own past and shared signals.

climate[s, t] = station_mean[s] + field[s, t] + noise
ring[i, t] - a_i = persistence_i (ring[i, t - 1] - a_i) + slope_i field[s_i, t] + signals + noise
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.distributions.integrated import data, integrated
from models.core.distributions.pooled import pooled_normal
from models.core.distributions.priors import prior_variable
from models.core.fields.variables import range_and_anisotropy, spatial_root
from models.core.ops.field_likelihoods import FactorLikelihood
from models.tree_rings.loadings import innovations, series_terms, station_correlation
from models.tree_rings.posterior import simulate_series
from models.tree_rings.problem import POOLED, RingProblem

_DIMS = {"chronology_spread": "quantity", "species_spread": "quantity", "species_sd": "species"}


def build(problem: RingProblem) -> pm.Model:
    priors, series = problem.priors, problem.series
    coords = {
        "observation": problem.observed.index,
        "chronology": problem.chronologies.index,
        "species": problem.signal_groups.columns,
        "station": range(len(problem.stations.points)),
        "quantity": POOLED,
    }
    with pm.Model(coords=coords, check_bounds=False) as model:
        # Parameter model
        names = [name for name in priors if name not in ("range", "anisotropy")]
        p = {name: prior_variable(name, priors[name], _DIMS.get(name)) for name in names}
        (surface,) = data(station_correlation(problem).root(problem.stations.points))
        offsets = pooled_normal("station", p["station_sd"], np.zeros(len(coords["station"]), int))
        p["station_mean"] = pm.Deterministic(
            "station_mean", p["level"] + surface @ offsets, dims="station"
        )
        if problem.is_pooled:
            p |= _pool(problem, p)

        # Process model
        root = spatial_root(
            problem.options.covariance, *range_and_anisotropy(priors), series.points
        )

        # Data model, with the field and the shared signals integrated out
        def logp(
            value: Any, centre: Any, carried: Any, loadings: Any, variances: Any, persistence: Any
        ) -> Any:
            step, column, weights, linked, active = data(
                series.step, series.of_row, problem.weights, problem.linked, problem.active
            )
            values = innovations(
                pt.zeros_like(weights)[step, column].set(value), weights, centre, carried, pt
            )
            return FactorLikelihood()(
                values, loadings, variances, persistence * linked, weights, active
            )[0]

        terms = series_terms(problem, p, root, pt, data)
        integrated("value", logp, lambda *x: simulate_series(problem, *x), terms, problem.modelled)
    return model


def _pool(problem: RingProblem, p: dict[str, Any]) -> dict[str, Any]:
    """The average + species effect + chronology effect, centred, in the eigenbasis of their sum."""
    kin = problem.kin.to_numpy()
    centring = np.eye(len(kin)) - 1 / len(kin)
    sizes, vectors = np.linalg.eigh(centring @ kin @ kin.T @ centring)
    sizes, vectors, units = data(sizes.clip(0), vectors.T @ centring, problem.spread_units)
    sd = pt.sqrt(p["chronology_spread"][:, None] ** 2 + p["species_spread"][:, None] ** 2 * sizes)
    blocks = np.arange(len(POOLED) * len(kin)).reshape(len(POOLED), -1)
    effect = units[:, None] * pooled_normal("effect", sd, blocks, overlapping=False) @ vectors
    values = {
        "intercept": p["intercept"] + effect[0],
        "slope": p["slope"] + effect[1],
        "ring_sd": p["ring_sd"] * pt.exp(effect[2]),
        "ring_persistence": pt.sigmoid(pm.math.logit(p["ring_persistence"]) + effect[3]),
        "shared_sd": p["shared_sd"] * pt.exp(effect[4]),
    }
    return {
        f"chronology_{k}": pm.Deterministic(f"chronology_{k}", v, dims="chronology")
        for k, v in values.items()
    }
