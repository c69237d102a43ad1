"""value = season + lags + station type + rho x the neighbours' residuals + error, by group."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import expit

from models.core.distributions.errors import draw_errors, log_constant
from models.core.distributions.integrated import data, integrated
from models.core.distributions.priors import prior_variable
from models.core.ops.autoregression import TableRow
from models.core.ops.robust import SpatialRegression
from models.core.ops.robust_kernels import ERRORS
from models.gstar.problem import StationProblem
from models.gstar.terms import parameters

_DIMS: dict[str, Any] = dict.fromkeys(("intercept", "sine"), ("group", "season"))
_DIMS |= {"cosine": ("group", "quarter"), "lag": ("group", "days_before"), "rho": "group"}
_DIMS |= {"error_sd": "group", "widening": "row_kind", "type_effect": "type", "nu": None}
_LOGITS = np.linspace(-12, 12, 481)  # of rho, at which the log determinant is tabulated


def build(problem: StationProblem) -> pm.Model:
    family, (order, columns) = problem.options.errors, problem.regression(problem.observed)
    tables = data(
        *([[n.log_determinants(r).sum()] for r in expit(_LOGITS)] for n in problem.networks)
    )
    kinds = [
        np.bincount(own, minlength=3) for own in np.split(columns["kind"], columns["edges"][1:-1])
    ]
    own, *fixed = data(*columns.values(), [ERRORS.index(family)])
    counts, ranks, centre = data(kinds, order, problem.centre)

    def logp(value: Any, *inputs: Any) -> Any:
        rho, scales, nu = inputs[2:]
        total = SpatialRegression()(*inputs, own[0].set(value[ranks] - centre), *fixed)[0]
        position = (pt.log(rho / (1 - rho)) - _LOGITS[0]) / (_LOGITS[1] - _LOGITS[0])
        total += sum(TableRow()(position[g], table)[0].sum() for g, table in enumerate(tables))
        return total + pt.sum(counts * (log_constant(family, nu, pt, pt.gammaln) - pt.log(scales)))

    coords = {
        "observation": problem.observed.index,
        "group": problem.groups,
        "season": problem.calendar[0].astype(str),
        "quarter": range(1, 5),
        "days_before": range(1, problem.options.lags + 1),
        "type": problem.types[1:],
        "row_kind": ["after a gap", "alone"],
    }
    with pm.Model(coords=coords, check_bounds=False) as model:
        p = {
            name: prior_variable(name, prior, _DIMS[name]) for name, prior in problem.priors.items()
        }
        draw = partial(_draw, problem, order, columns)
        integrated("value", logp, draw, parameters(problem, p, pt, data), problem.response)
    return model


def _draw(problem: StationProblem, order: Any, columns: Any, rng: Any, *inputs: Any) -> np.ndarray:
    """Each day given the observed days before it."""
    (coefficients, means, rho, scales, nu), drawn = inputs, np.empty(len(order))
    group, day, station = (index[order] for index in problem.locate(problem.observed))
    errors = scales[group, columns["kind"]] * draw_errors(problem.options.errors, len(day), nu, rng)
    for rows in np.split(np.arange(len(day)), np.flatnonzero(np.diff(columns["day"])) + 1):
        g = group[rows[0]]
        weights = problem.networks[g].closeness[np.ix_(station[rows], station[rows])]
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        residuals = np.linalg.solve(np.eye(len(rows)) - rho[g] * weights, errors[rows])
        mean = means[columns["day"][rows]] - coefficients[g, 1:] @ columns["own"][1:, rows]
        drawn[order[rows]] = problem.centre + mean + residuals
    return drawn
