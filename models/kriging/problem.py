"""Rows grouped by place and time, and the choice of likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from data_prep.errors import InputError
from data_prep.schema import Role
from models.core.bases.formulas import split_formula
from models.core.bases.visits import revisit_interval
from models.core.contract.options import option
from models.core.contract.priors import Prior
from models.core.contract.referrals import refuse_presences
from models.core.fields.cells import Cells
from models.core.fields.neighbours import best_speed
from models.core.fields.options import PLANE, covariance_priors
from models.core.fields.regression import RegressionOptions, RegressionProblem
from models.core.seasons.problem import SeasonOptions
from models.core.seasons.search import left_by_formula
from models.core.stations.lasting import lasting_priors, wants_lasting
from models.core.stations.swing import outlasts_field

if TYPE_CHECKING:
    from models.core.fields.solvers import Solver

ROLES = (
    *PLANE,
    Role("time", "time", "numbers or dates; without it the field is spatial", required=False),
    Role("value", "number", "the measurement", response=True),
)
_MOST_MEMORY = 200_000_000
MOST_LASTING = 500  # sites; their levels cost the cube of their number
_STAGGERED = 2.5  # revisits this many times rarer than the table's times set the usual step


@dataclass(frozen=True)
class Options(RegressionOptions, SeasonOptions):
    likelihood: Literal["auto", "exact", "vecchia"] = option(
        "auto", "auto is exact up to 1,500 sites, or as much work in space and time"
    )
    neighbours: int = option(20, "of each value in the Vecchia likelihood, up to 100", above=0)
    lasting: bool | None = option(
        None,
        f"each site keeps a level of its own (default: where up to {MOST_LASTING} are revisited)",
        earlier=False,
    )
    swing: bool | None = option(
        None,
        "all sites share a rise and fall with its own pace (default: where it outlasts the field)",
        earlier=False,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.neighbours > 100:
            raise InputError(f"neighbours is {self.neighbours}; it must be at most 100")


class KrigingProblem(RegressionProblem):
    options: Options

    def freeze(self) -> xr.Dataset:
        self.check_response()
        refuse_presences(self.observed["value"], self.schema.columns["value"])
        sites, times, choice = len(self.sites.points), len(self.times), self.options.likelihood
        if "time" in self.table and times == 1:
            raise InputError("has values at one time only; pass --time none for a spatial fit")
        if choice == "exact" and times * sites**2 > _MOST_MEMORY:
            raise InputError(
                f"the exact likelihood needs {times * sites**2 * 8e-9:.0f} GB for {sites:,} "
                "sites; use --likelihood vecchia"
            )
        terms = split_formula(self.options.formula)[1]
        design = self.freeze_seasons(self.observed, self.modelled, terms)
        design = design.merge(self.covariates.frozen)
        if wants_lasting(self.options.lasting, self.observed, MOST_LASTING):
            design["lasting"] = 1
        if (
            times > 1
            and (step := revisit_interval(self.observed)) > _STAGGERED * self.cells.median_gap
        ):
            design["usual_step"] = step
        is_exact = choice == "exact" or (choice == "auto" and self.cells.suit_exact_likelihood)
        seasonal, swing = replace(self, design=design), self.options.swing
        if swing and (times == 1 or not is_exact):
            raise InputError(f"a swing needs {'times' if times == 1 else '--likelihood exact'}")
        if is_exact:
            swing = seasonal.shows_swing() if swing is None else swing
            return design.assign(swing=1) if swing else design
        speed = self.sites.spacing / self.cells.median_gap
        if "usual_step" in design:
            means = np.bincount(self.cells.of_row, seasonal.residuals) / self.cells.counts
            guess = self.sites.extent / np.sqrt(sites) / 3 / step
            design["speed"] = speed = best_speed(self.cells.points, means, guess)
        order, near = self.cells.neighbours(self.options.neighbours, speed)
        return design.assign(order=("cell", order), neighbours=(("cell", "neighbour"), near))

    def shows_swing(self) -> bool:
        """The formula's smooths and groups are costly, so they are tried only if there is one."""
        if not outlasts_field(self.cells, self.residuals):
            return False
        terms, values = split_formula(self.options.formula)[1], self.less_seasons(self.modelled)
        return outlasts_field(self.cells, left_by_formula(self.observed, values, terms))

    @property
    def is_exact(self) -> bool:
        return "neighbours" not in self.design

    @property
    def has_lasting(self) -> bool:
        return "lasting" in self.design

    @property
    def has_swing(self) -> bool:
        return "swing" in self.design

    @property
    def times(self) -> np.ndarray:
        return self.cells.times

    @property
    def usual_step(self) -> float:
        """Between visits to a site."""
        return float(self.design.get("usual_step", self.cells.median_gap))

    @cached_property
    def cells(self) -> Cells:
        return Cells.of(self.observed)

    @cached_property
    def solver(self) -> "Solver":
        from models.core.fields.solvers import Vecchia, exact_solver

        if self.is_exact:
            return exact_solver(self.cells)
        order, near = (self.design[name].to_numpy() for name in ("order", "neighbours"))
        # Unless it was learnt, a step is as far as the nearest site.
        speed = self.design.get("speed", self.sites.spacing / self.cells.median_gap)
        return Vecchia(self.cells, order, near, float(speed))

    def default_priors(self) -> dict[str, Prior]:
        priors = self.regression_priors() | covariance_priors(self.sites, self.options.anisotropic)
        priors["field_sd"] = Prior.of("LogNormal", np.log(self.residual_sd), 1)
        priors["noise_sd"] = Prior.of("LogNormal", np.log(0.3 * self.residual_sd), 1)
        if "time" in self.table:
            priors["time_range"] = Prior.of("LogNormal", np.log(2 * self.usual_step), 1.5)
        if self.has_swing:
            pace = np.sqrt(self.usual_step * np.ptp(self.times))
            priors["swing_sd"] = Prior.of("LogNormal", np.log(0.5 * self.residual_sd), 1)
            priors["swing_range"] = Prior.of("LogNormal", np.log(pace), 1)
        if self.has_lasting:
            priors |= lasting_priors(self.sites.extent / 3, self.residual_sd)
        return priors

    def starts(self) -> list[Mapping[str, ArrayLike]]:
        """A field that changes slowly can stand in for the lasting part, and each is a mode."""
        mostly_lasting = {"lasting_sd": self.residual_sd, "field_sd": self.residual_sd / 2}
        starts = [{}, mostly_lasting] if self.has_lasting else [{}]
        return [start | self.seasons.start for start in starts]

    def units(self) -> dict[str, str]:
        sizes = ("level", "intercept", "field_sd", "noise_sd", "lasting_sd", "swing_sd", "season")
        units = dict.fromkeys(sizes, self.value_unit)
        unit = self.schema.time_axis.unit
        per_step = f"correlation over {self.usual_step:g} x {unit}"
        return units | {
            **dict.fromkeys(("range", "lasting_range"), self.schema.length_unit),
            **dict.fromkeys(("time_range", "swing_range"), unit),
            "persistence": per_step,
        }

    def describe(self) -> dict[str, str]:
        method = "exact" if self.is_exact else f"Vecchia, {self.options.neighbours} neighbours"
        repeats = len(self.observed) - len(self.cells.site)
        facts = super().describe() | {"likelihood": method, "repeated measurements": str(repeats)}
        facts |= {"swing": "all sites share one, at a pace of its own"} if self.has_swing else {}
        return facts | ({"usual step": f"{self.usual_step:.4g}"} if len(self.times) > 1 else {})
