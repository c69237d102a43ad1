"""Surveys whose log rate has covariates, smooths and random intercepts."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError
from models.core.bases.additive import Additive, Terms
from models.core.bases.formulas import split_formula
from models.core.contract.options import option
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords
from models.core.seasons.problem import SeasonOptions
from models.core.surveys.problem import FamilyOptions, SurveyProblem

FORMULA_HELP = "covariates of the log rate, with s(x) for a smooth and (1|observer) for a group"
_PREFIX = "count_"


def columns_of(formula: str) -> set[str]:
    return Terms.parse(split_formula(formula)[1]).columns()


def counts_named_by(formula: str) -> dict[str, str]:
    left = split_formula(formula)[0]
    if re.search(r"[()+*/]", re.sub(r"^`[^`]*`$", "", left)):
        raise InputError(
            f"formula '{formula}': left of ~ goes only the column of counts; their rate "
            "is on the log scale already, and --exposure gives the effort"
        )
    if (column := left.strip("`") or "count") in columns_of(formula):
        raise InputError(f"'{column}' is the response, so it cannot be a covariate")
    return {} if column == "count" else {"count": column}


@dataclass(frozen=True)
class RegressionOptions(FamilyOptions, SeasonOptions):
    formula: str = option("~ 1", FORMULA_HELP)

    def covariates(self) -> set[str]:
        return columns_of(self.formula)

    def named_columns(self) -> dict[str, str]:
        return counts_named_by(self.formula)


class SurveyRegression(SurveyProblem):
    formula_flag = "--formula"

    @property
    def count_terms(self) -> str:
        """The right side of the counts' formula."""
        raise NotImplementedError

    def freeze(self) -> xr.Dataset:
        self.check_counts()
        step = self.steps(self.observed)
        rows = self.observed.assign(time=self.times[step])
        seasons = self.freeze_seasons(rows, self._common_series()[step], self.count_terms)
        return replace(self, design=seasons).form_design().merge(seasons)

    def form_design(self) -> xr.Dataset:
        """What the model learns once any seasons are known."""
        raise NotImplementedError

    def _common_series(self) -> np.ndarray:
        """By step, the log of all counts over those that the sites' mean rates would give."""
        counts, exposure = (self.by_step_and_site(v) for v in (self.response, self.exposure))
        expected = exposure @ (counts.sum(axis=0) / exposure.sum(axis=0))
        return np.log((counts.sum(axis=1) + 0.5) / (expected + 0.5))

    def freeze_predictor(self) -> xr.Dataset:
        frozen = Additive.freeze(self.count_terms, self.observed)
        return xr.Dataset(
            {
                _PREFIX + name: ([f"{_PREFIX}{name}_{dim}" for dim in own.dims], own.to_numpy())
                for name, own in frozen.items()
            }
        )

    @cached_property
    def predictor(self) -> Additive:
        frozen = {str(k).removeprefix(_PREFIX): own.to_numpy() for k, own in self.design.items()}
        return Additive.thaw(self.count_terms, self.observed, frozen)

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        super().check_new_rows(rows)
        if len(self.design):  # it is frozen by now
            self.predictor.design(rows)

    @property
    def coords(self) -> Coords:
        predictor = self.predictor
        groups = predictor.groups.items()
        return super().coords | {
            self.effect_dim: predictor.covariates.names,
            "smooth": list(predictor.smooths),
            "group": list(predictor.groups),
            "group_level": [f"{name}={level}" for name, levels in groups for level in levels],
        }

    def survey_priors(self) -> dict[str, Prior]:
        priors, predictor = super().survey_priors(), self.predictor
        if predictor.covariates.names:
            priors["effect"] = Prior.of("Normal", 0, 2 / predictor.covariates.steps)
        if predictor.smooths:
            priors["smooth_sd"] = Prior.of("LogNormal", np.log(0.3), 0.7)
        if predictor.groups:
            priors["group_sd"] = Prior.of("LogNormal", np.log(0.3), 0.7)
        return priors
