"""Rows grouped by place and time, and the choice of likelihood."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from data_prep.errors import InputError
from data_prep.schema import Role
from models.core.bases.visits import revisit_interval
from models.core.fields.neighbours import best_speed, earlier_neighbours, scattered_order
from models.core.fields.options import PLANE, covariance_priors
from models.core.fields.regression import RegressionOptions, RegressionProblem
from models.core.workflow.options import option
from models.core.workflow.priors import Prior

ROLES = (
    *PLANE,
    Role("time", "time", "numbers or dates; without it the field is spatial", required=False),
    Role("value", "number", "the measurement", response=True),
)
_EXACT_WORK, _EXACT_MEMORY = 1500**3, 30_000_000  # times x sites^3, and times x sites^2
_MOST_MEMORY = 200_000_000
_STAGGERED = 2.5  # revisits this many times rarer than the table's times set the usual step


@dataclass(frozen=True)
class Options(RegressionOptions):
    """Keywords of `build` and `fit`, and flags of the command line."""

    likelihood: Literal["auto", "exact", "vecchia"] = option(
        "auto", "auto is exact up to 1,500 sites, or as much work in space and time"
    )
    neighbours: int = option(20, "of each value in the Vecchia likelihood, up to 100", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.neighbours > 100:
            raise InputError(f"neighbours is {self.neighbours}; it must be at most 100")


class Cells(NamedTuple):
    """The distinct pairs of time and site. Repeated measurements share one."""

    step: np.ndarray
    site: np.ndarray
    of_row: np.ndarray
    counts: np.ndarray


class KrigingProblem(RegressionProblem):
    options: Options

    def freeze(self) -> xr.Dataset:
        self.check_response()
        sites, times, choice = len(self.sites.points), len(self.times), self.options.likelihood
        if "time" in self.table and times == 1:
            raise InputError("has values at one time only; pass --time none for a spatial fit")
        if choice == "exact" and times * sites**2 > _MOST_MEMORY:
            raise InputError(
                f"the exact likelihood needs {times * sites**2 * 8e-9:.0f} GB for {sites:,} "
                "sites; use --likelihood vecchia"
            )
        small = times * sites**3 <= _EXACT_WORK and times * sites**2 <= _EXACT_MEMORY
        design = xr.Dataset()
        if times > 1 and (step := revisit_interval(self.observed)) > _STAGGERED * self.median_gap:
            design["usual_step"] = step
        if choice == "exact" or (choice == "auto" and small):
            return design
        speed = self.sites.spacing / self.median_gap
        if "usual_step" in design:
            means = np.bincount(self.cells.of_row, self.residuals) / self.cells.counts
            guess = self.sites.extent / np.sqrt(sites) / 3 / step
            design["speed"] = speed = best_speed(self.cell_points, means, guess)
        order = scattered_order(len(self.cells.site))
        near = earlier_neighbours(self.cell_points[order] * [1, 1, speed], self.options.neighbours)
        near = np.where(near < 0, -1, order[near])
        return design.assign(order=("cell", order), neighbours=(("cell", "neighbour"), near))

    @property
    def is_exact(self) -> bool:
        return "neighbours" not in self.design

    @cached_property
    def times(self) -> np.ndarray:
        return np.unique(self.observed["time"]) if "time" in self.table else np.zeros(1)

    @cached_property
    def median_gap(self) -> float:
        """Between the distinct times of all sites together."""
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else 1.0

    @property
    def usual_step(self) -> float:
        """Between visits to a site."""
        return float(self.design.get("usual_step", self.median_gap))

    @property
    def speed(self) -> float:
        """In choosing neighbours. Unless it was learnt, a step is as far as the nearest site."""
        return float(self.design.get("speed", self.sites.spacing / self.median_gap))

    @cached_property
    def cells(self) -> Cells:
        step = np.searchsorted(self.times, self.observed["time"]) if "time" in self.table else 0
        keys = step * len(self.sites.points) + self.sites.of_row
        distinct, of_row, counts = np.unique(keys, return_inverse=True, return_counts=True)
        step, site = np.divmod(distinct, len(self.sites.points))
        return Cells(step, site, of_row, counts.astype(float))

    @cached_property
    def cell_points(self) -> np.ndarray:
        return np.column_stack([self.sites.points[self.cells.site], self.times[self.cells.step]])

    @cached_property
    def count_matrix(self) -> np.ndarray:
        counts = np.zeros((len(self.times), len(self.sites.points)))
        counts[self.cells.step, self.cells.site] = self.cells.counts
        return counts

    def default_priors(self) -> dict[str, Prior]:
        priors = self.regression_priors() | covariance_priors(self.sites, self.options.anisotropic)
        priors["field_sd"] = Prior.of("LogNormal", np.log(self.residual_sd), 1)
        priors["noise_sd"] = Prior.of("LogNormal", np.log(0.3 * self.residual_sd), 1)
        if "time" in self.table:
            priors["time_range"] = Prior.of("LogNormal", np.log(2 * self.usual_step), 1.5)
        return priors

    def units(self) -> dict[str, str]:
        units = dict.fromkeys(("level", "intercept", "field_sd", "noise_sd"), self.value_unit)
        unit = self.schema.time_axis.unit
        per_step = f"correlation over {self.usual_step:g} x {unit}"
        return units | {
            "range": self.schema.length_unit,
            "time_range": unit,
            "persistence": per_step,
        }

    def describe(self) -> dict[str, str]:
        method = "exact" if self.is_exact else f"Vecchia, {self.options.neighbours} neighbours"
        repeats = len(self.observed) - len(self.cells.site)
        facts = super().describe() | {"likelihood": method, "repeated measurements": str(repeats)}
        return facts | ({"usual step": f"{self.usual_step:.4g}"} if len(self.times) > 1 else {})
