"""The design and priors of the moving form."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from data_prep.limits import require_memory
from models.core.bases.pixels import Pixels
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords
from models.wavelet_dynamics.moving.equations import Carrying
from models.wavelet_dynamics.moving.flow import usual_shift
from models.wavelet_dynamics.moving.outlook import VARIANCE_TERMS, Law, Outlook, field_draw
from models.wavelet_dynamics.moving.sequence import Sequence, Squares, Step

_CLEAR_GAIN = 0.9  # a shift that leaves less than this share of the squared change shows a flow
_BYTES_PER_VALUE = 150


def as_images(frames: np.ndarray, pixels: Pixels) -> np.ndarray:
    return np.where(pixels.index >= 0, frames[:, pixels.index], np.nan)


def is_moving(frames: np.ndarray, pixels: Pixels) -> bool:
    return bool(usual_shift(as_images(frames, pixels))[1] < _CLEAR_GAIN)


def moving_design(frames: np.ndarray, pixels: Pixels) -> xr.Dataset:
    size = len(frames) * pixels.index.size
    require_memory(_BYTES_PER_VALUE * size, f"following {size:,} values", "crop or coarsen them")
    law = Sequence.of(as_images(frames, pixels)).pilot()
    return xr.Dataset(
        {
            "pilot_weights": ("feature", law.weights),
            "pilot_variances": ("ring", law.variances),
            "spread": ("variance_term", law.spread),
        }
    )


@dataclass(frozen=True, eq=False)
class MovingFrames:
    frames: np.ndarray  # (step, pixel) about the level
    pixels: Pixels
    design: xr.Dataset

    @cached_property
    def sequence(self) -> Sequence:
        return Sequence.of(as_images(self.frames, self.pixels))

    @cached_property
    def law(self) -> Law:
        weights, variances, spread = (
            self.design[name].to_numpy() for name in ("pilot_weights", "pilot_variances", "spread")
        )
        return Law(weights, variances, spread)

    @cached_property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        """Each pixel's row and column."""
        rows, columns = np.nonzero(self.pixels.index >= 0)
        order = np.argsort(self.pixels.index[rows, columns])
        return rows[order], columns[order]

    @cached_property
    def steps(self) -> list[Step]:
        """Features are kept in single precision, since they are most of the memory."""
        outlooks = zip(range(len(self.frames) - 1), self.sequence.outlooks(self.law), strict=False)
        steps = (self.sequence.step(t, *own) for t, own in outlooks)
        return [step._replace(features=step.features.astype(np.float32)) for step in steps]

    @cached_property
    def squares(self) -> Squares:
        return self.sequence.squares(self.steps).centred_on(self.law.weights)

    @cached_property
    def to_map(self) -> np.ndarray:
        """(map axis, grid axis): the length of a step from one pixel to the next."""
        cells = np.column_stack([*self.cells, np.ones(len(self.pixels.points))])
        return np.linalg.lstsq(cells, self.pixels.points)[0][:2].T

    @property
    def usual_flow(self) -> np.ndarray:
        return self.sequence.flows[:, :, *self.cells].mean(axis=(0, 2), dtype=float)

    def onward(
        self, outlook: Outlook, flows: Iterator[np.ndarray], p: Carrying, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Frames drawn one after another from this outlook's past: field, and sd of its noise."""
        canvas, past, variances = outlook.canvas, outlook.past, p.ring_sd**2
        for flow in flows:
            outlook = Outlook(canvas, past, flow, self.law, outlook.lowest, outlook.span)
            smooth = field_draw(canvas, variances - variances.min(), rng)
            field = outlook.mean(p.weights) + outlook.scale * smooth
            noise_sd = outlook.scale * p.ring_sd.min()
            yield field, noise_sd
            # A band that grows must not run away in a long forecast.
            bounds = outlook.lowest + outlook.span * np.array([-1.0, 2.0])
            past = outlook.then(rng.normal(field, noise_sd).clip(*bounds), True)

    @property
    def coords(self) -> Coords:
        canvas = self.sequence.canvas
        return {
            "band": canvas.band_names,
            "part": ["detail", "smooth"],
            "ring": range(1, len(canvas.ring_sizes) + 1),
            "grid_axis": ["row", "column"],
            "axis": ["x", "y"],
        }

    def default_priors(self) -> dict[str, Prior]:
        return {
            "lag_one": Prior.of("Normal", 0.7, 0.5),
            "lag_two": Prior.of("Normal", 0, 0.3),
            "standing": Prior.of("Normal", 0, 0.3),
            "constant": Prior.of("Normal", 0, np.nanstd(self.frames) / 2),
            "flow_correction": Prior.of("Normal", 0, 0.3),
            "flow_sd": Prior.of("LogNormal", np.log(0.2), 0.7),
            "ring_sd": Prior.of("LogNormal", np.log(self.law.variances) / 2, 0.7),
        }

    def describe(self) -> dict[str, str]:
        x, y = self.to_map @ self.usual_flow
        terms = [name for name, k in zip(VARIANCE_TERMS, self.law.spread, strict=True) if k > 0]
        return {
            "form": f"moving, by about {x:.3g} along x and {y:.3g} along y per step",
            "spread follows": ", ".join(terms[1:]) or "nothing",
        }
