"""Y_j = Z_j + Z_shared in each cell and time; every log rate's coefficients vary over space."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.distributions.integrated import data, integrated
from models.core.distributions.pooled import pooled_normal
from models.core.distributions.priors import prior_variable
from models.core.ops.cell_counts import CellCountsLikelihood
from models.zip_spacetime.posterior import draw_unconditionally
from models.zip_spacetime.problem import CellProblem


def build(problem: CellProblem) -> pm.Model:
    priors, terms = problem.priors, list(problem.term_scales)
    basis, zero_design = data(problem.surface.basis(problem.cells.points), problem.zero_design)
    years = len(problem.years)
    coords = {
        "year": range(1, years + 1),
        "component": problem.components,
        "kind": problem.components[:2],
        "term": terms,
        "slope": terms[1:],
        "regime": problem.regimes,
        "axis": ["x", "y"],
        "basis": range(problem.options.knots),
        "zero_term": problem.zero_covariates.names,
        "observation": problem.observed.index,
    }
    with pm.Model(coords=coords, check_bounds=False) as model:

        def variable(name: str, *dims: str) -> pt.TensorVariable:
            return prior_variable(name, priors[name], dims)

        # Parameter model: each surface is its average, a tilt and a penalised curved part
        level, effect = variable("level", "component"), variable("effect", "component", "slope")
        tilt = variable("tilt", "component", "term", "axis")
        mean_sd, effect_sd = (
            variable("mean_sd", "component"),
            variable("effect_sd", "component", "slope"),
        )
        blocks = np.arange(3 * len(terms)).reshape(3, -1, 1).repeat(problem.options.knots - 3, -1)
        curved = pooled_normal(
            "curve", pt.concatenate([mean_sd[:, None], effect_sd], axis=1), blocks
        )
        average = pt.concatenate([level[:, None], effect], axis=1)
        weight = pt.concatenate([average[..., None], tilt, curved], axis=-1)
        pm.Deterministic("weight", weight, dims=("component", "term", "basis"))
        pm.Deterministic("trend", effect[:, 0] / problem.term_scales["trend"], dims="component")
        noise_sd, cell_sd = variable("noise_sd", "component", "regime"), variable("cell_sd", "kind")

        # Process model
        surfaces = (basis @ weight.reshape((3 * len(terms), -1)).T).reshape((-1, 3, len(terms)))
        (year_effect,) = data(np.zeros((3, years)))
        if problem.options.year_effects:
            year_sd, blocks = variable("year_sd", "component"), np.indices((3, years))[0]
            effects = pooled_normal("year", year_sd, blocks, overlapping=False)
            year_effect = pm.Deterministic("year_effect", effects, dims=("component", "year"))
        zero_logit = variable("zero_level", "kind") + pt.zeros(basis.shape[0])[:, None]
        if problem.zero_covariates.names:
            zero_logit += zero_design @ variable("zero_coefficient", "kind", "zero_term").T

        # Data model, with each row's noise and each cell's effects integrated out
        integrated(
            "count",
            lambda counts, *x: CellCountsLikelihood()(*x[:5], counts, *x[5:])[0],
            draw_unconditionally,
            [
                surfaces,
                noise_sd,
                zero_logit,
                cell_sd,
                year_effect,
                *data(*problem.layout(problem.options.nodes)),
            ],
            problem.response,
            ("observation", "kind"),
        )
    return model
