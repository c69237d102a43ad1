import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self

from data_prep.errors import InputError
from models.core.bases.additive import Terms
from models.core.bases.formulas import split_formula
from models.core.contract.options import ModelOptions, option


@dataclass(frozen=True)
class Options(ModelOptions):
    family: Literal["poisson", "binomial", "area_effects", "zero_inflated"] = option(
        "poisson", "of a count; the last two are Poisson too"
    )
    formula: str = option("~ 1", "covariates that the expected counts are adjusted for")
    max_share: float = option(0.15, "of the population in a window", above=0)
    max_duration: float = option(0.5, "of the times in a cylinder, unless it has all", above=0)
    search_from: str | None = option(None, "the first time that a cylinder may hold")
    search_to: str | None = option(None, "the last")
    replicates: int = option(999, "for the scan statistic's p-value", above=18)
    adjust_time: bool = option(True, "adjust for rises and falls of the whole map", earlier=False)
    scan_level: float = option(
        0.05, "clusters up to this p-value enter risks and predictions", above=0, earlier=1.0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_share > 0.5:
            raise InputError(f"max_share is {self.max_share}; a cluster holds at most half")
        if self.scan_level > 1:
            raise InputError(f"scan_level is {self.scan_level}; a p-value is at most 1")
        if self.scan_level < 1 / (1 + self.replicates):
            raise InputError(
                f"no p-value from {self.replicates} replicates reaches a scan_level of "
                f"{self.scan_level}; raise either"
            )
        if re.search(r"[()+*/~]", re.sub(r"^`[^`]*`$", "", split_formula(self.formula)[0])):
            raise InputError(
                f"formula '{self.formula}': left of ~ goes only the column of cases; their rate "
                "is on the log scale already, and --expected or --population gives the offset"
            )
        if self.left_side in self.covariates():
            raise InputError(f"'{self.left_side}' is the response, so it cannot be a covariate")

    @classmethod
    def from_saved(cls, values: Mapping[str, object]) -> Self:
        if "scan_level" not in values:  # such fits ignored a left side
            values = {**values, "formula": "~ " + split_formula(str(values["formula"]))[1]}
        return super().from_saved(values)

    @property
    def left_side(self) -> str:
        return split_formula(self.formula)[0].strip("`")

    def named_columns(self) -> dict[str, str]:
        return {} if self.left_side in ("", "count") else {"count": self.left_side}

    def covariates(self) -> set[str]:
        return Terms.parse(split_formula(self.formula)[1]).columns()
