"""The autoregression as the kernel takes it, for the model and its posterior."""

import numpy as np

from models.core.ops.error_kernels import ERRORS
from models.core.ops.records import Floats, Number
from models.core.ops.tensors import data_for, is_tensor, library_of
from models.gstar.kernels import Spatial
from models.gstar.problem import Columns


def spatial_inputs(
    columns: Columns,
    errors: str,
    *,
    daily_mean: Floats,
    lag: Floats,
    type_effect: Floats | None,
    rho: Floats,
    sd: Floats,
    widening: Floats,
    nu: Number,
) -> Spatial:
    math, ones = library_of(rho), np.ones((len(columns.edges) - 1, 1))
    types = [] if type_effect is None else [-ones * type_effect]
    return Spatial(
        math.concatenate([ones, -lag, *types], axis=1),
        daily_mean.ravel(),
        rho,
        math.outer(sd, math.concatenate([np.ones(1), widening])),
        nu if is_tensor(nu) else np.array(nu),
        *data_for(rho, (*columns[1:], np.array([ERRORS.index(errors)]))),
    )
