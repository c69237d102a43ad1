"""For each mode,

    amplitude = level + trend + indices and events + harmonics + slow level + scale x ARMA errors

where the log of the scale is a sum of the season's harmonics.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.distributions.integrated import data, integrated
from models.core.distributions.pooled import pooled_normal
from models.core.distributions.priors import prior_variable
from models.core.ops.arma import ArmaLikelihood
from models.core.ops.arma_kernels import Errors
from models.harmonic_regression import terms
from models.harmonic_regression.coordinates import line_variables, spread_variable
from models.harmonic_regression.errors import draw_series, from_partials
from models.harmonic_regression.problem import HarmonicProblem
from models.harmonic_regression.variation import Seasons, SlowLevel, season_waves

_DIMS: dict[str, Any] = dict.fromkeys(("shock_sd", "memory_raw", "season_sd"), "mode")
_DIMS |= {"effect": ("mode", "term"), "harmonic": "harmonic_of"}
_DIMS |= {"ar_raw": "ar_of", "ma_raw": "ma_of"}


def build(problem: HarmonicProblem) -> pm.Model:
    steps, modes = len(problem.seen), len(problem.modes)
    columns = terms.regressors(problem, problem.fitted_columns, np.arange(steps))
    regressors, seen, where = data(columns, problem.seen * 1, np.flatnonzero(problem.seen))
    (decays,) = data(problem.slow_level.decays)
    coords = {"observation": problem.observed.index, "mode": problem.modes}
    coords |= {f"{kind}_of": terms.labels(problem, kind) for kind in ("harmonic", "ar", "ma")}

    def logp(value: Any, mean: Any, sd: Any, *law: pt.TensorVariable) -> Any:
        series = pt.zeros((modes, steps))[:, where].set(value.reshape((-1, modes)).T)
        likelihood = ArmaLikelihood()((series - mean) / sd[:, None], *law, decays, seen)[0]
        return likelihood - seen.sum() * pt.log(sd).sum()

    def draw(rng: np.random.Generator, mean: Any, sd: Any, *laws: np.ndarray) -> np.ndarray:
        by_mode = ([part.copy() for part in law] for law in zip(*laws, strict=True))
        errors = [
            draw_series(Errors._make([*law, problem.slow_level.decays]), rng) for law in by_mode
        ]
        return (mean + sd[:, None] * errors).T[problem.seen].ravel()

    with pm.Model(coords=coords | {"term": problem.covariates.names}, check_bounds=False) as model:
        # Parameter model. Partial autocorrelations keep the errors stationary and invertible.
        p = {
            name: prior_variable(name, prior, _DIMS[name])
            for name, prior in problem.priors.items()
            if name in _DIMS
        }
        polynomials = []
        for kind, sign in (("ar", 1), ("ma", -1)):
            has, partials = terms.present(problem, kind), 2 * p.get(f"{kind}_raw", 0.5) - 1
            partials = sign * pt.as_tensor(terms.padded(problem, kind, partials))
            polynomials.append(sign * from_partials(partials, has.shape[1], pt))
            if has.any():
                pm.Deterministic(kind, polynomials[-1][has.nonzero()], dims=f"{kind}_of")

        # Process model, in units of shock_sd
        scale, variances = data(np.ones((modes, steps)), np.zeros((modes, 0)))
        if problem.options.wander:
            level = SlowLevel(*data(*problem.slow_level))
            wander_sd = spread_variable("wander_sd", problem.priors["wander_sd"])
            variances = level.variances(wander_sd / p["shock_sd"], p["memory_raw"], pt)
        if problem.has_seasonal_variance:
            waves = season_waves(np.arange(1), problem.options.period)
            model.add_coord("wave", list(waves))
            blocks = np.indices((modes, len(waves)))[0]
            weights = pooled_normal("season", p["season_sd"], blocks, overlapping=False)
            pm.Deterministic("season_weight_raw", weights, dims=("mode", "wave"))
            scale = Seasons(*data(*Seasons.over(steps, problem.options.period))).scale(weights, pt)

        law = (*polynomials, scale, variances)
        p |= line_variables(problem, p["shock_sd"], law)

        # Data model
        mean = terms.coefficients(problem, p, pt) @ regressors
        integrated("value", logp, draw, [mean, p["shock_sd"], *law], problem.modelled)
    return model
