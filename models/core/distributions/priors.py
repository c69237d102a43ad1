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
    return getattr(pm, prior.family)(name, dims=dims, **numbers)
