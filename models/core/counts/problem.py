"""Counts of several species, and the designs of their linear predictors."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError, refuse_rows
from data_prep.schema import Schema
from models.core.bases.additive import Additive
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords, Problem
from models.core.counts.long_tables import widened
from models.core.counts.options import CountOptions


def log_exposure(schema: Schema, rows: pd.DataFrame) -> np.ndarray:
    if "exposure" not in rows:
        return np.zeros(len(rows))
    exposure = rows["exposure"].rename(schema.columns["exposure"])
    refuse_rows(exposure <= 0, exposure, "is not an exposure; it must be above zero")
    return np.log(exposure.to_numpy())


class CountProblem(Problem):
    options: CountOptions

    @classmethod
    def reshaped(
        cls, raw: pd.DataFrame, options: CountOptions, chosen: dict[str, str]
    ) -> pd.DataFrame:
        return widened(raw, options.species)

    def freeze(self) -> xr.Dataset:
        self.log_exposure(self.observed)
        for name in self.schema.responses:
            if not self.observed[name].sum() > 0:
                raise InputError(f"column '{name}' has no count above zero, so it has no rate")
        frozen = {}
        for prefix, text in self.options.formulas().items():
            for name, array in Additive.freeze(text, self.observed, self.options.ranks).items():
                key = f"{prefix or 'rate_'}{name}"
                frozen[key] = array.rename({dim: f"{key}_{dim}" for dim in array.dims})
        return xr.Dataset(frozen)

    @cached_property
    def predictors(self) -> dict[str, Additive]:
        arrays = {str(name): array.to_numpy() for name, array in self.design.items()}

        def own(prefix: str) -> dict[str, np.ndarray]:
            return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}

        return {
            prefix: Additive.thaw(text, self.observed, own(prefix or "rate_"))
            for prefix, text in self.options.formulas().items()
        }

    def log_exposure(self, rows: pd.DataFrame) -> np.ndarray:
        return log_exposure(self.schema, rows)

    @cached_property
    def log_mean_rates(self) -> np.ndarray:
        exposure = np.exp(self.log_exposure(self.observed)) @ ~np.isnan(self.response)
        return np.log(np.nansum(self.response, axis=0) / exposure)

    def level_prior(self, prefix: str) -> Prior:
        if prefix.endswith("zero_"):
            return Prior.of("Normal", 0, 1.5)
        return Prior.of("Normal", self.log_mean_rates, 2.5)

    @property
    def coords(self) -> Coords:
        return super().coords | {"species": self.schema.responses}

    @cached_property
    def patterns(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each set of species that were counted together: its rows, and those species."""
        seen = ~np.isnan(self.response)
        sets = np.unique(seen, axis=0)
        return [(np.flatnonzero((seen == own).all(axis=1)), np.flatnonzero(own)) for own in sets]

    def default_priors(self) -> dict[str, Prior]:
        priors = {}
        for prefix, predictor in self.predictors.items():
            priors[f"{prefix}level"] = self.level_prior(prefix)
            if (covariates := predictor.covariates).names:
                reach = 1.5 if prefix.endswith("zero_") else 2.5
                priors[f"{prefix}coefficient"] = Prior.of("Normal", 0, reach / covariates.steps)
            if predictor.smooths:
                priors[f"{prefix}smooth_sd"] = Prior.of("LogNormal", np.log(0.3), 1)
            if predictor.groups:
                priors[f"{prefix}group_sd"] = Prior.of("LogNormal", np.log(0.4), 1)
        return priors

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        self.log_exposure(rows)
        for predictor in self.predictors.values():
            predictor.design(rows)

    def units(self) -> dict[str, str]:
        units: dict[str, str] = {}
        for prefix in self.predictors:
            scale = "log odds" if prefix.endswith("zero_") else "log rate"
            names = ("level", "intercept", "coefficient", "smooth_sd", "group_sd")
            units |= dict.fromkeys((prefix + name for name in names), scale)
        return units

    def describe(self) -> dict[str, str]:
        zeros = np.sum(self.response == 0, axis=0) / np.sum(~np.isnan(self.response), axis=0)
        shares = (
            f"{name} {share:.0%}" for name, share in zip(self.schema.responses, zeros, strict=True)
        )
        facts = {"zeros": ", ".join(shares)}
        if "exposure" in self.table:
            exposure = self.observed["exposure"]
            facts["range of exposure"] = f"{exposure.min():.6g} to {exposure.max():.6g}"
        for prefix, predictor in self.predictors.items():
            terms = ["intercept", *predictor.covariates.names]
            terms += [f"s({x}) on {len(s.knots)} knots" for x, s in predictor.smooths.items()]
            terms += [
                f"{len(levels)} levels of {name}" for name, levels in predictor.groups.items()
            ]
            facts[f"{prefix.replace('_', ' ')}terms"] = ", ".join(terms)
        return super().describe() | facts
