"""Two kinds of event counted by cell and time, with trends that vary in space (Arab, 2007).

    Y_j = Z_j + Z_shared
    Z ~ Poisson(exp(mean(s) + trend(s) t + effect(s) index[t] + year_effect[t] + noise))
    each surface = its average + a tilt + a penalised curved part
    Z_j is zero instead with probability logistic(zero_level + covariates + the cell's own effect)

The noise is normal, with an sd for each third of the index's values.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.ops.tensors import shared
from models.core.variables.mean import with_pooled
from models.core.variables.pooled import pooled_normal
from models.core.variables.priors import Priors
from models.zip_spacetime.distribution import CellCounts
from models.zip_spacetime.problem import CellProblem


def build(problem: CellProblem) -> pm.Model:
    """Each row's noise and each cell's effects are integrated out."""
    prior, terms, years = Priors(problem.priors), len(problem.term_scales), len(problem.years)
    basis = shared(problem.surface.basis(problem.cells.points))
    with pm.Model(coords=problem.coords, check_bounds=False) as model:
        # A surface for each component and term
        level, effect = prior("level", dims="component"), prior("effect", ("component", "slope"))
        tilt = prior("tilt", dims=("component", "term", "axis"))
        mean_sd = prior("mean_sd", dims="component")
        sd = pt.concatenate([mean_sd[:, None], prior("effect_sd", ("component", "slope"))], axis=1)
        blocks = np.arange(3 * terms).reshape(3, -1, 1).repeat(problem.options.knots - 3, -1)
        average = pt.concatenate([level[:, None], effect], axis=1)
        weight = pt.concatenate([average[..., None], tilt, pooled_normal("curve", sd, blocks)], -1)
        pm.Deterministic("weight", weight, dims=("component", "term", "basis"))
        pm.Deterministic("trend", effect[:, 0] / problem.term_scales["trend"], dims="component")
        surfaces = (basis @ weight.reshape((3 * terms, -1)).T).reshape((-1, 3, terms))

        # What varies by row, by cell and by year
        noise_sd = prior("noise_sd", dims=("component", "regime"))
        cell_sd, year_effect = prior("cell_sd", dims="kind"), shared(np.zeros((3, years)))
        if problem.options.year_effects:
            year_sd, blocks = prior("year_sd", dims="component"), np.indices((3, years))[0]
            effects = pooled_normal("year", year_sd, blocks, overlapping=False)
            year_effect = pm.Deterministic("year_effect", effects, dims=("component", "year"))

        # Structural zeros
        zero_logit = prior("zero_level", dims="kind") + pt.zeros(basis.shape[0])[:, None]
        plain = prior("zero_coefficient", dims=("kind", "zero_term"), absent=None)
        if (slopes := with_pooled(prior, problem.zero_covariates, plain, by="kind")) is not None:
            zero_logit += shared(problem.zero_design) @ slopes.T

        # Data model
        CellCounts(
            "count",
            surfaces=surfaces,
            year_effect=year_effect,
            noise_sd=noise_sd,
            zero_logit=zero_logit,
            cell_sd=cell_sd,
            layout=problem.layout(problem.options.nodes),
            observed=problem.response,
            dims=("observation", "kind"),
        )
    return model
