"""A transformed response with a regression mean."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from models.core.bases.additive import Terms
from models.core.bases.formulas import split_formula
from models.core.bases.mean import Mean, slopes_at
from models.core.bases.sites import Sites
from models.core.contract.options import option
from models.core.contract.posterior import Draw
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords
from models.core.fields.options import STRETCHES, FieldOptions, require_sites
from models.core.fields.scale import Scale
from models.core.seasons.problem import SeasonalProblem


@dataclass(frozen=True)
class RegressionOptions(FieldOptions):
    formula: str = option("value ~ 1", "response and mean, such as 'log(zinc) ~ sqrt(dist)'")

    def covariates(self) -> set[str]:
        return Terms.parse(split_formula(self.formula)[1]).columns()

    def named_columns(self) -> dict[str, str]:
        column = Scale.of_formula(self.formula)[1]
        if (column or "value") in self.covariates():
            raise InputError(f"'{column or 'value'}' is the response, so it cannot be a covariate")
        return {"value": column} if column not in ("", "value") else {}


class RegressionProblem(SeasonalProblem):
    options: RegressionOptions

    @cached_property
    def scale(self) -> Scale:
        return Scale.of_formula(self.options.formula)[0]

    @cached_property
    def modelled(self) -> np.ndarray:
        return self.scale.forward(self.response)

    @cached_property
    def sites(self) -> Sites:
        return Sites.of(self.observed)

    @cached_property
    def covariates(self) -> Mean:
        return Mean.of(split_formula(self.options.formula)[1], self.observed, self.design)

    @cached_property
    def columns(self) -> np.ndarray:
        return self.columns_at(self.observed)

    def columns_at(self, rows: pd.DataFrame) -> np.ndarray:
        return self.with_seasons(self.covariates.matrix(rows), rows)

    @cached_property
    def residuals(self) -> np.ndarray:
        """After least squares on the plain terms and any seasons."""
        plain = self.columns[:, : len(self.covariates.names)]
        design = np.column_stack([plain / self.covariates.steps, np.ones(len(self.columns))])
        values = self.less_seasons(self.modelled)
        return values - design @ np.linalg.lstsq(design, values)[0]

    @property
    def residual_sd(self) -> float:
        """The scale of the priors on variation."""
        return float(self.residuals.std())

    def check_response(self) -> None:
        name = self.schema.columns["value"]
        self.scale.check(self.observed["value"].rename(name))
        require_sites(self.sites)
        if not self.residual_sd > 1e-10 * np.abs(self.modelled).max():
            raise InputError(f"column '{name}' is constant, or an exact function of the formula")

    def regression_priors(self) -> dict[str, Prior]:
        spread, covariates, priors = self.modelled.std(), self.covariates, {}
        if covariates.has_intercept:
            priors["level"] = Prior.of("Normal", self.modelled.mean(), 2.5 * spread)
        else:
            spread = np.sqrt(np.mean(self.modelled**2))
        if covariates.names:
            priors["coefficient"] = Prior.of("Normal", 0, 5 * spread / covariates.steps)
        usual = Prior.of("LogNormal", np.log(0.3 * self.residual_sd), 1)
        return priors | dict.fromkeys(covariates.scales, usual)

    @property
    def coords(self) -> Coords:
        return super().coords | self.covariates.coords | {"stretch": STRETCHES}

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        self.covariates.matrix(rows)

    @property
    def value_unit(self) -> str:
        return self.scale.label(self.schema.columns["value"])


def regression_mean(draw: Draw, columns: np.ndarray) -> np.ndarray:
    return draw.get("level", 0.0) + columns @ slopes_at(draw)
