from dataclasses import dataclass
from typing import Literal

from data_prep.errors import InputError
from models.core.contract.options import option
from models.core.surveys.problem import FamilyOptions


@dataclass(frozen=True)
class Options(FamilyOptions):
    lead: int = option(12, "months from the last forcing used to the count", above=-1)
    month: int = option(5, "of the year in which the counts are made", above=0)
    rank: int | None = option(
        None, "patterns of counts (default: up to 14, by how well they predict)", above=0
    )
    modes: int = option(16, "of the forcing, at most", above=0)
    reduction: Literal["eof", "laplacian", "kernel_pca", "lle"] = option(
        "eof", "of the forcing to its modes"
    )
    distance: Literal["procrustes", "euclidean"] = option(
        "procrustes", "between histories; procrustes ignores size, sign and rotation"
    )
    base_start: int | None = option(None, "first year of the climatology (default: the forcing's)")
    base_end: int | None = option(None, "its last (default: the last that the lead allows)")
    fewest_lags: int = option(30, "shortest history compared, in months", above=2)
    most_lags: int = option(60, "longest history compared", above=2)
    most_analogs: int = option(15, "largest number of years averaged", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.month > 12:
            raise InputError(f"month is {self.month}; it must be from 1 to 12")
        if self.fewest_lags > self.most_lags:
            raise InputError(f"fewest_lags is {self.fewest_lags}, above most_lags")
