from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from benchmarks.speed import Bench, plain_figures, plain_variable, run_length
from benchmarks.zip_bivariate.bench import padded_logp
from models import zip_spacetime
from models.core.workflow.spec import Simulation

_NAMES = ["level", "effect", "mean_sd", "effect_sd", "noise_sd", "cell_sd", "zero_level"]


def _data(factor: int) -> Any:
    """60 cells: at the publication's 2,160 the plain model would have 320,000 latents."""
    return zip_spacetime.simulate(1, columns=10, rows=6 * factor, times=12).data


def _case(factor: int) -> Simulation:
    return Simulation(_data(factor), {})


def _plain(factor: int) -> dict[str, Any]:
    """With each row's noise and each cell's effects sampled, non-centred."""
    problem = zip_spacetime.SPEC.prepare(_data(factor))
    (features, regime), cell = problem.features(problem.observed), problem.cells.of_row
    basis = problem.surface.basis(problem.cells.points)
    with pm.Model() as model:

        def variable(name: str, *shape: int) -> Any:
            return plain_variable(problem, name, *shape)

        sd = pt.concatenate([variable("mean_sd", 3, 1), variable("effect_sd", 3, 4)], axis=1)
        average = pt.concatenate([variable("level", 3)[:, None], variable("effect", 3, 4)], axis=1)
        curved = sd[..., None] * pm.Normal("curve", shape=(3, 5, basis.shape[1] - 3))
        weight = pt.concatenate([average[..., None], variable("tilt", 3, 5, 2), curved], axis=-1)
        design = (features[:, :, None] * basis[cell, None]).reshape(len(cell), -1)
        noise = variable("noise_sd", 3, 3).T[regime] * pm.Normal("noise", shape=(len(cell), 3))
        years = variable("year_sd", 3) * pm.Normal("years", shape=(len(problem.years), 3))
        noise += years[problem.years.get_indexer(problem.observed["time"])]
        logit = variable("zero_level", 2) + problem.zero_design @ variable("zero_coefficient", 1, 2)
        logit += variable("cell_sd", 2) * pm.Normal("cell", shape=(len(basis), 2))
        log_rate, counts = (
            design @ weight.reshape((3, -1)).T + noise,
            problem.response.astype(np.int64),
        )
        pm.Potential("counts", padded_logp(counts, log_rate, pt.sigmoid(logit)[cell]))
    return plain_figures(model, _NAMES, **run_length(factor))


PARTS = Bench("zip_spacetime", _case, _plain).parts
