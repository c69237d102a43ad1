from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from data_prep.errors import InputError
from models.core.bases.additive import Terms
from models.core.bases.formulas import split_formula
from models.core.contract.options import ModelOptions, option
from models.core.fields.scale import Scale

CALENDAR, HIGHEST_ORDER = {"year", "month"}, 6


@dataclass(frozen=True)
class Options(ModelOptions):
    formula: str = option(
        "~ 1", "indices and events, such as 'log(rain) ~ soi'; it can use year and month"
    )
    period: float = option(12.0, "of the seasonal cycle, in time steps", above=1)
    trend: bool = option(True, "include a straight line in time")
    wander: bool = option(
        True, "let the level wander slowly about that line", earlier=False, keyword=True
    )
    seasonal_variance: bool = option(
        True, "let the errors' sd follow the season", earlier=False, keyword=True
    )
    harmonics: int | None = option(None, "of the period (default: chosen, up to 4)", above=-1)
    ar: int | None = option(None, "order of the errors (default: chosen, up to 2)", above=-1)
    ma: int | None = option(None, "order of the errors (default: chosen, up to 2)", above=-1)
    modes: int | None = option(None, "EOFs of a grid (default: by North's rule)", above=0)
    anomalies: bool = option(True, "take each season's mean from a grid before its EOFs")
    rotate: bool = option(True, "turn the EOFs by varimax")
    ahead: int = option(12, "steps forecast in the report and field.nc", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if max(self.ar or 0, self.ma or 0) > HIGHEST_ORDER:
            raise InputError(f"ar and ma can be at most {HIGHEST_ORDER}")
        if 2 * (self.harmonics or 0) >= self.period:
            raise InputError(f"harmonics is {self.harmonics}; it must be below half the period")

    @classmethod
    def from_saved(cls, values: Mapping[str, object]) -> Self:
        if "wander" not in values:  # such fits ignored a left side
            values = {**values, "formula": "~ " + split_formula(str(values["formula"]))[1]}
        return super().from_saved(values)

    def named_columns(self) -> dict[str, str]:
        column = Scale.of_formula(self.formula)[1]
        if (column or "value") in self.covariates():
            raise InputError(f"'{column or 'value'}' is the response, so it cannot be a covariate")
        return {} if column in ("", "value") else {"value": column}

    @property
    def terms(self) -> str:
        return split_formula(self.formula)[1]

    def covariates(self) -> set[str]:
        return Terms.parse(self.terms).columns() - CALENDAR
