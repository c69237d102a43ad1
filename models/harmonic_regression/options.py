from dataclasses import dataclass

from data_prep.errors import InputError
from models.core.bases.formulas import formula_columns, split_formula
from models.core.workflow.options import ModelOptions, option

CALENDAR, HIGHEST_ORDER = {"year", "month"}, 6


@dataclass(frozen=True)
class Options(ModelOptions):
    """Keywords of `build` and `fit`, and flags of the command line."""

    formula: str = option("~ 1", "indices and events; it can also use year and month")
    period: float = option(12.0, "of the seasonal cycle, in time steps", above=1)
    trend: bool = option(True, "include a straight line in time")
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

    @property
    def terms(self) -> str:
        return split_formula(self.formula)[1]

    def covariates(self) -> set[str]:
        return formula_columns(self.terms) - CALENDAR
