import re
from dataclasses import dataclass
from typing import Literal

from data_prep.errors import InputError
from data_prep.schema import Role
from data_prep.seasons import parse_months
from models.core.contract.options import option
from models.core.fields.options import PLANE, FieldOptions

ROLES = (
    *PLANE,
    Role("time", "time", "the year", yearly=True),
    Role("value", "number", "the ring index", response=True),
    Role("chronology", "tag", "its name; rows that leave it empty hold climate", required=False),
    Role("species", "tag", "chronologies of one species are pooled", required=False),
)


@dataclass(frozen=True)
class Options(FieldOptions):
    form: Literal["pooled", "thesis"] = option(
        "pooled", "thesis: one intercept, slope and noise, no ring persistence or shared signal"
    )
    log: bool = option(True, "model the logarithm of the climate, as suits precipitation")
    months: str | None = option(None, "the season of a monthly climate file, as in 5-7 or 11-3")
    season: Literal["auto", "total", "mean"] = option(
        "auto",
        "of those months; auto is the mean of a temperature, else the total",
        earlier="total",
        keyword=True,
    )
    climate_value: str = option("value", "the climate file's column of values")
    holdout: str = option(
        "auto", "years of climate withheld to score the fit: FIRST-LAST, none, or auto (a third)"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.months is not None:
            parse_months(self.months)
        elif self.season == "mean":
            raise InputError("season has no effect without --months")
        if not re.fullmatch(r"auto|none|\d+-\d+", self.holdout):
            raise InputError(
                f"holdout is '{self.holdout}'; write auto, none or years, as 1895-1934"
            )
