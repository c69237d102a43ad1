"""A river's stations, and the knots of its inflow: what is learnt from the curves beforehand."""

import itertools
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import xarray as xr
from scipy import linalg, signal

from data_prep.errors import InputError
from models.advection_diffusion.river.lags import Curve, Travel

_QUIET = 0.2  # a station whose range is below this share of the next one's saw no release
_KNOTS_PER_FEATURE = 8
_RESOLUTION = 3e-4  # of the largest signal; exact zeros would otherwise drive the noise to nothing


@dataclass(frozen=True, eq=False)
class Course:
    """Stations are in the order in which the water passes them, and times are on its clock."""

    stations: np.ndarray  # x
    gaps: np.ndarray  # by station, the usual time between samples
    arrivals: np.ndarray  # by station, the time from the origin as the lags give it
    source: int  # the first station that the inflow reaches; those above see the background
    origin: float  # the x at which the inflow enters
    velocity: float  # as the lags give it
    rival_velocity: float  # NaN if the lags leave no doubt
    width: float  # in time, of the signal's features at the source
    resolution: float  # the least sd of any value
    knots: np.ndarray
    knot_levels: np.ndarray  # the signal's size about each knot

    @classmethod
    def learn(cls, curves: list[Curve], travel: Travel, places: np.ndarray) -> Self:
        """`curves` are in order of x. `places` are those of all rows, with a value or not."""
        sign = int(np.sign(travel.velocity))
        curves, lags = curves[::sign], travel.lags[::sign]
        x, source = np.array([curve.x for curve in curves]), 0
        ranges = np.array([np.ptp(curve.values) for curve in curves])
        if (is_quiet := ranges < _QUIET * ranges.max())[0]:
            source = int(is_quiet.argmin())
        if source == len(curves) - 1:
            raise InputError(f"only the last station, at {x[-1]:g}, sees the signal")
        origin = x[source] if source else sign * np.min(sign * places)

        expected, found = np.diff(x) / travel.velocity, sign * np.array([lag.time for lag in lags])
        is_usable = np.array([lag.is_clear for lag in lags]) & (found > 0)
        arrivals = np.cumsum([0, *np.where(is_usable, found, expected)])
        arrivals += (x[source] - origin) / travel.velocity - arrivals[source]
        velocity = (x[-1] - x[source]) / (arrivals[-1] - arrivals[source])
        rivals = sign * np.diff(x) / np.array([lag.rival or np.nan for lag in lags])
        rival = rivals[source] if np.isfinite(rivals[source:]).all() else np.nan

        gaps = np.array([curve.gap for curve in curves])
        gaps = np.where(np.isnan(gaps), np.nanmedian(gaps), gaps)
        width = _feature_width(curves[source], gaps[source])
        knots = _knots(curves[source:], arrivals[source:], gaps[source:], width)
        levels = _levels_at(knots, curves[source:], arrivals[source:], gaps[source:])
        resolution = _RESOLUTION * ranges.max()
        return cls(
            x, gaps, arrivals, source, origin, velocity, rival, width, resolution, knots, levels
        )

    def stored(self) -> xr.Dataset:
        dims = dict.fromkeys(("stations", "gaps", "arrivals"), "station")
        dims |= dict.fromkeys(("knots", "knot_levels"), "knot")
        return xr.Dataset(
            {f"river_{f.name}": (dims.get(f.name, ()), getattr(self, f.name)) for f in fields(self)}
        )

    @classmethod
    def restored(cls, design: xr.Dataset) -> Self:
        stored = (design[f"river_{f.name}"] for f in fields(cls))
        return cls(*(own.to_numpy() if own.ndim else own.item() for own in stored))  # type: ignore[arg-type]

    def distance(self, x: np.ndarray) -> np.ndarray:
        """Downstream of the origin."""
        return (x - self.origin) * np.sign(self.velocity)

    @property
    def ends(self) -> np.ndarray:
        """Of the reaches, as distances: the stations from the source on."""
        return self.distance(self.stations[self.source :])

    def shares_passed(self, x: np.ndarray) -> np.ndarray:
        """(place, reach): how much of each reach lies above each place."""
        return np.clip((self.distance(x)[:, None] - self.ends[:-1]) / np.diff(self.ends), 0, 1)

    def beyond(self, x: np.ndarray) -> np.ndarray:
        """The distance above each place that lies in no reach."""
        distance = np.maximum(self.distance(x), 0)
        return np.minimum(distance, self.ends[0]) + np.maximum(distance - self.ends[-1], 0)


def contrasts(count: int) -> np.ndarray:
    """(count, count - 1): orthonormal columns that add up to zero."""
    return linalg.helmert(count).T


def _feature_width(curve: Curve, gap: float) -> float:
    """The lag at which the curve's correlation with itself has halved."""
    step = max(gap, np.ptp(curve.times) / 50_000)
    values = curve.on_grid(np.arange(curve.times[0], curve.times[-1] + step / 2, step))
    correlation = signal.correlate(values, values)[len(values) - 1 :]
    return step * max(int(np.argmax(correlation < 0.5)), 1)


def _knots(curves: list[Curve], arrivals: np.ndarray, gaps: np.ndarray, width: float) -> np.ndarray:
    """Two for each sample at the source, and more wherever only later stations saw the water."""
    times, closest = curves[0].times - arrivals[0], max(gaps[0] / 3, width / _KNOTS_PER_FEATURE)
    knots = _thinned(np.union1d(times, (times[1:] + times[:-1]) / 2), closest)
    for curve, arrival, gap in zip(curves[1:], arrivals[1:], gaps[1:], strict=True):
        spacing = max(closest, 0.9 * gap)
        times = _thinned(curve.times - arrival, spacing)
        after = np.clip(np.searchsorted(knots, times), 1, len(knots) - 1)
        nearest = np.minimum(np.abs(times - knots[after - 1]), np.abs(knots[after] - times))
        knots = np.union1d(knots, times[nearest > spacing])
    # Gaps in all the records get knots too, which are further apart the further from the data.
    steps = max(gaps.max(), closest) * (1.5 ** np.arange(1, 40) - 1) * 2
    added = [knots[0] - steps[:3]]
    for start, end in itertools.pairwise(knots):
        inside = steps[steps < 0.45 * (end - start)]
        added += [start + inside, end - inside]
    return np.union1d(knots, np.concatenate(added))


def _thinned(times: np.ndarray, closest: float) -> np.ndarray:
    kept = [times[0]]
    for time in times[1:]:
        if time - kept[-1] >= closest * (1 - 1e-9):
            kept.append(time)
    return np.array(kept)


def _levels_at(
    knots: np.ndarray, curves: list[Curve], arrivals: np.ndarray, gaps: np.ndarray
) -> np.ndarray:
    """From the first station that sampled each knot's water."""
    levels = np.full(len(knots), np.nan)
    for curve, arrival, gap in zip(curves, arrivals, gaps, strict=True):
        times = curve.times - arrival
        after = np.clip(np.searchsorted(times, knots), 0, len(times) - 1)
        nearest = np.minimum(np.abs(times[after] - knots), np.abs(times[after - 1] - knots))
        is_new = np.isnan(levels) & (nearest <= 1.01 * gap)
        levels[is_new] = np.interp(knots[is_new], times, curve.levels)
    is_known = np.isfinite(levels)
    return np.interp(knots, knots[is_known], levels[is_known])
