"""Exchangeable normal coefficients, centred as far as the data make best.

Coefficients that the data pin down sample well centred, the others non-centred, and a field has
both kinds. Given the data's information p along each direction, c = s z / sqrt(1 + s^2 p) leaves
z with about unit posterior variance at every scale s. The distribution of c does not depend on p.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt


@dataclass(frozen=True)
class Pooling:
    """The handle by which the sampler tunes one block of coefficients."""

    scale: Any
    rotation: Any
    information: Any

    def retune(self, raw: np.ndarray, scale: float, curvature: np.ndarray) -> np.ndarray:
        """Adopt the posterior's curvature in z, and return the z that keeps c where it is."""
        spread = np.sqrt(1 + scale**2 * self.information.get_value())
        to_raw = spread[:, None] * self.rotation.get_value().T / scale
        information, rotation = np.linalg.eigh(to_raw.T @ curvature @ to_raw)
        information = np.maximum(information - 1 / scale**2, 0.0)
        self.rotation.set_value(np.ascontiguousarray(rotation))
        self.information.set_value(information)
        coefficients = np.linalg.solve(to_raw, raw)
        return rotation.T @ coefficients * np.sqrt(1 + scale**2 * information) / scale


def pooled_normal(name: str, scale: Any, shape: tuple[int, ...]) -> Any:
    """Independent N(0, scale^2) coefficients. `scale` is a named scalar variable of the model."""
    size = int(np.prod(shape))
    pooling = Pooling(scale, pytensor.shared(np.eye(size)), pytensor.shared(np.zeros(size)))
    spread = pt.sqrt(1 + scale**2 * pooling.information)
    raw = pm.Normal(f"{name}_raw", 0.0, spread, shape=size)
    raw.tag.pooling = pooling
    return (pooling.rotation @ (scale * raw / spread)).reshape(shape)
