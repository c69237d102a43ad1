"""Standard normal, Huber and Student errors."""

import numpy as np
from scipy import special

from models.core.ops.error_kernels import HUBER
from models.core.ops.records import Number
from models.core.ops.tensors import gammaln, library_of

_CORE = np.sqrt(2 * np.pi) * (2 * special.ndtr(HUBER) - 1)
_TAILS = 2 * np.exp(-(HUBER**2) / 2) / HUBER


def log_constant(family: str, nu: Number) -> Number:
    if family == "student":
        return gammaln((nu + 1) / 2) - gammaln(nu / 2) - library_of(nu).log(nu * np.pi) / 2
    return -np.log(_CORE + _TAILS if family == "huber" else np.sqrt(2 * np.pi))


def log_density(family: str, z: np.ndarray, nu: Number) -> np.ndarray:
    if family == "student":
        return log_constant(family, nu) - (nu + 1) / 2 * np.log1p(z * z / nu)
    bounded = np.clip(z, -HUBER, HUBER) if family == "huber" else z
    return log_constant(family, nu) - bounded * (z - bounded / 2)


def draw_errors(family: str, size: int, nu: Number, rng: np.random.Generator) -> np.ndarray:
    if family != "huber":
        return rng.standard_t(nu, size) if family == "student" else rng.standard_normal(size)
    mass = rng.uniform(-1, 1, size) * (_CORE + _TAILS)
    inner = special.ndtri(0.5 + np.clip(mass, -_CORE, _CORE) / np.sqrt(8 * np.pi))
    return inner - np.sign(mass) * np.log1p(-np.maximum(np.abs(mass) - _CORE, 0) / _TAILS) / HUBER
