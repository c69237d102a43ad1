"""The lattice, the spatial correlation at every range, and the priors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy import linalg
from scipy.spatial.distance import cdist

from models.core.bases.formulas import split_formula
from models.core.contract.options import option
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords
from models.core.surveys.gridded import GriddedSurvey, cells_option
from models.core.surveys.guides import cell_guides
from models.core.surveys.problem import SurveyOptions, ceiling_option, crowding_option
from models.core.surveys.regression import RegressionOptions, SurveyRegression
from models.separable_counts.modes import learn_modes, suit_modes

_MOST_CELLS, _USUAL_RANGE = 600, 0.25  # the second in widths of the map
_GUIDING = 0.6  # the share of a cell's information that its coordinate leans on
_SHORTEST, _LONGEST, _LOG_STEP = 0.05, 200.0, 0.1  # ranges: in cells, and in widths of the map


@dataclass(frozen=True)
class Options(RegressionOptions, SurveyOptions):
    cells: int | None = cells_option()
    boundary: str | None = option(None, "polygons of the region that the cells fill")
    crowding: bool = crowding_option()
    ceiling: bool = ceiling_option()
    trend: bool = option(
        True, "let the whole map rise or fall, and go on so a while", earlier=False
    )


class SeparableProblem(SurveyRegression, GriddedSurvey):
    options: Options

    @property
    def count_terms(self) -> str:
        return split_formula(self.options.formula)[1]

    def form_design(self) -> xr.Dataset:
        lattice = self.freeze_lattice(self.options.cells, _MOST_CELLS, self.options.boundary)
        design = xr.merge(
            [lattice, self.freeze_predictor(), self.freeze_crowding(self.options.crowding)]
        )
        gridded = replace(self, design=self.design.merge(design))
        return gridded.design_with_modes() if suit_modes(gridded) else design

    def design_with_modes(self) -> xr.Dataset:
        correlation = np.exp(-self.distances / (_USUAL_RANGE * self.sites.extent))
        return self.design.assign(modes=(("mode", "cell"), learn_modes(self, correlation)))

    @property
    def has_modes(self) -> bool:
        return "modes" in self.design

    @cached_property
    def elements(self) -> np.ndarray:
        """(element, cell): what the sampler moves, which is modes, or else cells in their order."""
        if self.has_modes:
            return self.design["modes"].to_numpy()
        return np.eye(len(self.places))[self.order]

    @cached_property
    def distances(self) -> np.ndarray:
        return cdist(self.places, self.places)

    @cached_property
    def order(self) -> np.ndarray:
        """Cells with most counts come first, so that the others are drawn given them."""
        near, weights = self.lattice.interpolation(self.sites.points)
        weights = weights * np.bincount(self.sites.of_row, self.information)[:, None]
        return np.argsort(
            -np.bincount(near.ravel(), weights.ravel(), len(self.places)), stable=True
        )

    @property
    def tabulation(self) -> tuple[float, float]:
        """The log range of the first row of `conditionals`, and the step to the next."""
        return float(np.log(_SHORTEST * self.lattice.size)), _LOG_STEP

    def conditionals(self) -> np.ndarray:
        """By range: each element's log sd given those before it, then its regression on them."""
        distances, (first, step) = self.distances, self.tabulation
        of_cells = np.linalg.inv(self.elements)
        rows, below = [], np.tril_indices(len(distances), -1)
        for reach in np.exp(np.arange(first, np.log(_LONGEST * distances.max()), step)):
            root = np.linalg.cholesky(of_cells.T @ np.exp(-distances / reach) @ of_cells)
            inverse = linalg.lapack.dtrtri(root / np.diag(root), lower=True)[0]
            rows.append(np.concatenate([np.log(np.diag(root)), -inverse[below]]))
        return np.array(rows)

    def guides(self) -> tuple[np.ndarray, np.ndarray]:
        """Weakened, since a cell's counts also speak of its neighbours."""
        information, score, _ = cell_guides(self, self.lattice)
        state = self.state_of(score / np.maximum(information, 1e-9))
        information = information * self.slope_at(state) ** 2
        return _GUIDING * information, _GUIDING * information * state

    @property
    def most_site_information(self) -> float:
        """Little where cells are sampled, since a site's cell gives way to its effect."""
        return super().most_site_information if self.has_modes else 1.0

    @property
    def coords(self) -> Coords:
        return super().coords | {
            "step": range(len(self.times)),
            "cell": range(len(self.places)),
        }

    def default_priors(self) -> dict[str, Prior]:
        usual = np.log(self.response.sum() / self.exposure.sum())
        priors = self.survey_priors() | {
            "level": Prior.of("Normal", self.state_of(usual) - 1, 2),
            "range": Prior.of("LogNormal", np.log(_USUAL_RANGE * self.sites.extent), 1),
            "duration": Prior.of("LogNormal", np.log(4 * self.interval), 1.2),
            "local_sd": Prior.of("LogNormal", np.log(0.3), 1),
        }
        if self.options.trend:
            priors["trend_sd"] = Prior.of("LogNormal", np.log(0.02 * self.stretch), 1)
        return priors

    def units(self) -> dict[str, str]:
        units = dict.fromkeys(
            ("level", "local_sd", "field_sd", "trend_sd", "site_sd", "site_drift_sd"),
            self.state_unit,
        )
        units["season"] = "log rate"
        return units | {"range": self.schema.length_unit, "duration": self.schema.time_axis.unit}
