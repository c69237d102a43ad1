"""Counts by site and time step, under one of four families."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from data_prep.errors import InputError, refuse_rows
from data_prep.schema import Role
from models.core.bases.additive import Additive
from models.core.bases.sites import Sites
from models.core.contract.options import ModelOptions, option
from models.core.contract.priors import Prior
from models.core.contract.validity import given_sampled
from models.core.counts.options import EXPOSURE
from models.core.counts.problem import log_exposure
from models.core.fields.options import PLANE, require_sites
from models.core.ops.records import Floats, Number
from models.core.ops.tensors import data_for
from models.core.seasons.problem import SeasonalProblem
from models.core.surveys.calendar import Calendar
from models.core.surveys.crowding import Crowding, learn_crowding, site_log_rate
from models.core.surveys.drift import anchored, walk_modes

ROLES = (
    *PLANE,
    Role(
        "time",
        "time",
        "years, months or other even steps; some may be absent",
        yearly=True,
        instead="For a single survey, use spatial_glmm.",
    ),
    Role("count", "count", "individuals seen", response=True),
    EXPOSURE,
)
_MOST_STEPS, _LARGEST_COUNT = 500, 1_000_000


@dataclass(frozen=True)
class FamilyOptions(ModelOptions):
    family: Literal["poisson", "zero_truncated", "zero_inflated", "negative_binomial"] = option(
        "negative_binomial", "of a count given its rate; the middle two are Poisson too"
    )


def drift_option() -> bool:
    return option(
        True, "let each site's level wander from step to step", earlier=False, keyword=True
    )


def clumping_option() -> bool:
    help = "let a negative binomial's variance grow with the mean as well as with its square"
    return option(True, help, earlier=False, keyword=True)


def ceiling_option() -> bool:
    return option(True, "hold a forecast total to what its recent growth allows", earlier=False)


def crowding_option() -> bool:
    return option(True, "make full sites steadier, unless the counts deny it", earlier=False)


@dataclass(frozen=True)
class SurveyOptions(FamilyOptions):
    site_effects: bool = option(True, "give each site a lasting multiplier of its own")
    site_drift: bool = drift_option()
    clumping: bool = clumping_option()


class Visits(NamedTuple):
    """When and where each row was counted, and which cells each site sees."""

    step: np.ndarray
    site: np.ndarray
    near: np.ndarray  # (site, neighbour), as are the weights
    weights: np.ndarray


class SurveyProblem(SeasonalProblem):
    options: FamilyOptions
    effect_dim = "term"
    drifts_in_state = False  # where each site has a state of its own
    spares_cells = False  # from the crowded link, where they have a capacity

    @property
    def most_site_information(self) -> float:
        """On a site's effect, in the sampler's coordinates, however many its counts."""
        return 20.0

    def check_counts(self) -> None:
        counts = self.observed["count"].rename(self.schema.columns["count"])
        require_sites(self.sites)
        if self.options.family == "zero_truncated":
            refuse_rows(counts == 0, counts, "cannot occur in the zero_truncated family")
        refuse_rows(counts > _LARGEST_COUNT, counts, f"is above {_LARGEST_COUNT:,}; is it a count?")
        if not counts.sum() > 0:
            raise InputError(f"column '{counts.name}' has no count above zero")
        if self.observed["time"].nunique() < 3:
            raise InputError("has counts at fewer than three times; spatial_glmm takes one or two")
        self.check_new_rows(self.observed)

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        log_exposure(self.schema, rows)
        times, steps = rows["time"].rename(self.schema.columns["time"]), self._steps(rows)
        shown = times.map(self.schema.time_axis.label)
        refuse_rows(
            np.abs(steps - steps.round()) > self._calendar.tolerance,
            shown,
            f"is not a whole number of steps of {self.interval:g}",
        )
        refuse_rows(steps < -0.5, shown, "is before the first fitted time")
        refuse_rows(
            steps >= _MOST_STEPS,
            shown,
            f"is over {_MOST_STEPS} steps from the first time; use years",
        )

    @cached_property
    def sites(self) -> Sites:
        return Sites.of(self.observed)

    @property
    def places(self) -> np.ndarray:
        """Where the states are."""
        return self.sites.points

    @property
    def visits(self) -> Visits:
        own = np.arange(len(self.sites.points))[:, None]
        return Visits(self.steps(self.observed), self.sites.of_row, own, np.ones(own.shape))

    @property
    def predictor(self) -> Additive | None:
        """Of the log rate, in the models that have a formula for it."""
        return None

    @cached_property
    def _calendar(self) -> Calendar:
        return Calendar.of(
            self.schema.time_axis, self.observed["time"].to_numpy(), self.sites.of_row
        )

    @property
    def interval(self) -> float:
        return self._calendar.interval

    def _steps(self, rows: pd.DataFrame) -> np.ndarray:
        return self._calendar.position(rows["time"].to_numpy())

    def steps(self, rows: pd.DataFrame) -> np.ndarray:
        return self._steps(rows).round().astype(np.int64)

    @cached_property
    def times(self) -> np.ndarray:
        return self.times_of(self.steps(self.observed).max() + 1)

    def times_of(self, steps: int) -> np.ndarray:
        return self._calendar.times(steps)

    @cached_property
    def drift_modes(self) -> np.ndarray:
        """(site, mode, step)"""
        return anchored(walk_modes(len(self.times)), self.by_step_and_site(self.information))

    @cached_property
    def exposure(self) -> np.ndarray:
        """Times a guess at any seasons, so that the rough rates are of what the states hold."""
        seasons = self.seasons.guessed(self.times)[self.steps(self.observed)]
        return np.exp(log_exposure(self.schema, self.observed) + seasons)

    @cached_property
    def information(self) -> np.ndarray:
        """Roughly what each count says of its log rate."""
        counts = self.response
        return counts / (1 + counts / 4) if self.options.family == "negative_binomial" else counts

    def by_step_and_site(self, values: np.ndarray) -> np.ndarray:
        """Sums over the observed rows."""
        totals = np.zeros((len(self.times), len(self.sites.points)))
        np.add.at(totals, (self.steps(self.observed), self.sites.of_row), values)
        return totals

    def freeze_crowding(self, is_wanted: bool) -> xr.Dataset:
        totals = (self.by_step_and_site(values) for values in (self.response, self.exposure))
        if not (link := learn_crowding(*totals) if is_wanted else None):
            return xr.Dataset()
        design = xr.Dataset({"crowding": link.level})
        slopes = replace(self, design=self.design.merge(design)).slopes
        return design.assign(stretch=1 / np.average(slopes, weights=self.information))

    @property
    def crowding(self) -> Crowding | None:
        return Crowding(float(self.design["crowding"])) if "crowding" in self.design else None

    @property
    def stretch(self) -> float:
        """The change in a site's state that is worth one in its log rate, at the usual counts."""
        return float(self.design.get("stretch", 1.0))

    @property
    def site_link(self) -> Crowding | None:
        """From a site's whole state, with its effect and drift, to its log rate."""
        return self.crowding if "stretch" in self.design else None

    def as_sites_see(self, states: Floats) -> Floats:
        """The states, unless the fit was saved with a link that comes before the sites' terms."""
        if self.crowding and not self.site_link:
            return data_for(states, self.crowding).log_rate(states)
        return states

    def log_rate_of(self, states: np.ndarray, own: Number = 0.0) -> np.ndarray:
        """At sites with these states about them, and effects and drifts of their `own`."""
        return site_log_rate(self.site_link, states, own, self.spares_cells)

    def state_of(self, log_rate: np.ndarray) -> np.ndarray:
        return self.crowding.state(log_rate) if self.crowding else log_rate

    def slope_at(self, states: np.ndarray) -> np.ndarray:
        """Of the log rate in the state."""
        return self.crowding.slope(states) if self.crowding else np.ones(states.shape)

    @cached_property
    def slopes(self) -> np.ndarray:
        """Of each row's log rate in its state, judging by its count."""
        return self.slope_at(self.state_of(np.log((self.response + 0.5) / self.exposure)))

    @property
    def state_information(self) -> np.ndarray:
        """Roughly what each count says of its state, which is less where the site is crowded."""
        return self.information * self.slopes**2

    @property
    def state_unit(self) -> str:
        return "state" if self.crowding else "log rate"

    def starts(self) -> list[Mapping[str, ArrayLike]]:
        return [self.seasons.start]

    def invalid_criteria(self) -> dict[str, str]:
        return given_sampled("the sampled states")

    def survey_priors(self) -> dict[str, Prior]:
        priors = (
            {"site_sd": Prior.of("LogNormal", np.log(0.4 * self.stretch), 0.7)}
            if getattr(self.options, "site_effects", False)
            else {}
        )
        if getattr(self.options, "site_drift", False) and getattr(
            self.options, "site_effects", True
        ):
            priors["site_drift_sd"] = Prior.of("LogNormal", np.log(0.08 * self.stretch), 0.8)
        if self.options.family == "negative_binomial":
            priors["alpha"] = Prior.of("LogNormal", 1, 1)
            if getattr(self.options, "clumping", False):
                priors["alpha"] = Prior.of("LogNormal", 2, 1)  # which then has less to explain
                priors["clumping"] = Prior.of("LogNormal", np.log(0.2), 1.2)
        elif self.options.family == "zero_inflated":
            priors["p_zero"] = Prior.of("Beta", 1.5, 4)
        return priors

    def describe(self) -> dict[str, str]:
        link = {"crowding": f"above about {self.crowding.level:.3g}"} if self.crowding else {}
        return (
            super().describe()
            | link
            | {
                "zeros": f"{np.mean(self.response == 0):.0%}",
                "steps": f"{len(self.times)}, {self._calendar.name}",
            }
        )
