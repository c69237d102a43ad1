"""One class's distribution, from its named parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def in_disc(plane: Any, math: Any) -> Any:
    """Points (class, 2) of the plane to the unit disc, where a wrapped Cauchy has no seam."""
    return plane / math.sqrt(1 + math.sum(plane**2, axis=1))[:, None]


def kernel_parameters(p: Mapping[str, Any], math: Any) -> Any:
    discs = [in_disc(p[name], math) for name in ("direction_raw", "binding_raw")]
    return math.concatenate([*discs, p["shape"][:, None], math.log(p["scale"])[:, None]], axis=1)


def draw_vectors(parameters: np.ndarray, q: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(row, u and v), for a row of the kernel's parameters each."""
    c, d = (parameters[:, k] + 1j * parameters[:, k + 1] for k in (0, 2))
    level, w = rng.random(len(q)), np.exp(2j * np.pi * rng.random(len(q)))
    w = (w + d) / (1 + d.conj() * w) * np.exp(2j * np.pi * q * level)
    speed = np.exp(parameters[:, 5]) * (-np.log1p(-level)) ** (1 / parameters[:, 4])
    w = speed * (w + c) / (1 + c.conj() * w)
    return np.column_stack([w.real, w.imag])
