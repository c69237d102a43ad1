"""A model's log density and gradient, at values that depend only on its variables' names."""

import zlib

import numpy as np
import pytensor

from models.core.sampling.building import interpreted


def density(fit):
    model, point = fit.spec.part("model").build(fit.problem), {}
    for value in model.value_vars:
        name, shape = value.name, fit.draws["posterior"][model.values_to_rvs[value].name].shape[2:]
        point[name] = 0.3 * np.random.default_rng(zlib.crc32(name.encode())).normal(size=shape)
    logp = pytensor.tensor.stack([term.sum() for term in model.logp(sum=False)]).sum()
    outputs = [logp, *pytensor.grad(logp, model.value_vars)]
    values = interpreted(model.value_vars, outputs)(*point.values())
    return dict(zip(["logp", *point], values, strict=True))
