from dataclasses import dataclass, replace
from typing import Literal

import xarray as xr

from data_prep.errors import InputError
from models.core.bases.formulas import split_formula
from models.core.contract.options import option
from models.core.contract.priors import Prior
from models.core.counts.options import CountOptions
from models.core.counts.problem import CountProblem

_OVERDISPERSED = 3.0  # a gain in log-likelihood that two Poisson species seldom reach


@dataclass(frozen=True)
class Options(CountOptions):
    family: Literal["poisson", "negative_binomial"] | None = option(
        None, "of every component (default: chosen by the counts' overdispersion)"
    )
    shared: bool = option(True, "include the shared count; without it species are independent")
    shared_formula: str = option("~ 1", "log rate of the shared count")
    shared_zero_formula: str | None = option(
        None, "log odds that the shared count is a structural zero (default: it never is)"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.shared and (self.shared_formula != "~ 1" or self.shared_zero_formula):
            raise InputError("the shared count's formulas have no effect without it; drop them")

    def formulas(self) -> dict[str, str]:
        own = {"shared_": self.shared_formula, "shared_zero_": self.shared_zero_formula}
        used = {prefix: split_formula(text)[1] for prefix, text in own.items() if text}
        return super().formulas() | (used if self.shared else {})


class SharedProblem(CountProblem):
    options: Options

    def freeze(self) -> xr.Dataset:
        from models.zip_bivariate.dispersion import gain_from_dispersion

        design = super().freeze()
        if self.options.family:
            return design
        gain = gain_from_dispersion(replace(self, design=design))
        return design.assign(dispersion_gain=gain, overdispersed=int(gain > _OVERDISPERSED))

    @property
    def family(self) -> str:
        if self.options.family:
            return self.options.family
        return "negative_binomial" if self.design["overdispersed"] else "poisson"

    @property
    def choice(self) -> str:
        """The family, and the reason where the data chose it."""
        if self.options.family:
            return self.family
        if self.family == "poisson":
            return "poisson, chosen because the counts show no overdispersion"
        return (
            "negative_binomial, chosen because the counts are overdispersed (it gains "
            f"{float(self.design['dispersion_gain']):,.0f} in log-likelihood)"
        )

    def describe(self) -> dict[str, str]:
        return super().describe() | {"family": self.choice}

    def level_prior(self, prefix: str) -> Prior:
        if prefix == "shared_":  # it cannot exceed the scarcest species' mean
            return Prior.of("Normal", self.log_mean_rates.min() - 2, 1.5)
        return super().level_prior(prefix)

    def default_priors(self) -> dict[str, Prior]:
        priors = super().default_priors()
        if self.family == "negative_binomial":
            names = ["alpha", "shared_alpha"] if self.options.shared else ["alpha"]
            priors |= dict.fromkeys(names, Prior.of("LogNormal", 0, 1.5))
        return priors
