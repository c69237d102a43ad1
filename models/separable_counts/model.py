"""Log rates on a lattice have covariance field_sd^2 exp(-distance / range - lag / duration)."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.distributions.autoregression import autoregressive_states
from models.core.distributions.integrated import data
from models.core.distributions.priors import prior_variable
from models.core.ops.autoregression import TableRow
from models.core.surveys.variables import observe
from models.separable_counts.problem import SeparableProblem


def build(problem: SeparableProblem) -> pm.Model:
    order, cells = problem.order, len(problem.places)
    information, score = problem.guides()
    table, first, step, size, interval, position = data(
        problem.conditionals(),
        *problem.tabulation,
        problem.lattice.size,
        problem.interval,
        np.argsort(order),
    )
    coords = {
        "observation": problem.observed.index,
        "term": problem.covariates.names,
        "step": range(len(problem.times)),
        "cell": range(cells),
    }
    with pm.Model(coords=coords, check_bounds=False) as model:
        # Parameter model. The data pin down local_sd far better than field_sd.
        level, reach, duration, local_sd = (
            prior_variable(name, problem.priors[name])
            for name in ("level", "range", "duration", "local_sd")
        )
        persistence = pt.exp(-interval / duration)
        shock_sd = local_sd / pt.sqrt(1 - pt.exp(-2 * size / reach))
        field_sd = pm.Deterministic("field_sd", shock_sd / pt.sqrt(1 - persistence**2))

        # Process model
        row, ones = TableRow()((pt.log(reach) - first) / step, table)[0], pt.ones(cells)
        states = autoregressive_states(
            level * pt.ones((2, cells)),
            persistence * ones[None],
            row[cells:],
            pt.outer(pt.stack([field_sd, shock_sd]), pt.exp(row[:cells])),
            data(information[:, order], score[:, order]),
            score.shape,
        )
        pm.Deterministic("state_raw", states[:, position], dims=("step", "cell"))
        pm.Deterministic("mean_log_rate", states.mean(axis=1), dims="step")

        # Data model
        near, weights = problem.lattice.interpolation(problem.sites.points)
        observe(problem, states, np.argsort(order)[near], weights)
    return model
