"""Exchangeable normal coefficients, centred as far as the data make best.

Coefficients that the data pin down sample well centred, the others non-centred, and a field has
both kinds. Given the data's information p along each direction, c = s z / sqrt(1 + s^2 p) leaves
z with about unit posterior variance at every scale s. The distribution of c does not depend on p.
"""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from models.core.ops.records import Number, Tensor


@dataclass(frozen=True, eq=False)
class Pooling:
    """The handle by which the sampler tunes a set of coefficients."""

    scale: Tensor
    blocks: np.ndarray
    rotation: Tensor | None
    information: Tensor
    least_information: float = 0.0

    def retune(self, raw: np.ndarray, scales: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        """Adopt the posterior's curvature in z, and return the z that keeps c where it is."""
        raw, information = raw.copy(), self.information.get_value()
        rotations = None if self.rotation is None else self.rotation.get_value()
        for block, scale in enumerate(np.ravel(scales)):
            at = np.flatnonzero(self.blocks == block)
            within = np.ix_(at, at)
            to_raw = np.sqrt(1 + scale**2 * information[at]) / scale
            precision, turned = to_raw[:, None] * curvature[within] * to_raw, raw[at] / to_raw
            if rotations is None:
                total = np.diag(precision)
            else:
                total, turn = np.linalg.eigh(precision)
                rotations[within], turned = rotations[within] @ turn, turned @ turn
            information[at] = np.maximum(total - 1 / scale**2, self.least_information)
            raw[at] = turned * np.sqrt(1 + scale**2 * information[at]) / scale
        self.information.set_value(information)
        if self.rotation is not None:
            self.rotation.set_value(rotations)
        return raw


def pooled_normal(
    name: str,
    scale: Tensor,
    blocks: np.ndarray,
    *,
    overlapping: bool = True,
    information: Number = 0.0,
    least_information: float = 0.0,
    estimate: Tensor | None = None,
) -> Tensor:
    """Independent normals shaped like `blocks`, which indexes the flattened model variable `scale`.

    Basis functions are `overlapping`, and are rotated to the directions that the data inform; the
    levels of a factor are not. `information` is a first guess at the data's. Given the data's own
    `estimate` of each level, which may depend on other variables, z = 0 is that estimate shrunk.
    `least_information` is for data that say nothing at the mode, and yet rule out large effects.
    """
    scale = scale if scale.name else pm.Deterministic(f"{name}_scale_raw", scale)
    rotation = pytensor.shared(np.eye(blocks.size)) if overlapping else None
    guess = pytensor.shared(np.zeros(blocks.size) + information)
    pooling = Pooling(scale, blocks.ravel(), rotation, guess, least_information)
    sd = scale[None] if scale.ndim == 0 else scale.ravel()[pytensor.shared(pooling.blocks)]
    spread = pt.sqrt(1 + sd**2 * pooling.information)
    shift = 0.0 if estimate is None else estimate.ravel() * sd * pooling.information / spread
    raw = pm.Normal(f"{name}_raw", -shift, spread, shape=blocks.size)
    raw.tag.pooling = pooling
    turned = sd * (raw if estimate is None else raw + shift) / spread
    return (turned if rotation is None else rotation @ turned).reshape(blocks.shape)
