"""The lattice, its bases, and the priors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from data_prep.errors import InputError
from models.core.bases.formulas import Covariates, formula_columns, split_formula
from models.core.bases.smooth_fields import smooth_basis
from models.core.contract.options import option
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords
from models.core.seasons.problem import SeasonOptions
from models.core.surveys.gridded import GriddedSurvey, cells_option
from models.core.surveys.problem import SurveyOptions, ceiling_option
from models.core.surveys.regression import (
    FORMULA_HELP,
    SurveyRegression,
    columns_of,
    counts_named_by,
)

_MOST_CELLS, _DIFFUSION_RANK = 2000, 8
_UNEVEN = 2.0  # the sd of the sites' mean rates, over their mean


@dataclass(frozen=True)
class Options(SurveyOptions, SeasonOptions):
    form: Literal["abundance", "log_intensity"] = option(
        "abundance", "what diffuses and grows; Hsu (2022) has log_intensity"
    )
    rank: int | None = option(None, "reduce the state to this many eigenvectors", above=1)
    formula: str = option("~ 1", "log diffusion; a cell takes its nearest site's covariates")
    diffusion: Literal["varying", "constant"] = option(
        "varying", "varying adds a smooth spatial effect"
    )
    cells: int | None = cells_option()
    boundary: str | None = option(None, "polygons of the land; its edge is closed to flow")
    substeps: int = option(4, "of diffusion in each step; more allow it to be faster", above=0)
    count_formula: str = option("~ 1", FORMULA_HELP)
    ceiling: bool = ceiling_option()
    changing_capacity: bool = option(True, "let the capacity wander with time", earlier=False)
    neutral_noise: bool = option(
        True, "noise leaves the expected abundance as it is, and adds no growth", earlier=False
    )
    crowding: bool | None = option(
        None,
        "keep a rich site from multiplying a full cell (default: in the abundance form)",
        earlier=False,
    )

    def covariates(self) -> set[str]:
        return formula_columns(split_formula(self.formula)[1]) | columns_of(self.count_formula)

    def named_columns(self) -> dict[str, str]:
        if split_formula(self.formula)[0] not in ("", "diffusion", "log(diffusion)"):
            raise InputError(
                f"formula '{self.formula}' is of the log diffusion, not of a column; start it "
                "at ~, and name the counts with --count"
            )
        return counts_named_by(self.count_formula)


class SpreadProblem(SurveyRegression, GriddedSurvey):
    options: Options
    effect_dim, formula_flag = "count_term", "--count-formula"
    spares_cells = True  # so that growth and capacity keep their meanings

    @property
    def count_terms(self) -> str:
        return split_formula(self.options.count_formula)[1]

    def form_design(self) -> xr.Dataset:
        design = self.freeze_lattice(self.options.cells, _MOST_CELLS, self.options.boundary)
        centres, rank = design["centres"].to_numpy(), self.options.rank
        if rank is not None and rank > len(centres):
            raise InputError(f"rank is {rank}, but there are {len(centres)} cells")
        if not self.covariates.has_intercept:
            raise InputError(f"formula '{self.options.formula}' needs its intercept")
        distances, reach = cdist(centres, centres), np.ptp(centres, axis=0).max()
        vectors = np.linalg.eigh(np.exp(-distances / (0.2 * reach)))[1]
        centring = np.eye(len(centres)) - 1 / len(centres)
        values, modes = np.linalg.eigh(centring @ np.exp(-distances / reach) @ centring)
        smooth = smooth_basis(distances, np.ones(len(centres)), reach, _DIFFUSION_RANK)
        link = self.freeze_crowding(self._wants_crowding)
        return xr.merge([design, self.freeze_predictor(), link]).assign(
            {
                "basis": (("coefficient", "cell"), vectors.T[::-1][: rank or 0]),
                "first_root": (("cell", "mode"), modes[:, 1:] * np.sqrt(values[1:])),
                "smooth": (("cell", "smooth_mode"), smooth),
            }
        )

    @property
    def _wants_crowding(self) -> bool:
        choice = self.options.crowding
        return self.options.site_effects and (self.is_abundance if choice is None else choice)

    @property
    def has_rich_sites(self) -> bool:
        """Whether a few sites hold most of the counts, so that their effects will be large."""
        if not (self.options.site_effects and self.is_abundance):
            return False
        site = self.sites.of_row
        rates = np.bincount(site, self.response) / np.bincount(site, self.exposure)
        return bool(rates.std() > _UNEVEN * rates.mean())

    @cached_property
    def covariates(self) -> Covariates:
        return Covariates.learn(split_formula(self.options.formula)[1], self.observed)

    @cached_property
    def cell_covariates(self) -> np.ndarray:
        """From the nearest site's mean over time."""
        centres, of_row = self.lattice.centres, self.sites.of_row
        rows = self.covariates.matrix(self.observed)
        means = pd.DataFrame(rows, index=of_row).groupby(level=0).mean().to_numpy()
        return means[KDTree(self.sites.points).query(centres)[1]]

    @property
    def is_abundance(self) -> bool:
        return self.options.form == "abundance"

    @property
    def has_neutral_noise(self) -> bool:
        """On a basis the noise is not a cell's own, and so has no such correction."""
        return self.options.neutral_noise and self.is_abundance and not self.options.rank

    @cached_property
    def capacity_information(self) -> np.ndarray:
        """(step, 1). Only the dense cells feel the capacity, so only the high counts inform it."""
        is_dense = self.response > np.mean(self.response)
        return self.by_step_and_site(0.5 * is_dense).sum(axis=1, keepdims=True)

    @property
    def diffusion_unit(self) -> float:
        """One cell's area per step."""
        return self.lattice.size**2 / self.interval

    @property
    def coords(self) -> Coords:
        return super().coords | {
            "term": self.covariates.names,
            "step": range(len(self.times)),
            "cell": range(len(self.places)),
        }

    def default_priors(self) -> dict[str, Prior]:
        steps, rates = self.steps(self.observed), self.response / self.exposure
        early, floor = steps <= 1, 0.5 / self.exposure.sum()
        yearly = np.bincount(steps, rates) / np.maximum(np.bincount(steps), 1)
        priors = self.survey_priors() | {
            "diffusion": Prior.of("LogNormal", np.log(0.04 * self.diffusion_unit), 1),
            "process_sd": Prior.of("LogNormal", np.log(0.4), 0.7),
            "first_level": Prior.of("Normal", np.log(rates[early].mean() + floor) - 1, 2),
            "first_sd": Prior.of("LogNormal", np.log(2), 0.5),
        }
        if self.is_abundance:
            # A heavier tail gives a steady population a second mode, at twentyfold growth a step.
            priors["growth_rate"] = Prior.of("Gamma", 2, 5 * self.interval)
            priors["capacity"] = Prior.of("LogNormal", np.log(yearly.max()), 1)
            if self.options.changing_capacity:
                priors["capacity_sd"] = Prior.of("LogNormal", np.log(0.08), 0.8)
        else:
            priors["a0"], priors["a1"] = (
                Prior.of("LogNormal", np.log(v), 1.5) for v in (0.03, 0.005)
            )
        if self.is_abundance and not self.options.rank:
            priors["sparse_sd"] = Prior.of("LogNormal", np.log(0.5), 0.7)
        if self.covariates.names:
            priors["coefficient"] = Prior.of("Normal", 0, 1 / self.covariates.steps)
        if self.options.diffusion == "varying":
            priors["diffusion_sd"] = Prior.of("LogNormal", np.log(0.3), 0.5)
        return priors

    def units(self) -> dict[str, str]:
        length, time = self.schema.length_unit, self.schema.time_axis.unit
        logs = ("process_sd", "sparse_sd", "first_level", "first_sd", "capacity_sd", "season")
        units = dict.fromkeys(logs, "log rate")
        units |= dict.fromkeys(("site_sd", "site_drift_sd"), self.state_unit)
        return units | {
            "diffusion": f"{length}² per {time}",
            "growth_rate": f"per {time}",
            "capacity": "count per exposure",
            "capacity_by_step": "count per exposure",
            "front_speed": f"{length} per {time}",
        }
