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
from models.core.frames.seasons import Seasons
from models.wavelet_dynamics.moving.equations import Carrying
from models.wavelet_dynamics.moving.flow import usual_shift
from models.wavelet_dynamics.moving.gaps import field_draw
from models.wavelet_dynamics.moving.hindsight import hindsight_law
from models.wavelet_dynamics.moving.outlook import VARIANCE_TERMS, Law, Outlook
from models.wavelet_dynamics.moving.sequence import Sequence, Squares, Step, pilot

_CLEAR_GAIN = 0.9  # a shift that leaves less than this share of the squared change shows a flow
_BYTES_PER_VALUE = 150


def is_moving(frames: np.ndarray, pixels: Pixels) -> bool:
    return bool(usual_shift(pixels.as_images(frames))[1] < _CLEAR_GAIN)


def moving_design(frames: np.ndarray, pixels: Pixels, seasons: Seasons | None) -> xr.Dataset:
    size = len(frames) * pixels.index.size
    require_memory(_BYTES_PER_VALUE * size, f"following {size:,} values", "crop or coarsen them")
    sequence, law = pilot(pixels.as_images(frames), seasons)
    design = xr.Dataset(
        {
            "pilot_weights": ("feature", law.weights),
            "pilot_variances": ("ring", law.variances),
            "spread": ("variance_term", law.spread),
            "swing": (("grid_row", "grid_column"), sequence.canvas.diagonal(law.variances) ** 0.5),
            "has_flow": int(sequence.start is not None),
        }
    )
    if not np.isnan(frames).any():
        return design
    hindsight = hindsight_law(sequence, law)
    return design.assign(
        hindsight_weights=("hindsight_feature", hindsight.weights),
        hindsight_variances=("ring", hindsight.variances),
        hindsight_spread=("hindsight_term", hindsight.spread),
    )


@dataclass(frozen=True, eq=False)
class MovingFrames:
    frames: np.ndarray  # (step, pixel) about what is usual
    pixels: Pixels
    seasons: Seasons | None
    design: xr.Dataset

    @cached_property
    def sequence(self) -> Sequence:
        has_flow = bool(self.design.get("has_flow", True))
        return Sequence.of(self.pixels.as_images(self.frames), self.seasons, has_flow)

    @cached_property
    def law(self) -> Law:
        weights, variances, spread = (
            self.design[name].to_numpy() for name in ("pilot_weights", "pilot_variances", "spread")
        )
        return Law(weights, variances, spread)

    @cached_property
    def hindsight(self) -> Law | None:
        """That by which gaps are filled from both sides, if the fitted frames had any."""
        if "hindsight_weights" not in self.design:
            return None
        return Law(*(self.design[f"hindsight_{name}"].to_numpy() for name in Law._fields))

    @cached_property
    def steps(self) -> list[Step]:
        """Features are kept in single precision, since they are most of the memory."""
        outlooks = zip(range(len(self.frames) - 1), self.sequence.outlooks(self.law), strict=False)
        steps = (self.sequence.step(t, *own) for t, own in outlooks)
        return [step._replace(features=step.features.astype(np.float32)) for step in steps]

    @cached_property
    def squares(self) -> Squares:
        # A fit that was saved without `has_flow` keeps the density that it was sampled from.
        squares, in_slopes_too = self.sequence.squares(self.steps), "has_flow" in self.design
        return squares.centred_on(self.law.weights, in_slopes_too)

    @cached_property
    def to_map(self) -> np.ndarray:
        """(map axis, grid axis): the length of a step from one pixel to the next."""
        cells = np.column_stack([*self.pixels.cells, np.ones(len(self.pixels.points))])
        return np.linalg.lstsq(cells, self.pixels.points)[0][:2].T

    @property
    def usual_flow(self) -> np.ndarray:
        return self.sequence.flows[:, :, *self.pixels.cells].mean(axis=(0, 2), dtype=float)

    @cached_property
    def _swing(self) -> np.ndarray:
        """The sd of the errors' field by pixel, which is up to double at the edges.

        That comes from the cosines and not from the data, so a forecast is divided by it.
        """
        return np.array(self.design.get("swing", 1.0))

    def onward(
        self, outlook: Outlook, flows: Iterator[np.ndarray], p: Carrying, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Frames drawn one after another from this outlook's past: field, and sd of its noise."""
        canvas, past, variances = outlook.canvas, outlook.past, p.ring_sd**2
        for flow in flows:
            dry = self.sequence.dry(past.frames)
            outlook = Outlook(canvas, past, flow, self.law, dry, outlook.span)
            smooth = field_draw(canvas, variances - variances.min(), rng)
            scale = outlook.scale / self._swing
            field, noise_sd = outlook.mean(p.weights) + scale * smooth, scale * p.ring_sd.min()
            yield field, noise_sd
            # A band that grows must not run away in a long forecast.
            bounds = outlook.lowest - outlook.span, outlook.lowest + 2 * outlook.span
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
        flow = f"by about {x:.3g} along x and {y:.3g} along y per step"
        return {
            "form": f"moving, {flow if self.sequence.start else 'but with no flow to track'}",
            "spread follows": ", ".join(terms[1:]) or "nothing",
        }
