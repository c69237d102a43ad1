"""One class's distribution, from its named parameters."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from models.core.ops.records import Floats
from models.core.ops.tensors import library_of


def in_disc(plane: Floats) -> Floats:
    """Points (class, 2) of the plane to the unit disc, where a wrapped Cauchy has no seam."""
    return plane / library_of(plane).sqrt(1 + (plane**2).sum(axis=1))[:, None]


class Laws(NamedTuple):
    """By class. The first two are wrapped Cauchy laws, as points of the unit disc."""

    direction: Floats
    binding: Floats
    shape: Floats
    scale: Floats

    @classmethod
    def of(cls, draw: Mapping[str, np.ndarray]) -> Self:
        discs = in_disc(draw["direction_raw"]), in_disc(draw["binding_raw"])
        return cls(*discs, draw["shape"], draw["scale"])

    def packed(self) -> Floats:
        """(class, parameter), for the kernel."""
        math = library_of(self)
        speeds = self.shape[:, None], math.log(self.scale)[:, None]
        return math.concatenate([self.direction, self.binding, *speeds], axis=1)


def draw_vectors(parameters: np.ndarray, q: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(row, u and v), for a row of the kernel's parameters each."""
    c, d = (parameters[:, k] + 1j * parameters[:, k + 1] for k in (0, 2))
    level, w = rng.random(len(q)), np.exp(2j * np.pi * rng.random(len(q)))
    w = (w + d) / (1 + d.conj() * w) * np.exp(2j * np.pi * q * level)
    speed = np.exp(parameters[:, 5]) * (-np.log1p(-level)) ** (1 / parameters[:, 4])
    w = speed * (w + c) / (1 + c.conj() * w)
    return np.column_stack([w.real, w.imag])
