"""Past climate from tree-ring chronologies (Yin, 2019).

    Cov(field) = field_sd^2 correlation(distance / range) persistence^lag
    climate[s, t] = station_mean[s] + field[s, t] + Normal(0, noise_sd^2)
    ring[i, t] - intercept_i = ring_persistence_i (ring[i, t - 1] - intercept_i)
                               + slope_i field[s_i, t] + signals + Normal(0, ring_sd_i^2)

The signals are AR(1) series that all trees share, or all of one species. In Yin's own form
there are none, rings have no persistence, and all chronologies have the same parameters.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.fields.covariance import Correlation
from models.core.ops.records import Tensor
from models.core.ops.tensors import shared
from models.core.variables.pooled import pooled_normal
from models.core.variables.priors import Priors
from models.tree_rings.distribution import FactorNormal
from models.tree_rings.equations import Chronologies, series_terms, station_correlation
from models.tree_rings.problem import POOLED, RingProblem


def build(problem: RingProblem) -> pm.Model:
    """The field and the signals are integrated out."""
    prior, stations = Priors(problem.priors), problem.stations.points
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        # The stations' long-term means
        level, surface = prior("level"), shared(station_correlation(problem).root(stations))
        offsets = pooled_normal("station", prior("station_sd"), np.zeros(len(stations), int))
        station_mean = pm.Deterministic("station_mean", level + surface @ offsets, dims="station")

        # The climate field, and the instruments' noise
        field_sd, noise_sd, persistence = prior("field_sd"), prior("noise_sd"), prior("persistence")
        correlation = Correlation.of(
            problem.options.covariance,
            reach=prior("range"),
            anisotropy=prior("anisotropy", dims="stretch", absent=None),
        )

        # Data model
        terms = series_terms(
            problem,
            station_mean=station_mean,
            field_root=field_sd * correlation.root(problem.series.points),
            persistence=persistence,
            noise_sd=noise_sd,
            rings=_chronologies(prior, problem),
            species_sd=prior("species_sd", dims="species", absent=0.0),
            shared_persistence=prior("shared_persistence", absent=0.0),
        )
        FactorNormal(
            "value", terms=terms, records=problem, observed=problem.modelled, dims="observation"
        )
    return model


def _chronologies(prior: Priors, problem: RingProblem) -> Chronologies:
    """Each one's parameters: the average, and in the pooled form an effect of its own."""
    intercept, slope, ring_sd = prior("intercept"), prior("slope"), prior("ring_sd")
    if not problem.is_pooled:
        ones = np.ones(len(problem.chronologies))
        return Chronologies(intercept * ones, slope * ones, ring_sd * ones, 0 * ones, 0 * ones)
    persistence, shared_sd = prior("ring_persistence"), prior("shared_sd")
    effect = _effects(prior, problem)
    own = Chronologies(
        intercept=intercept + effect[0],
        slope=slope + effect[1],
        ring_sd=ring_sd * pt.exp(effect[2]),
        ring_persistence=pt.sigmoid(pm.math.logit(persistence) + effect[3]),
        shared_sd=shared_sd * pt.exp(effect[4]),
    )
    return Chronologies._make(
        pm.Deterministic(f"chronology_{name}", values, dims="chronology")
        for name, values in own._asdict().items()
    )


def _effects(prior: Priors, problem: RingProblem) -> Tensor:
    """(quantity, chronology): its species' effect + its own, centred, in their sum's eigenbasis."""
    kin = problem.kin.to_numpy()
    centring = np.eye(len(kin)) - 1 / len(kin)
    sizes, vectors = np.linalg.eigh(centring @ kin @ kin.T @ centring)
    own = prior("chronology_spread", dims="quantity")[:, None]
    of_species = prior("species_spread", dims="quantity")[:, None]
    sd = pt.sqrt(own**2 + of_species**2 * shared(sizes.clip(0)))
    blocks = np.arange(len(POOLED) * len(kin)).reshape(len(POOLED), -1)
    # A signal that is absent on average may vary freely on the log scale, until one tree's shows.
    effects = pooled_normal("effect", sd, blocks, overlapping=False, least_information=1.0)
    return shared(problem.spread_units)[:, None] * effects @ shared(vectors.T @ centring)
