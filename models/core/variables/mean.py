"""The weights of a mean's smooths and groups, as parts of a PyMC model."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from models.core.bases.mean import Mean
from models.core.ops.records import Tensor
from models.core.variables.pooled import pooled_normal
from models.core.variables.priors import Priors


def with_pooled(
    prior: Priors, mean: Mean, plain: Tensor | None, by: str | None = None
) -> Tensor | None:
    """The `plain` coefficients, followed by the rest of those for `Mean.matrix`.

    With `by`, each label of that dim has weights of its own.
    """
    parts, additive = [] if plain is None else [plain], mean.additive
    leading = (by,) if by else ()
    shape = tuple(len(pm.modelcontext(None).coords[dim]) for dim in leading)
    smooth, group = f"{mean.prefix}smooth", f"{mean.prefix}group"
    if additive.smooths:
        blocks = np.zeros((*shape, 1), int) + additive.smooth_of_basis
        weights = pooled_normal(smooth, prior(f"{smooth}_sd", dims=smooth), blocks)
        parts.append(pm.Deterministic(f"{smooth}_weight_raw", weights))
    if additive.groups:
        blocks = np.zeros((*shape, 1), int) + additive.group_of_level
        effects = pooled_normal(group, prior(f"{group}_sd", dims=group), blocks, overlapping=False)
        parts.append(
            pm.Deterministic(f"{group}_effect", effects, dims=(*leading, f"{group}_level"))
        )
    return plain if len(parts) == (plain is not None) else pt.concatenate(parts, axis=-1)
