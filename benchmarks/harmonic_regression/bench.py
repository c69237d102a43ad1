from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from benchmarks.speed import Bench, plain_figures, plain_variable
from models import harmonic_regression
from models.core.workflow.spec import Simulation
from models.harmonic_regression import terms

_ORDERS = {"harmonics": 2, "ar": 1, "ma": 1, "wander": False, "seasonal_variance": False}
_SHAPES = {"level": [1], "trend": [1], "effect": [1, 1], "harmonic": [4]}
_SHAPES |= {"shock_sd": [], "ar_raw": [], "ma_raw": []}


def _case(factor: int) -> Simulation:
    made = harmonic_regression.simulate(1, months=432 * factor)
    return Simulation(made.data, made.truth, made.options | _ORDERS)


def _plain(factor: int) -> dict[str, Any]:
    """The exact likelihood of the chapter's model, by a Kalman filter in a scan."""
    made = _case(factor)
    problem = harmonic_regression.SPEC.prepare(made.data, **made.options)
    regressors = terms.regressors(problem, problem.fitted_columns, np.arange(len(problem.seen)))
    with pm.Model() as model:
        p = {name: plain_variable(problem, name, *shape) for name, shape in _SHAPES.items()}
        phi, theta = (pm.Deterministic(k, 2 * p[f"{k}_raw"] - 1) for k in ("ar", "ma"))
        errors = (
            np.nan_to_num(problem.amplitudes) - terms.coefficients_at(problem, p) @ regressors
        )[0]
        a, r = pt.stacklists([[phi, 1.0], [0.0, 0.0]]), p["shock_sd"] * pt.stack([1.0, theta])
        first = (1 + 2 * phi * theta + theta**2) / (1 - phi**2) * p["shock_sd"] ** 2

        def step(y: Any, seen: Any, mean: Any, covariance: Any, a: Any, q: Any) -> Any:
            variance, error = covariance[0, 0], y - mean[0]
            gain = seen * covariance[0] / variance
            after = covariance - variance * pt.outer(gain, gain)
            term = -seen * (pt.log(variance) + error**2 / variance) / 2
            return a @ (mean + gain * error), a @ after @ a.T + q, term

        start, q = pt.outer(r, r)[0, 0].set(first), pt.outer(r, r)
        outputs = pytensor.scan(
            step,
            [errors, pt.as_tensor(problem.seen * 1.0)],
            [pt.zeros(2), start, None],
            [a, q],
            return_updates=False,
        )
        pm.Potential("value", outputs[2].sum())
    return plain_figures(
        model, ["level", "trend", "effect", "harmonic", "shock_sd", "ar", "ma"], draws=1000
    )


PARTS = Bench("harmonic_regression", _case, _plain).parts
