"""Coordinates for a model's first variables, where the others are standard normal already."""

from dataclasses import dataclass

import numpy as np

from models.core.sampling.coordinates import Coordinates
from models.core.sampling.learnt_coordinates import LearntCoordinates
from models.core.sampling.sheared import Sheared


@dataclass(frozen=True, eq=False)
class Leading:
    first: Coordinates | LearntCoordinates
    size: int
    reach: float = 1.6
    is_nearly_normal: bool = False

    @property
    def centre(self) -> np.ndarray:
        return np.pad(self.first.centre, (0, self.size - len(self.first.centre)))

    @property
    def factor(self) -> np.ndarray | None:
        return self.first.factor

    def points(self, z: np.ndarray) -> np.ndarray:
        count = len(self.first.centre)
        return np.concatenate([self.first.points(z[..., :count]), z[..., count:]], axis=-1)

    def packed(self, address: int) -> np.ndarray:
        return self.first.packed(address)


type AnyCoordinates = Coordinates | LearntCoordinates | Leading | Sheared
