"""Showers that a flow carries over a map, made from a larger one by Fourier transforms."""

import numpy as np
import pandas as pd

from models.core.contract.definition import Simulation

_VELOCITY = np.array([1.6, -0.7])


def showers(
    seed: int | None = None, *, side: int = 40, steps: int = 12, cloud: float = 0.0
) -> Simulation:
    """Small showers fade sooner than large ones, and about half of the map is dry.

    A share `cloud` of each frame is lost in patches. truth["field"] has every row's value.
    """
    rng, size = np.random.default_rng(seed), 2 * side + 16
    kx, ky = np.meshgrid(*[2 * np.pi * np.fft.fftfreq(size)] * 2, indexing="ij")
    frequency = np.hypot(kx, ky)
    kept, size_of_wave = np.exp(-0.02 - 0.25 * frequency), (0.2**2 + frequency**2) ** -1.25

    def waves() -> np.ndarray:
        return np.fft.fft2(rng.standard_normal((size, size))) * size_of_wave

    state, frames, lost = waves(), [], []
    for _ in range(steps):
        state *= kept * np.exp(-1j * (kx * _VELOCITY[0] + ky * _VELOCITY[1]))
        state += np.sqrt(1 - kept**2) * waves()
        frames.append(np.fft.ifft2(state).real[:side, :side] / np.sqrt(np.mean(size_of_wave**2)))
        patches = np.fft.ifft2(waves()).real[:side, :side]
        lost.append(patches > np.quantile(patches, 1 - cloud))
    values = np.maximum(15 * np.ravel(frames) + rng.normal(0, 1, steps * side**2), 0)
    time, x, y = np.indices((steps, side, side)).reshape(3, -1).astype(float)
    seen = np.where(np.ravel(lost), np.nan, values)
    table = pd.DataFrame({"time": time, "x": x, "y": y, "value": seen})
    return Simulation(table, {"velocity": _VELOCITY, "field": values})
