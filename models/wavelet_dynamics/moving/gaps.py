"""A field whose cosines are independent, given the pixels at which it was seen."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, cg

from models.wavelet_dynamics.moving.images import Canvas, cosines, from_cosines

type GapDraw = Callable[[np.random.Generator], np.ndarray]

_STEEP = 150.0  # a spectrum's largest variance over its least, but for its few longest waves


def field_draw(canvas: Canvas, variances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return from_cosines(np.sqrt(variances)[canvas.rings] * rng.standard_normal(canvas.shape))


def completed(
    canvas: Canvas, field: np.ndarray, variances: np.ndarray, rng: np.random.Generator | None = None
) -> np.ndarray:
    """With each NaN replaced by its conditional mean or, given `rng`, by a draw."""
    gaps = np.isnan(field)
    if not gaps.any():
        return field
    prior = np.zeros(field.shape) if rng is None else field_draw(canvas, variances, rng)
    if gaps.all():
        return prior
    covariance = variances[canvas.rings]

    def among_gaps(spectrum: np.ndarray) -> LinearOperator:
        def times(values: np.ndarray) -> np.ndarray:
            whole = np.zeros(field.shape)
            whole[gaps] = values
            return from_cosines(spectrum * cosines(whole))[gaps]

        return LinearOperator((gaps.sum(),) * 2, times, dtype=float)

    known = from_cosines(cosines(np.where(gaps, 0.0, field - prior)) / covariance)[gaps]
    # In a smooth field, a search without this guide stops before a wide gap has its broad shape.
    is_smooth = variances[:-1].max(initial=0.0) > _STEEP * variances.min()
    guide = among_gaps(covariance) if is_smooth else None
    solution, _ = cg(among_gaps(1 / covariance), known, rtol=3e-3, M=guide)
    result = field.copy()
    result[gaps] = prior[gaps] - solution
    return result


def factored(canvas: Canvas, field: np.ndarray, variances: np.ndarray) -> GapDraw:
    """Draws as from `completed`, quick enough to make many. It keeps a matrix of gaps by gaps."""
    gaps, precision = np.isnan(field), (1 / variances)[canvas.rings]
    among_gaps = np.empty((gaps.sum(),) * 2)
    for row, cell in zip(among_gaps, np.argwhere(gaps), strict=True):
        impulse = np.zeros(field.shape)
        impulse[*cell] = 1.0
        row[:] = from_cosines(precision * cosines(impulse))[gaps]
    upper = linalg.cholesky(among_gaps)
    known = from_cosines(precision * cosines(np.nan_to_num(field)))[gaps]
    mean, root = -linalg.cho_solve((upper, False), known), linalg.inv(upper).astype(np.float32)

    def draw(rng: np.random.Generator) -> np.ndarray:
        result = field.copy()
        result[gaps] = mean + root @ rng.standard_normal(len(mean), dtype=np.float32)
        return result

    return draw


class Guess(NamedTuple):
    """A frame is mean + scale * a field with `variances` by ring."""

    mean: np.ndarray | float
    scale: np.ndarray
    variances: np.ndarray


class SeenFrame(NamedTuple):
    canvas: Canvas
    guess: Guess
    errors: GapDraw  # over their scale

    @classmethod
    def of(cls, canvas: Canvas, image: np.ndarray, guess: Guess, most_factored: float = 0) -> Self:
        errors = (image - guess.mean) / guess.scale
        if 0 < np.isnan(errors).sum() < min(most_factored, errors.size):
            return cls(canvas, guess, factored(canvas, errors, guess.variances))
        return cls(canvas, guess, partial(completed, canvas, errors, guess.variances))

    def draw(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The field and the sd of the noise, which is the white floor of the errors' spectrum."""
        mean, scale, variances = self.guess
        kept = (1 - variances.min() / variances)[self.canvas.rings]
        smooth = rng.normal(kept * cosines(self.errors(rng)), np.sqrt(kept * variances.min()))
        return mean + scale * from_cosines(smooth), scale * np.sqrt(variances.min())
