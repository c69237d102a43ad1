"""amplitude = level + trend + indices and events + harmonics + ARMA errors, mode by mode."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.distributions.integrated import data, integrated
from models.core.distributions.priors import prior_variable
from models.core.ops.arma import ArmaLikelihood
from models.harmonic_regression import terms
from models.harmonic_regression.errors import draw_series, from_partials
from models.harmonic_regression.problem import HarmonicProblem

_DIMS: dict[str, Any] = dict.fromkeys(("level", "trend", "shock_sd"), "mode")
_DIMS |= {"effect": ("mode", "term"), "harmonic": "harmonic_of"}
_DIMS |= {"ar_raw": "ar_of", "ma_raw": "ma_of"}


def build(problem: HarmonicProblem) -> pm.Model:
    steps, modes = len(problem.seen), len(problem.modes)
    columns = terms.regressors(problem, problem.fitted_columns, np.arange(steps))
    regressors, seen, where = data(columns, problem.seen * 1, np.flatnonzero(problem.seen))
    coords = {"observation": problem.observed.index, "mode": problem.modes}
    coords |= {f"{kind}_of": terms.labels(problem, kind) for kind in ("harmonic", "ar", "ma")}

    def logp(value: Any, mean: Any, sd: Any, phi: Any, theta: Any) -> Any:
        series = pt.zeros((modes, steps))[:, where].set(value.reshape((-1, modes)).T)
        likelihood = ArmaLikelihood()((series - mean) / sd[:, None], phi, theta, seen)[0]
        return likelihood - seen.sum() * pt.log(sd).sum()

    def draw(rng: np.random.Generator, mean: Any, sd: Any, *orders: Any) -> np.ndarray:
        errors = [draw_series(a.copy(), b.copy(), steps, rng) for a, b in zip(*orders, strict=True)]
        return (mean + sd[:, None] * errors).T[problem.seen].ravel()

    with pm.Model(coords=coords | {"term": problem.covariates.names}, check_bounds=False) as model:
        # Parameter model. Partial autocorrelations keep the errors stationary and invertible.
        p = {
            name: prior_variable(name, prior, _DIMS[name]) for name, prior in problem.priors.items()
        }
        polynomials = []
        for kind, sign in (("ar", 1), ("ma", -1)):
            has, partials = terms.present(problem, kind), 2 * p.get(f"{kind}_raw", 0.5) - 1
            partials = sign * pt.as_tensor(terms.padded(problem, kind, partials))
            polynomials.append(sign * from_partials(partials, has.shape[1], pt))
            if has.any():
                pm.Deterministic(kind, polynomials[-1][has.nonzero()], dims=f"{kind}_of")

        # Data model
        mean = terms.coefficients(problem, p, pt) @ regressors
        integrated("value", logp, draw, [mean, p["shock_sd"], *polynomials], problem.response)
    return model
