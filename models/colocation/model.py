"""Why a satellite and a station disagree (Negri and others, 2018).

    satellite - ground = bias[station, zone] + u sqrt(uncertainty_scale^2 stated + mismatch^2)
    log mismatch = log mismatch_level + station + smoothing + zone + cell + overpass

`stated` is the sum of the two instruments' stated variances, and a cell is a station, a smoothing
length and a zone of height. Up each profile, u is an AR(1) series with Student shocks.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import linalg

from models.colocation.distribution import StudentProfiles
from models.colocation.problem import PairProblem
from models.core.ops.records import Tensor
from models.core.ops.tensors import shared
from models.core.variables.pooled import pooled_normal
from models.core.variables.priors import Priors


def build(problem: PairProblem) -> pm.Model:
    """Each effect is orthogonal to those before it."""
    prior, run = Priors(problem.priors), shared(problem.runs)
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        # Parameter model
        level, bias = prior("mismatch_level"), prior("bias", dims="site_and_zone")
        nu = 2 + prior("tail")

        # The mismatch of each cell, and of each run of rows
        log_ratio = pt.zeros(len(problem.cells))
        if "effect_raw" in prior:
            log_ratio += shared(problem.contrasts) @ prior("effect_raw", dims="level")
        if "cell_sd" in prior:
            log_ratio += _cell_effects(prior("cell_sd"), problem)
        mismatch = pm.Deterministic("mismatch", level * pt.exp(log_ratio), dims="cell")[run.cell]
        uncertainty_scale = prior("uncertainty_scale", absent=np.float64(0))
        if "overpass_sd" in prior:
            mismatch *= pt.exp(_overpass_effects(prior("overpass_sd"), problem))[run.overpass]

        # Data model
        StudentProfiles(
            "satellite",
            bias=bias[run.bias],
            mismatch=mismatch,
            uncertainty_scale=uncertainty_scale,
            correlation=prior("vertical_correlation", absent=np.float64(0)),
            nu=pm.Deterministic("nu", nu),
            pairs=problem,
            observed=problem.response,
            dims="observation",
        )
    return model


def _cell_effects(sd: Tensor, problem: PairProblem) -> Tensor:
    """Normal(0, sd^2), less their mean and their main effects."""
    interactions = linalg.null_space(np.vstack([np.ones(len(problem.cells)), problem.contrasts.T]))
    pairs = np.bincount(problem.cell_of(problem.observed)) @ interactions**2
    return shared(interactions) @ _pooled("cell", sd, pairs)


def _overpass_effects(sd: Tensor, problem: PairProblem) -> Tensor:
    """Normal(0, sd^2), less their mean at each station."""
    station = problem.observed.groupby("overpass")["site"].min().factorize()[0]
    members, sizes = shared((np.eye(station.max() + 1)[station], np.bincount(station)))
    effects = _pooled("overpass", sd, np.bincount(problem.overpass_of(problem.observed)))
    return pm.Deterministic("overpass_effect_raw", effects - members @ (effects @ members / sizes))


def _pooled(name: str, sd: Tensor, pairs: np.ndarray) -> Tensor:
    block = np.zeros(len(pairs), int)
    return pooled_normal(name, sd, block, overlapping=False, information=pairs / 4)
