"""Blur, split and move images on one grid. Lengths are in pixels, and axes are (row, column)."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

_FINEST_BLUR, _MOST_BANDS = 0.8, 6


@lru_cache(maxsize=64)
def _blurring(size: int, sd: float) -> np.ndarray:
    weights = np.exp(
        -np.minimum((np.arange(size)[:, None] - np.arange(size)) ** 2 / (2 * sd**2), 80)
    )
    return weights / weights.sum(axis=1, keepdims=True)


def blurred(images: np.ndarray, sd: float) -> np.ndarray:
    """Weighted means over the grid alone, so nothing wraps around or leaks in at its edges."""
    return _blurring(images.shape[-2], sd) @ images @ _blurring(images.shape[-1], sd).T


def cosines(images: np.ndarray) -> np.ndarray:
    return fft.dctn(images, axes=(-2, -1), norm="ortho")


def from_cosines(coefficients: np.ndarray) -> np.ndarray:
    return fft.idctn(coefficients, axes=(-2, -1), norm="ortho")


@dataclass(frozen=True)
class Canvas:
    shape: tuple[int, int]

    @cached_property
    def blurs(self) -> np.ndarray:
        """Each twice the last, up to about a fifth of the grid."""
        count = np.clip(int(np.log2(max(self.shape) / 5 / _FINEST_BLUR)) + 1, 1, _MOST_BANDS - 1)
        return _FINEST_BLUR * 2.0 ** np.arange(count)

    @property
    def band_names(self) -> list[str]:
        return [*(f"level {k + 1}" for k in range(len(self.blurs))), "smooth"]

    def bands(self, image: np.ndarray) -> np.ndarray:
        """An undecimated wavelet transform, finest first, whose bands add up to the image.

        It treats all pixels alike, which a decimated one cannot.
        """
        smooths = np.array([image, *(blurred(image, sd) for sd in self.blurs), 0 * image])
        return smooths[:-1] - smooths[1:]

    @property
    def band_gains(self) -> np.ndarray:
        """(band, frequency): each band's share of a wave, from the longest to the shortest."""
        frequency = np.geomspace(np.pi / max(self.shape), np.pi, 40)
        kept = np.exp(-((np.array([0, *self.blurs, np.inf])[:, None] * frequency) ** 2) / 2)
        return kept[:-1] - kept[1:]

    @cached_property
    def rings(self) -> np.ndarray:
        """The ring of each cosine: half an octave of frequency, or more where cosines are few."""
        frequency = np.hypot(*np.meshgrid(*(np.arange(n) / n for n in self.shape), indexing="ij"))
        rings = np.floor(-2 * np.log2(np.clip(frequency, 1e-9, 0.999))).astype(int)
        coarsest = np.sort(rings, axis=None)[-min(6, rings.size)]
        return np.unique(np.minimum(rings, coarsest), return_inverse=True)[1].reshape(self.shape)

    @cached_property
    def ring_sizes(self) -> np.ndarray:
        return np.bincount(self.rings.ravel())

    @cached_property
    def _members(self) -> list[np.ndarray]:
        return [np.flatnonzero(self.rings == ring) for ring in range(len(self.ring_sizes))]

    def ring_parts(self, image: np.ndarray) -> np.ndarray:
        """(ring, row, column), which add up to the image and share no frequency."""
        rings = np.arange(len(self.ring_sizes))[:, None, None]
        return from_cosines(cosines(image) * (self.rings == rings))

    def products_by_ring(self, columns: np.ndarray) -> np.ndarray:
        """(ring, column, column), from the cosines of several images."""
        flat = columns.reshape(len(columns), -1)
        return np.array([flat[:, own] @ flat[:, own].T for own in self._members])

    def diagonal(self, spectrum: np.ndarray) -> np.ndarray:
        """By pixel, of the covariance or precision whose cosines have these values by ring."""
        down, across = (fft.dct(np.eye(n), axis=0, norm="ortho") ** 2 for n in self.shape)
        return down.T @ spectrum[self.rings] @ across


class Motion:
    """One step of a flow (axis, row, column): each pixel takes what lay upstream of it."""

    def __init__(self, flow: np.ndarray) -> None:
        last = np.array(flow.shape[1:])[:, None, None] - 1
        source = np.indices(flow.shape[1:]) - flow
        inside = np.clip(source, 0, last)
        self.outside = np.hypot(*(source - inside))  # how far beyond the edge that was
        low = np.minimum(inside.astype(int), last - 1)
        (down, across), width = inside - low, flow.shape[2]
        self._corners = low[0] * width + low[1] + np.array([0, 1, width, width + 1])[:, None, None]
        self._weights = np.array([a * b for a in (1 - down, down) for b in (1 - across, across)])

    def __call__(self, images: np.ndarray) -> np.ndarray:
        flat = images.reshape(*images.shape[:-2], -1)
        corners = zip(self._corners, self._weights, strict=True)
        return np.sum([flat.take(corner, axis=-1) * weight for corner, weight in corners], axis=0)
