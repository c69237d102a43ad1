from dataclasses import dataclass
from typing import Literal

from data_prep.errors import InputError
from models.core.bases.formulas import formula_columns, split_formula
from models.core.workflow.options import ModelOptions, option


@dataclass(frozen=True)
class Options(ModelOptions):
    """Keywords of `build` and `fit`, and flags of the command line."""

    family: Literal["poisson", "binomial", "area_effects", "zero_inflated"] = option(
        "poisson", "of a count; the last two are Poisson too"
    )
    formula: str = option("~ 1", "covariates that the expected counts are adjusted for")
    max_share: float = option(0.15, "of the population in a window", above=0)
    max_duration: float = option(0.5, "of the times in a cylinder, unless it has all", above=0)
    search_from: str | None = option(None, "the first time that a cylinder may hold")
    search_to: str | None = option(None, "the last")
    replicates: int = option(999, "for the scan statistic's p-value", above=18)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_share > 0.5:
            raise InputError(f"max_share is {self.max_share}; a cluster holds at most half")

    def covariates(self) -> set[str]:
        return formula_columns(split_formula(self.formula)[1])
