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
    # Term by term, since Python cannot add more than 32 arrays in one operation.
    terms = pytensor.tensor.stack([term.sum() for term in model.logp(sum=False)])
    outputs = [terms, *pytensor.grad(terms.sum(), model.value_vars)]
    terms, *slopes = interpreted(model.value_vars, outputs)(*point.values())
    return dict(zip(["logp", *point], [terms.sum(), *slopes], strict=True))
