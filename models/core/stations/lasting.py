"""The level that a station keeps: when a model has one, its priors, and its value elsewhere."""

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from models.core.bases.sites import Sites
from models.core.contract.posterior import Draw, Finding
from models.core.contract.priors import Prior
from models.core.fields.covariance import Correlation, Lasting
from models.core.fields.extension import Extension

_FEWEST_VISITS, _MOST_ASKED = 2, 3000


def wants_lasting(choice: bool | None, rows: pd.DataFrame, most: int) -> bool:
    """Unless the user chose: where up to `most` sites are each seen twice, on average."""
    sites = Sites.of(rows)
    count = len(sites.points)
    visits = len(set(zip(sites.of_row, rows["time"], strict=True))) if "time" in rows else count
    if choice and visits == count:
        raise InputError("no site has values at two times, so nothing can be seen to last")
    if choice and count > _MOST_ASKED:
        raise InputError(f"has {count:,} sites; a lasting part takes at most {_MOST_ASKED:,}")
    return 1 < count <= most and visits >= _FEWEST_VISITS * count if choice is None else choice


def left_out_findings(choice: bool | None, rows: pd.DataFrame, most: int) -> list[Finding]:
    """Where only the number of sites kept the default from giving them levels."""
    if choice is not None or wants_lasting(None, rows, most):
        return []
    if not wants_lasting(None, rows, len(rows)):
        return []
    message = f"With over {most} sites, none was given a lasting level of its own."
    return [Finding("warning", message, "If their usual values differ, add --lasting.")]


def lasting_priors(reach: float, sd: float) -> dict[str, Prior]:
    """About a range of `reach`, and small beside the values' `sd` until the data show otherwise."""
    return {
        "lasting_sd": Prior.of("LogNormal", np.log(0.15 * sd), 1),
        "lasting_range": Prior.of("LogNormal", np.log(reach), 0.7),
        "station_share": Prior.of("Beta", 2, 3),
    }


def lasting_at(draw: Draw) -> Lasting:
    return Lasting(draw["lasting_sd"], draw["lasting_range"], draw["station_share"])


class LevelsElsewhere:
    """The lasting part at some rows, given the fitted sites' levels."""

    def __init__(self, sites: Sites, rows: pd.DataFrame) -> None:
        self._sites, self._places = sites.points, Sites.of(rows)
        self._known = sites.find(self._places.points)
        self._new = self._known < 0
        self._extension = Extension(sites.points, self._places.points[self._new])

    def field(self, part: Lasting, levels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A fitted site has its own level, and any other place the static field alone."""
        values = levels[self._known]
        if self._new.any():
            values[self._new] = self._static(part, levels, rng)
        return values[self._places.of_row]

    def _static(self, part: Lasting, levels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The sites' field is a prior draw, moved by the mean of what that leaves unexplained."""
        sites, correlation = self._sites, Correlation.of("exponential", part.range)
        scale = np.sqrt(part.static_part(sites)[1])
        imagined = correlation.root(sites) @ rng.standard_normal(len(sites))
        left = rng.normal(levels - scale * (imagined - imagined.mean()), part.station_sd)
        weights = np.linalg.solve(part.covariance(sites), left)
        known = imagined + scale * correlation.between(sites, sites) @ (weights - weights.mean())
        normal = rng.standard_normal((self._new.sum(), 1))
        new = self._extension.draw(correlation, known[:, None], normal)
        return scale * (new[:, 0] - known.mean())

    def offsets(self, part: Lasting, rng: np.random.Generator) -> np.ndarray:
        """Of the stations that would stand at the new places."""
        return (self._new * rng.normal(0, part.station_sd, len(self._new)))[self._places.of_row]
