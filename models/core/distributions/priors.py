"""Turn a `Prior` into a model variable."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from models.core.workflow.priors import Prior


class Standardise(Transform):
    """Sample (x - mu) / sigma, so that samplers meet numbers near one in any units."""

    name = "standard"
    ndim_supp = 0

    def __init__(self, mu: Any, sigma: Any) -> None:
        self.mu, self.sigma = mu, sigma

    def forward(self, value: Any, *inputs: Any) -> Any:
        return (value - self.mu) / self.sigma

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.mu + self.sigma * value

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(self.sigma) + pt.zeros_like(value)


def prior_variable(name: str, prior: Prior, dims: str | tuple[str, ...] | None = None) -> Any:
    """The prior's numbers are shared variables: new data reuse the compiled graph."""
    numbers = {k: pytensor.shared(np.asarray(v, dtype=float)) for k, v in prior.parameters.items()}
    if prior.family in ("Normal", "StudentT"):
        numbers["default_transform"] = Standardise(numbers["mu"], numbers["sigma"])
    coords = pm.modelcontext(None).coords
    shape = [len(coords[dim]) for dim in ((dims,) if isinstance(dims, str) else dims or ())]
    if 1 in shape:  # PyTensor miscompiles an axis that it finds only later to have one element
        numbers["shape"] = shape
    return getattr(pm, prior.family)(name, dims=dims, **numbers)


def correlation_root(name: str, prior: Prior, size: int) -> Any:
    """The Cholesky factor of an LKJ correlation matrix, from its partial correlations.

    On the C-vine these are independent Betas (Lewandowski, Kurowicka and Joe, 2009).
    """
    rows, columns = np.tril_indices(size, -1)
    shape = pytensor.shared(np.add(prior.parameters["eta"], (size - 2 - columns) / 2))
    partial = 2 * pm.Beta(f"{name}_raw", shape, shape, shape=len(rows)) - 1
    entries, pairs = [], iter(range(len(rows)))
    for row in range(size):
        left = pt.ones(())
        for _ in range(row):
            share = partial[next(pairs)]
            entries.append(share * pt.sqrt(left))
            left = left * (1 - share**2)
        entries += [pt.sqrt(left), *[pt.zeros(())] * (size - row - 1)]
    return pt.stack(entries).reshape((size, size))
