"""The autoregression as the kernel takes it, for the model and its posterior."""

from typing import NamedTuple

import numpy as np

from models.core.ops.error_kernels import ERRORS
from models.core.ops.records import Floats, Number
from models.core.ops.tensors import data_for, is_tensor, library_of
from models.gstar.kernels import Spatial
from models.gstar.problem import StationProblem


class Coefficients(NamedTuple):
    """The first four are by group."""

    daily_mean: Floats
    lag: Floats
    rho: Floats
    sd: Floats
    widening: Floats
    nu: Number
    type_effect: Floats | None
    station_level: Floats | None


def spatial_inputs(problem: StationProblem, c: Coefficients, g: int) -> Spatial:
    math, own = library_of(c.rho), problem.stations_of(g)
    offsets = data_for(c.rho, np.zeros(len(own)))
    if c.type_effect is not None:
        offsets = (
            offsets + data_for(c.rho, problem.type_columns(problem.stations)[own]) @ c.type_effect
        )
    if c.station_level is not None:
        offsets = offsets + (1 - c.lag[g].sum()) * c.station_level[data_for(c.rho, own)]
    rho, nu = (x if is_tensor(x) else np.array(x, dtype=float) for x in (c.rho[g], c.nu))
    scales = c.sd[g] * math.concatenate([np.ones(1), c.widening])
    fixed = (*problem.records[g], np.array([ERRORS.index(problem.options.errors)]))
    return Spatial(c.daily_mean[g], offsets, c.lag[g], rho, scales, nu, *data_for(c.rho, fixed))
