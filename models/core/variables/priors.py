"""Turn a `Prior` into a model variable."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from models.core.contract.priors import Prior
from models.core.ops.records import Tensor
from models.core.ops.tensors import shared

_KNEE = 1.2  # in prior medians; saved fits hold draws on the scale that it sets


class Standardise(Transform):
    """Sample (x - mu) / sigma, so that samplers meet numbers near one in any units."""

    name = "standard"
    ndim_supp = 0

    def __init__(self, mu: Tensor, sigma: Tensor) -> None:
        self.mu, self.sigma = mu, sigma

    def forward(self, value: Tensor, *inputs: object) -> Tensor:
        return (value - self.mu) / self.sigma

    def backward(self, value: Tensor, *inputs: object) -> Tensor:
        return self.mu + self.sigma * value

    def log_jac_det(self, value: Tensor, *inputs: object) -> Tensor:
        return pt.log(self.sigma) + pt.zeros_like(value)


class LinearInVariance(Transform):
    """Sample x, where sd^2 = knee^2 log(1 + exp(x)): the variance, and below the knee its log.

    It is for an sd whose variance is added to another. Little else then changes along the lower
    tail of its log, and a sampler that has learnt the bulk's slopes would stick there.
    """

    name = "variance"
    ndim_supp = 0

    def __init__(self, knee: Tensor) -> None:
        self.knee = knee

    def forward(self, value: Tensor, *inputs: object) -> Tensor:
        variance = (value / self.knee) ** 2
        return variance + pt.log(-pt.expm1(-variance))

    def backward(self, value: Tensor, *inputs: object) -> Tensor:
        return self.knee * pt.sqrt(pt.softplus(value))

    def log_jac_det(self, value: Tensor, *inputs: object) -> Tensor:
        return pt.log(self.knee / 2) - pt.log(pt.softplus(value)) / 2 - pt.softplus(-value)


def prior_variable(
    name: str, prior: Prior, dims: str | tuple[str, ...] | None = None, *, is_added_sd: bool = False
) -> Tensor:
    """The prior's numbers are shared variables: new data reuse the compiled graph."""
    numbers = {k: pytensor.shared(np.asarray(v, dtype=float)) for k, v in prior.parameters.items()}
    if prior.family in ("Normal", "StudentT"):
        numbers["default_transform"] = Standardise(numbers["mu"], numbers["sigma"])
    if is_added_sd and prior.family == "LogNormal":
        numbers["default_transform"] = LinearInVariance(_KNEE * pt.exp(numbers["mu"]))
    coords = pm.modelcontext(None).coords
    shape = [len(coords[dim]) for dim in ((dims,) if isinstance(dims, str) else dims or ())]
    if 1 in shape:  # PyTensor miscompiles an axis that it finds only later to have one element
        numbers["shape"] = shape
    return stated(getattr(pm, prior.family)(name, dims=dims, **numbers), prior)


def stated(variable: Tensor, prior: Prior) -> Tensor:
    """Mark a variable as having this prior, so that it has a term in a fit's `log_prior`."""
    variable.tag.prior = prior
    return variable


class Priors:
    """A problem's priors as model variables, by name: `prior("rho", dims="group")`."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.priors = priors

    def __contains__(self, name: str) -> bool:
        return name in self.priors

    def __call__(
        self,
        name: str,
        dims: str | tuple[str, ...] | None = None,
        *,
        absent: object = ...,
        is_added_sd: bool = False,
    ) -> Tensor:
        """`absent` is the value where the options or the data switch that part off.

        `is_added_sd` changes only the scale on which it is sampled; see `LinearInVariance`.
        """
        if name not in self.priors and absent is not ...:
            return absent
        return prior_variable(name, self.priors[name], dims, is_added_sd=is_added_sd)


def correlation_root(name: str, prior: Prior, size: int) -> Tensor:
    """The Cholesky factor of an LKJ correlation matrix, from its partial correlations.

    On the C-vine these are independent Betas (Lewandowski, Kurowicka and Joe, 2009).
    """
    rows, columns = np.tril_indices(size, -1)
    shape = np.add(prior.parameters["eta"], (size - 2 - columns) / 2)
    shares = pm.Beta(f"{name}_raw", shared(shape), shared(shape), shape=len(rows))
    partial = 2 * stated(shares, Prior.of("Beta", shape, shape)) - 1
    entries, pairs = [], iter(range(len(rows)))
    for row in range(size):
        left = pt.ones(())
        for _ in range(row):
            share = partial[next(pairs)]
            entries.append(share * pt.sqrt(left))
            left = left * (1 - share**2)
        entries += [pt.sqrt(left), *[pt.zeros(())] * (size - row - 1)]
    return pt.stack(entries).reshape((size, size))
