"""A field seen on one grid at equal steps of time, with gaps."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from data_prep.errors import InputError, refuse_rows
from data_prep.schema import Role
from models.core.bases.pixels import Pixels
from models.core.bases.seasons import DAY, FEWEST_CYCLES, YEAR
from models.core.bases.steps import Steps
from models.core.contract.options import option
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords, Problem
from models.core.contract.validity import learnt_from_response
from models.core.fields.options import PLANE
from models.core.frames.basis import Scales
from models.core.frames.seasons import Cycle, Seasons, find_cycles
from models.core.seasons.problem import SeasonOptions

ROLES = (
    *PLANE,
    Role("time", "time", "equally spaced, or in calendar months"),
    Role("value", "number", "the field; in NetCDF, the variable", response=True),
)
MOST_HIDDEN, _FEWEST_PIXELS = 64, 16
_MOST_STEPS, _MOST_AHEAD = 50_000, 1000
_MOST_SCALED_STEPS, _MOST_GAPS = 2000, 40_000


@dataclass(frozen=True)
class FrameOptions(SeasonOptions):
    ahead: int = option(2, "steps forecast in field.nc and the report", above=0)
    propagator: Literal["stable", "free"] = option("stable", "a free one may explode")
    seasons: bool = option(
        True, "take out each pixel's usual cycle, where that helps", earlier=False, keyword=True
    )
    period: float | None = option(
        None,
        "of that cycle, in steps (default: for dates, a year and a day)",
        above=1,
        keyword=True,
    )


class FrameProblem(Problem):
    options: FrameOptions

    def freeze(self) -> xr.Dataset:
        self.check_frames()
        if not (periods := self._periods()):
            return self.form_design()
        images = self.pixels.as_images(self._about_level(self.observed))
        if not (cycles := find_cycles(images, periods, is_given=bool(self.options.period))):
            return self.form_design()
        seasonal = xr.Dataset({"cycles": (("cycle", "cycle_setting"), np.array(cycles))})
        return replace(self, design=seasonal).form_design().merge(seasonal)

    def form_design(self) -> xr.Dataset:
        """What the model learns from the `frames`, once any cycles are out of them."""
        raise NotImplementedError

    def _periods(self) -> list[float]:
        """In steps, those that the frames are long enough to show."""
        longest = len(self.frames) / FEWEST_CYCLES
        if given := self.options.period:
            if given > longest:
                raise InputError(
                    f"has {len(self.frames)} steps, which is not two periods of {given:g}"
                )
            return [given]
        if not (self.options.seasons and self.schema.time_axis.origin):
            return []
        unit = YEAR / 12 if self.steps.monthly else self.schema.time_axis.seconds
        periods = (round(length / (unit * self.steps.size), 6) for length in (DAY, YEAR))
        return [period for period in periods if 2 <= period <= longest]

    @cached_property
    def seasons(self) -> Seasons | None:
        if "cycles" not in self.design:
            return None
        cycles = [Cycle(*row) for row in self.design["cycles"].to_numpy()]
        return Seasons(self.pixels.as_images(self._about_level(self.observed)), cycles)

    @cached_property
    def scales(self) -> Scales:
        raise NotImplementedError

    @cached_property
    def loadings(self) -> np.ndarray:
        """(column, hidden state), for the first scales. Each later column is an AR(1) series."""
        return np.eye(self.scales.edges[1])

    @property
    def start_sd(self) -> np.ndarray:
        """How far each hidden state may start from its stationary law."""
        return np.zeros(self.loadings.shape[1])

    @property
    def hidden_scales(self) -> int:
        return int(np.searchsorted(self.scales.edges, len(self.loadings)))

    @cached_property
    def pixels(self) -> Pixels:
        return Pixels.of(self.observed)

    @cached_property
    def steps(self) -> Steps:
        return Steps.of(self.schema, self.observed["time"])

    def locate(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        return self.steps.index(rows["time"], self._most_steps), self.pixels.find(rows)

    @cached_property
    def _most_steps(self) -> int:
        return int(self.steps.index(self.observed["time"], _MOST_STEPS).max()) + _MOST_AHEAD

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        self.locate(rows)

    @cached_property
    def level(self) -> float:
        return float(self.response.mean())

    def usual(self, step: np.ndarray, pixel: np.ndarray) -> np.ndarray:
        """What the `frames` are departures from: the level, and any seasons."""
        if not self.seasons:
            return np.full(np.broadcast(step, pixel).shape, self.level)
        steps, which = np.unique(step, return_inverse=True)
        frames = np.array([self.seasons.image(t)[self.pixels.cells] for t in steps])
        return self.level + frames[which, pixel]

    def as_frames(self, rows: pd.DataFrame) -> np.ndarray:
        """(step, pixel) about what is `usual`, NaN at gaps."""
        frames = self._about_level(rows)
        if self.seasons:
            step, pixel = np.ogrid[: len(frames), : frames.shape[1]]
            frames -= self.usual(step, pixel) - self.level
        return frames

    def _about_level(self, rows: pd.DataFrame) -> np.ndarray:
        (step, pixel), count = self.locate(rows), len(self.pixels.places)
        repeated = pd.Index(step * count + pixel).duplicated()
        refuse_rows(repeated, rows["value"], "is a second value at one pixel and time; keep one")
        frames = np.full((step.max() + 1, count), np.nan)
        frames[step, pixel] = rows["value"] - self.level
        return frames

    @cached_property
    def frames(self) -> np.ndarray:
        return self.as_frames(self.observed)

    def check_frames(self) -> None:
        if (count := len(self.pixels.places)) < _FEWEST_PIXELS or min(self.pixels.index.shape) < 2:
            raise InputError(f"has {count} pixels; a grid of {_FEWEST_PIXELS} or more is needed")
        if not np.nanstd(self.frames, axis=0).any():
            raise InputError(f"column '{self.schema.columns['value']}' never changes in time")

    def check_size(self, remedy: str) -> None:
        """For the forms that sample each gap, and hold matrices of steps x steps."""
        for count, what, most in (
            (np.isnan(self.frames).sum(), "gaps", _MOST_GAPS),
            (len(self.frames), "steps", _MOST_SCALED_STEPS),
        ):
            if count > most:
                raise InputError(
                    f"has {count:,} {what}; the limit is {most:,}, so crop it or {remedy}"
                )

    @cached_property
    def filled(self) -> np.ndarray:
        """A first guess at the gaps: interpolated in time, and corrected by their neighbours."""
        gaps, index = np.isnan(self.frames), self.pixels.index
        filled = pd.DataFrame(self.frames).interpolate(limit_direction="both").to_numpy(copy=True)
        if gaps.any():
            means = filled.mean(axis=0)
            images = ((filled - means)[:, index], np.ones((1, *index.shape)))
            total, weight = (
                ndimage.gaussian_filter(a * (index >= 0), (0, 0.6, 0.6)) for a in images
            )
            smooth = np.empty(filled.shape)
            smooth[:, index[index >= 0]] = total[:, index >= 0] / weight[:, index >= 0]
            filled[gaps] = (smooth + means)[gaps]
        return filled

    @cached_property
    def changes(self) -> np.ndarray:
        """The typical change of a coefficient in a step, by scale."""
        squares = np.mean(np.diff(self.scales.analyse(self.filled), axis=0) ** 2, axis=0)
        changes = np.sqrt(np.bincount(self.scales.of_column, squares) / self.scales.ranks)
        return np.maximum(changes, 1e-4 * changes.max())

    def invalid_criteria(self) -> dict[str, str]:
        if self.seasons:
            return learnt_from_response("its seasons")
        if not np.isnan(self.frames).any():
            return {}
        return dict.fromkeys(
            ("dic", "loss"), "its gaps are sampled, and count as if they were data"
        )

    @property
    def coords(self) -> Coords:
        names, states = self.scales.names, range(self.loadings.shape[1])
        return super().coords | {
            "state": states,
            "earlier_state": states,
            "coarser_scale": names[:-1],
            "fine_scale": names[self.hidden_scales :],
            "middle_scale": names[self.hidden_scales : -1],
            # Patterns learnt from the data persist for different times; a scale's do not.
            "pooled_state": states if self.hidden_scales > 1 else names[:1],
        }

    def default_priors(self) -> dict[str, Prior]:
        changes, first = np.log(self.changes), self.hidden_scales
        states = self.scales.analyse(self.filled)[:, : len(self.loadings)] @ self.loadings
        moves = np.sqrt(np.mean(np.diff(states, axis=0) ** 2, axis=0)) + 0.1 * self.changes[0]
        priors = {
            "scale_sd": Prior.of("LogNormal", changes[:-1] - 1.5, 0.7),
            "hidden_persistence": Prior.of("Beta", 2, 1.2),
            "hidden_shock_sd": Prior.of("LogNormal", np.log(moves) - 0.3, 0.5),
            "coupling_raw": Prior.of("Normal", 0, 0.3 / np.sqrt(len(moves))),
        }
        if first == len(changes):
            return priors | {"observation_sd": Prior.of("LogNormal", changes[-1] - 1, 0.7)}
        if first < len(changes) - 1:
            priors["persistence_raw"] = Prior.of("Beta", 2, 1.2)
            priors["shock_sd_raw"] = Prior.of("LogNormal", changes[first:-1] - 0.3, 0.7)
        return priors | {
            "finest_change_sd": Prior.of("LogNormal", changes[-1], 0.7),
            "finest_correlation": Prior.of("Beta", 1.2, 1.2),
            "noise_share": Prior.of("Beta", 2, 3),
        }

    def units(self) -> dict[str, str]:
        names = ["observation_sd", "scale_sd", "shock_sd", "hidden_shock_sd", "finest_change_sd"]
        names += ["finest_sd", "residual_sd"]
        return dict.fromkeys(names, f"as {self.schema.columns['value']}")

    def describe_seasons(self) -> dict[str, str]:
        if not self.seasons:
            return {}
        periods = " and ".join(f"{cycle.period:.4g}" for cycle in self.seasons.cycles)
        return {"seasons": f"each pixel's usual cycle of {periods} steps is taken out"}

    def describe(self) -> dict[str, str]:
        rows, columns = self.pixels.index.shape
        sizes = (f"{n} ({k})" for n, k in zip(self.scales.names, self.scales.ranks, strict=True))
        facts = super().describe() | self.describe_seasons()
        return facts | {
            "grid": f"{columns} x {rows}",
            "scales": ", ".join(sizes),
            "hidden states": str(self.loadings.shape[1]),
        }
