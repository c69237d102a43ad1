"""The kernel principal components of the sites' histories, and the priors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.spatial.distance import pdist

from data_prep.errors import InputError
from models.core.bases.formulas import split_formula
from models.core.contract.options import option
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords
from models.core.contract.validity import learnt_from_response
from models.core.surveys.problem import (
    ceiling_option,
    clumping_option,
    crowding_option,
    drift_option,
)
from models.core.surveys.regression import RegressionOptions, SurveyRegression
from models.poisson_var.pilot import pilot_guides

_USUAL_RANK, _COUNTS_PER_PATTERN, _MOST_SITES = 6, 100, 10_000


@dataclass(frozen=True)
class Options(RegressionOptions):
    rank: int | None = option(
        None, f"patterns besides the constant (default: up to {_USUAL_RANK})", above=0
    )
    site_drift: bool = drift_option()
    clumping: bool = clumping_option()
    crowding: bool = crowding_option()
    ceiling: bool = ceiling_option()


class PatternProblem(SurveyRegression):
    options: Options
    drifts_in_state = True

    @property
    def count_terms(self) -> str:
        return split_formula(self.options.formula)[1]

    def form_design(self) -> xr.Dataset:
        from sklearn.decomposition import KernelPCA

        anomalies, weights = self.anomalies
        steps, sites = self.observed["time"].nunique(), anomalies.shape[1]
        if sites > _MOST_SITES:
            raise InputError(f"has {sites:,} sites; the limit is {_MOST_SITES:,}, so pool some")
        most = min(steps, sites) - 2
        rank = self.options.rank or int(
            np.clip(
                min(most // 3, np.sum(self.response > 0) // _COUNTS_PER_PATTERN), 1, _USUAL_RANK
            )
        )
        if rank > most:
            raise InputError(f"rank is {rank}, but these sites and times allow at most {most}")
        yearly = np.sum(weights * anomalies, 1) / np.maximum(weights.sum(axis=1), 1e-9)
        histories = ((anomalies - yearly[:, None]) * weights / (1 + weights)).T
        width = 2 * np.mean(pdist(histories, "sqeuclidean"))
        kernel = KernelPCA(rank, kernel="rbf", gamma=1 / max(width, 1e-9), eigen_solver="dense")
        scores = kernel.fit_transform(histories)
        if not np.all(scores.std(axis=0) > 1e-6):
            raise InputError(f"the sites' histories differ in fewer than {rank} ways; lower --rank")
        basis = np.vstack([np.ones(sites), (scores / scores.std(axis=0)).T])
        design = self.freeze_predictor().merge(self.freeze_crowding(self.options.crowding))
        return design.assign(basis=(("pattern", "site"), basis))

    @cached_property
    def anomalies(self) -> tuple[np.ndarray, np.ndarray]:
        """Log rates about each site's mean, by step and site, and roughly their precisions."""
        counts, exposure = (self.by_step_and_site(v) for v in (self.response, self.exposure))
        expected = exposure * counts.sum(axis=0) / exposure.sum(axis=0)
        weights = np.minimum(expected, counts + 0.5)
        return np.log((counts + 0.5) / (expected + 0.5)), weights / (1 + weights / 4)

    @property
    def basis(self) -> np.ndarray:
        """(pattern, site): orthogonal, each with a mean square of one."""
        return self.design["basis"].to_numpy()

    @cached_property
    def centre(self) -> np.ndarray:
        """The coefficients of the sites' log mean rates."""
        counts, exposure = (
            np.bincount(self.sites.of_row, v) for v in (self.response, self.exposure)
        )
        return self.basis @ self.state_of(np.log((counts + 0.5) / exposure)) / len(counts)

    def guides(self) -> tuple[np.ndarray, np.ndarray]:
        counts, exposure = (self.by_step_and_site(v) for v in (self.response, self.exposure))
        return pilot_guides(counts, exposure, self.basis, self.centre, self)

    def invalid_criteria(self) -> dict[str, str]:
        return learnt_from_response("its patterns")

    @property
    def coords(self) -> Coords:
        size = len(self.basis)
        return super().coords | {
            "step": range(len(self.times)),
            "pattern": range(size),
            "pair": [f"{i} from {j}" for i, j in np.argwhere(1 - np.eye(size))],
            "link": [f"{i} on {j}" for i, j in np.argwhere(np.tri(size, k=-1))],
        }

    def default_priors(self) -> dict[str, Prior]:
        priors = self.survey_priors() | {
            "site_sd": Prior.of("LogNormal", np.log(self.stretch), 0.7),
            "drift": Prior.of("Normal", 0, 0.3 * self.stretch),
            "persistence": Prior.of("Beta", 1.5, 1.5),
            "coupling": Prior.of("Normal", 0, 0.2 / np.sqrt(len(self.basis))),
            "shock_sd": Prior.of("LogNormal", np.log(0.15 * self.stretch), 0.8),
            "shock_link": Prior.of("Normal", 0, 0.2),
        }
        if self.options.family != "negative_binomial":
            priors["noise_sd"] = Prior.of("LogNormal", np.log(0.3), 0.7)
        return priors

    def units(self) -> dict[str, str]:
        names = ("drift", "shock_sd", "site_sd", "site_drift_sd")
        return dict.fromkeys(names, self.state_unit) | {
            "noise_sd": "log rate",
            "season": "log rate",
        }

    def describe(self) -> dict[str, str]:
        return super().describe() | {"patterns": f"the constant and {len(self.basis) - 1} more"}
