from dataclasses import dataclass
from typing import Literal

from data_prep.errors import InputError
from models.core.bases.formulas import split_formula
from models.core.counts.options import CountOptions
from models.core.counts.problem import CountProblem
from models.core.workflow.options import option
from models.core.workflow.priors import Prior


@dataclass(frozen=True)
class Options(CountOptions):
    """Keywords of `build` and `fit`, and flags of the command line."""

    family: Literal["poisson", "negative_binomial"] = option("poisson", "of every component")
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

    def level_prior(self, prefix: str) -> Prior:
        if prefix == "shared_":  # it cannot exceed the scarcest species' mean
            return Prior.of("Normal", self.log_mean_rates.min() - 2, 1.5)
        return super().level_prior(prefix)

    def default_priors(self) -> dict[str, Prior]:
        priors = super().default_priors()
        if self.options.family == "negative_binomial":
            names = ["alpha", "shared_alpha"] if self.options.shared else ["alpha"]
            priors |= dict.fromkeys(names, Prior.of("LogNormal", 0, 1.5))
        return priors
