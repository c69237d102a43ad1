"""The likelihood of moving frames from their sums of squares, in NumPy or in PyTensor."""

from typing import NamedTuple

import numpy as np

from models.core.ops.records import Floats, Number
from models.core.ops.tensors import library_of
from models.wavelet_dynamics.moving.sequence import Squares


class Carrying(NamedTuple):
    """How a frame follows from those before it."""

    lag_one: Floats  # by band
    lag_two: Floats
    standing: Floats  # the weights of the past mean's detail and of its smooth
    constant: Number
    flow_correction: Floats  # pixels per step, along the grid's rows and columns
    flow_sd: Number
    ring_sd: Floats  # by ring

    @property
    def weights(self) -> Floats:
        """Those of a `Law`."""
        constant = self.constant + 0 * self.standing[:1]
        return library_of(self).concatenate([self.lag_one, self.lag_two, self.standing, constant])


def log_likelihood(p: Carrying, squares: Squares) -> Floats:
    """Each step's departure from the tracked flow is integrated out."""
    math, precision = library_of(p), p.ring_sd**-2
    contrast = math.concatenate([1 + 0 * p.standing[:1], -p.weights, -p.flow_correction])
    pooled = (squares.pooled * precision[:, None, None]).sum(axis=0)
    total = contrast @ pooled @ contrast + squares.counts @ math.log(2 * np.pi / precision)

    by_step = (squares.with_slopes * precision[:, None, None]).sum(axis=1) * p.flow_sd**2
    score = (by_step * contrast).sum(axis=2) / p.flow_sd
    a, b, d = 1 + by_step[:, 0, -2], by_step[:, 0, -1], 1 + by_step[:, 1, -1]
    explained = d * score[:, 0] ** 2 - 2 * b * score[:, 0] * score[:, 1] + a * score[:, 1] ** 2
    total += (math.log(a * d - b * b) - explained / (a * d - b * b)).sum()
    return -total / 2 - squares.log_scale
