"""Surveys whose log rate has covariates."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from models.core.bases.formulas import Covariates, formula_columns, split_formula
from models.core.contract.options import option
from models.core.contract.priors import Prior
from models.core.surveys.problem import FamilyOptions, SurveyProblem


@dataclass(frozen=True)
class RegressionOptions(FamilyOptions):
    formula: str = option("~ 1", "covariates of the log rate")

    def covariates(self) -> set[str]:
        return formula_columns(split_formula(self.formula)[1])

    def named_columns(self) -> dict[str, str]:
        left = split_formula(self.formula)[0]
        if re.search(r"[()+*/]", re.sub(r"^`[^`]*`$", "", left)):
            raise InputError(
                f"formula '{self.formula}': left of ~ goes only the column of counts; their rate "
                "is on the log scale already, and --exposure gives the effort"
            )
        if (column := left.strip("`") or "count") in self.covariates():
            raise InputError(f"'{column}' is the response, so it cannot be a covariate")
        return {} if column == "count" else {"count": column}


class SurveyRegression(SurveyProblem):
    options: RegressionOptions

    @cached_property
    def covariates(self) -> Covariates:
        learnt = Covariates.learn(split_formula(self.options.formula)[1], self.observed)
        if not learnt.has_intercept:
            raise InputError(f"formula '{self.options.formula}' needs its intercept")
        return learnt

    def columns(self, rows: pd.DataFrame) -> np.ndarray:
        return self.covariates.matrix(rows)

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        super().check_new_rows(rows)
        self.columns(rows)

    def survey_priors(self) -> dict[str, Prior]:
        priors = super().survey_priors()
        if self.covariates.names:
            priors["effect"] = Prior.of("Normal", 0, 2 / self.covariates.steps)
        return priors
