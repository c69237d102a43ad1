"""The law of a response given its linear predictor eta.

The densities take NumPy arrays or tensors. `given` has the family's own parameters by name.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit, logit

from models.core.contract.priors import Prior
from models.core.counts.limits import LARGEST_RATE
from models.core.ops.records import Floats, Number
from models.core.ops.tensors import gammaln, is_tensor, library_of
from models.spatial_glmm.structures.base import Parameters
from models.spatial_glmm.tweedie.kernels import tweedie_series

type Slopes = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Family:
    """With a log link, unless a subclass says otherwise. `unit` is a typical size of the data."""

    unit: float = 1.0
    scale: ClassVar[str] = "log mean"
    has_exposure: ClassVar[bool] = True

    def priors(self) -> dict[str, Prior]:
        return {}

    def usual(self) -> dict[str, float]:
        """Values of its parameters from which to start."""
        return {}

    def link(self, mean: np.ndarray) -> np.ndarray:
        return np.log(mean)

    def seen(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What this family models of each response, and whether it models that row at all."""
        return y, np.ones(len(y), bool)

    def log_density(self, y: Floats, eta: Floats, trials: Floats, given: Parameters) -> Floats:
        return self.log_kernel(y, eta, trials, given) + self.log_constant(y, trials, given)

    def log_kernel(self, y: Floats, eta: Floats, trials: Floats, given: Parameters) -> Floats:
        """The terms that have eta in them."""
        raise NotImplementedError

    def log_constant(self, y: Floats, trials: Floats, given: Parameters) -> Floats:
        return -gammaln(y + 1)

    def slopes(
        self, y: np.ndarray, eta: np.ndarray, trials: np.ndarray, given: Parameters
    ) -> Slopes:
        """The log density's derivative in eta, and its curvature, which is never negative."""
        raise NotImplementedError

    def precision(self, given: Parameters) -> Number:
        """A factor by which the curvature changes with the parameters, where there is one."""
        return 1.0

    def expected(self, eta: np.ndarray, given: Parameters) -> np.ndarray:
        """Of one trial."""
        return np.exp(eta)

    def draw(
        self, eta: np.ndarray, trials: np.ndarray, given: Parameters, rng: np.random.Generator
    ) -> np.ndarray:
        raise NotImplementedError


class Gaussian(Family):
    scale, has_exposure = "mean", False

    def priors(self) -> dict[str, Prior]:
        return {"noise_sd": Prior.of("LogNormal", np.log(0.5 * self.unit), 1)}

    def usual(self) -> dict[str, float]:
        return {"noise_sd": 0.5 * self.unit}

    def link(self, mean: np.ndarray) -> np.ndarray:
        return mean

    def log_kernel(self, y: Floats, eta: Floats, trials: Floats, given: Parameters) -> Floats:
        return -((y - eta) ** 2) * self.precision(given) / 2

    def log_constant(self, y: Floats, trials: Floats, given: Parameters) -> Floats:
        return library_of(y).log(self.precision(given) / (2 * np.pi)) / 2 + 0 * y

    def slopes(
        self, y: np.ndarray, eta: np.ndarray, trials: np.ndarray, given: Parameters
    ) -> Slopes:
        return (y - eta) * self.precision(given), np.full(len(y), self.precision(given))

    def precision(self, given: Parameters) -> Number:
        return 1 / given["noise_sd"] ** 2

    def expected(self, eta: np.ndarray, given: Parameters) -> np.ndarray:
        return eta

    def draw(
        self, eta: np.ndarray, trials: np.ndarray, given: Parameters, rng: np.random.Generator
    ) -> np.ndarray:
        return rng.normal(eta, given["noise_sd"])


class Binomial(Family):
    scale, has_exposure = "log odds", False

    def link(self, mean: np.ndarray) -> np.ndarray:
        return logit(mean)

    def log_kernel(self, y: Floats, eta: Floats, trials: Floats, given: Parameters) -> Floats:
        return y * eta - trials * _softplus(eta)

    def log_constant(self, y: Floats, trials: Floats, given: Parameters) -> Floats:
        return gammaln(trials + 1) - gammaln(y + 1) - gammaln(trials - y + 1)

    def slopes(
        self, y: np.ndarray, eta: np.ndarray, trials: np.ndarray, given: Parameters
    ) -> Slopes:
        chance = expit(eta)
        return y - trials * chance, trials * chance * (1 - chance)

    def expected(self, eta: np.ndarray, given: Parameters) -> np.ndarray:
        return expit(eta)

    def draw(
        self, eta: np.ndarray, trials: np.ndarray, given: Parameters, rng: np.random.Generator
    ) -> np.ndarray:
        return rng.binomial(trials.astype(np.int64), expit(eta))


class Presence(Binomial):
    """Whether the response is above zero."""

    def seen(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return 1.0 * (y > 0), np.ones(len(y), bool)

    def log_kernel(self, y: Floats, eta: Floats, trials: Floats, given: Parameters) -> Floats:
        return (y > 0) * eta - _softplus(eta)

    def log_constant(self, y: Floats, trials: Floats, given: Parameters) -> Floats:
        return 0 * y

    def slopes(
        self, y: np.ndarray, eta: np.ndarray, trials: np.ndarray, given: Parameters
    ) -> Slopes:
        return super().slopes(1.0 * (y > 0), eta, trials, given)


class Poisson(Family):
    def log_kernel(self, y: Floats, eta: Floats, trials: Floats, given: Parameters) -> Floats:
        return y * eta - library_of(eta).exp(eta)

    def slopes(
        self, y: np.ndarray, eta: np.ndarray, trials: np.ndarray, given: Parameters
    ) -> Slopes:
        mean = np.exp(eta)
        return y - mean, mean

    def draw(
        self, eta: np.ndarray, trials: np.ndarray, given: Parameters, rng: np.random.Generator
    ) -> np.ndarray:
        return _counts(np.exp(eta), rng)


class NegativeBinomial(Family):
    """variance = mean + mean^2 / alpha"""

    def priors(self) -> dict[str, Prior]:
        return {"alpha": Prior.of("LogNormal", np.log(3), 1.5)}

    def usual(self) -> dict[str, float]:
        return {"alpha": 2.0}

    def log_kernel(self, y: Floats, eta: Floats, trials: Floats, given: Parameters) -> Floats:
        odds = eta - library_of(eta).log(given["alpha"])
        return y * odds - (y + given["alpha"]) * _softplus(odds)

    def log_constant(self, y: Floats, trials: Floats, given: Parameters) -> Floats:
        return gammaln(y + given["alpha"]) - gammaln(given["alpha"]) - gammaln(y + 1)

    def slopes(
        self, y: np.ndarray, eta: np.ndarray, trials: np.ndarray, given: Parameters
    ) -> Slopes:
        share, total = expit(eta - np.log(given["alpha"])), y + given["alpha"]
        return y - total * share, total * share * (1 - share)

    def draw(
        self, eta: np.ndarray, trials: np.ndarray, given: Parameters, rng: np.random.Generator
    ) -> np.ndarray:
        return _counts(rng.gamma(given["alpha"], np.exp(eta) / given["alpha"]), rng)


class ZeroInflated(Family):
    """Zero with probability p_zero, and otherwise Poisson."""

    def priors(self) -> dict[str, Prior]:
        return {"p_zero": Prior.of("Beta", 1.5, 3)}

    def usual(self) -> dict[str, float]:
        return {"p_zero": 0.3}

    def log_kernel(self, y: Floats, eta: Floats, trials: Floats, given: Parameters) -> Floats:
        math, zero = library_of(eta), given["p_zero"]
        rate = math.exp(eta)
        as_zero = math.log(zero + (1 - zero) * math.exp(-rate))
        return math.where(y > 0, math.log1p(-zero) + y * eta - rate, as_zero)

    def slopes(
        self, y: np.ndarray, eta: np.ndarray, trials: np.ndarray, given: Parameters
    ) -> Slopes:
        rate = np.exp(eta)
        counted = np.where(y > 0, 1.0, expit(-rate - logit(given["p_zero"])))
        return y - counted * rate, counted * rate * np.maximum(1 - (1 - counted) * rate, 0.0)

    def expected(self, eta: np.ndarray, given: Parameters) -> np.ndarray:
        return (1 - given["p_zero"]) * np.exp(eta)

    def draw(
        self, eta: np.ndarray, trials: np.ndarray, given: Parameters, rng: np.random.Generator
    ) -> np.ndarray:
        return _counts(np.exp(eta), rng) * (rng.random(len(eta)) >= given["p_zero"])


class Gamma(Family):
    """variance = mean^2 / shape. A zero has no term, since it belongs to `Presence`."""

    def priors(self) -> dict[str, Prior]:
        return {"shape": Prior.of("LogNormal", np.log(2), 1.5)}

    def usual(self) -> dict[str, float]:
        return {"shape": 1.5}

    def seen(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return y, y > 0

    def log_kernel(self, y: Floats, eta: Floats, trials: Floats, given: Parameters) -> Floats:
        return -given["shape"] * ((y > 0) * eta + y * library_of(eta).exp(-eta))

    def log_constant(self, y: Floats, trials: Floats, given: Parameters) -> Floats:
        math, shape = library_of(y), given["shape"]
        log_y = math.log(math.where(y > 0, y, 1.0))
        return (y > 0) * (shape * math.log(shape) - gammaln(shape)) + (shape - 1) * log_y

    def slopes(
        self, y: np.ndarray, eta: np.ndarray, trials: np.ndarray, given: Parameters
    ) -> Slopes:
        ratio = y * np.exp(-eta)
        return given["shape"] * (ratio - (y > 0)), given["shape"] * ratio

    def precision(self, given: Parameters) -> Number:
        return given["shape"]

    def draw(
        self, eta: np.ndarray, trials: np.ndarray, given: Parameters, rng: np.random.Generator
    ) -> np.ndarray:
        return np.maximum(rng.gamma(given["shape"], np.exp(eta) / given["shape"]), 1e-300)


class Tweedie(Family):
    """variance = phi mean^power. `dispersion` is variance / mean^2 where the mean is the unit."""

    def priors(self) -> dict[str, Prior]:
        return {
            "dispersion": Prior.of("LogNormal", 0, 1.5),
            "power": Prior.of("Uniform", 1.05, 1.95),
        }

    def usual(self) -> dict[str, float]:
        return {"dispersion": 2.0, "power": 1.5}

    def phi(self, given: Parameters) -> Number:
        return given["dispersion"] * self.unit ** (2 - given["power"])

    def _terms(self, y: Floats, eta: Floats, given: Parameters) -> tuple[Floats, Floats]:
        """y mean^(1 - power) / phi and mean^(2 - power) / phi"""
        math, power, phi = library_of(eta), given["power"], self.phi(given)
        return y * math.exp((1 - power) * eta) / phi, math.exp((2 - power) * eta) / phi

    def log_kernel(self, y: Floats, eta: Floats, trials: Floats, given: Parameters) -> Floats:
        first, second = self._terms(y, eta, given)
        return first / (1 - given["power"]) - second / (2 - given["power"])

    def log_constant(self, y: Floats, trials: Floats, given: Parameters) -> Floats:
        phi, power = self.phi(given), given["power"]
        if not is_tensor(phi):
            return tweedie_series(np.array(y), np.array(phi), np.array(power)).log_sum
        from models.spatial_glmm.tweedie.op import TweedieSeries

        return TweedieSeries.of(y, phi, power).log_sum

    def slopes(
        self, y: np.ndarray, eta: np.ndarray, trials: np.ndarray, given: Parameters
    ) -> Slopes:
        (first, second), power = self._terms(y, eta, given), given["power"]
        return first - second, (power - 1) * first + (2 - power) * second

    def precision(self, given: Parameters) -> Number:
        return 1 / given["dispersion"]

    def draw(
        self, eta: np.ndarray, trials: np.ndarray, given: Parameters, rng: np.random.Generator
    ) -> np.ndarray:
        """A Poisson number of gamma clumps."""
        power, phi = given["power"], self.phi(given)
        clumps = _counts(np.exp((2 - power) * eta) / (phi * (2 - power)), rng)
        size = phi * (power - 1) * np.exp((power - 1) * eta)
        return rng.gamma(clumps * (2 - power) / (power - 1), size)


# By the prefix of each linear predictor's variables. The response is the product of their draws.
FAMILIES: dict[str, dict[str, type[Family]]] = {
    "gaussian": {"": Gaussian},
    "binomial": {"": Binomial},
    "poisson": {"": Poisson},
    "negative_binomial": {"": NegativeBinomial},
    "zero_inflated": {"": ZeroInflated},
    "gamma": {"": Gamma},
    "tweedie": {"": Tweedie},
    "delta_gamma": {"presence_": Presence, "": Gamma},
}


def _softplus(x: Floats) -> Floats:
    return library_of(x).softplus(x) if is_tensor(x) else np.logaddexp(0.0, x)


def _counts(rate: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.poisson(np.minimum(rate, LARGEST_RATE))
