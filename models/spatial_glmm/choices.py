"""What is chosen from the data when the user leaves it open, and what each family refuses."""

import numpy as np
import pandas as pd

from data_prep.errors import InputError, refuse_rows
from data_prep.schema import Schema
from models.spatial_glmm.families import FAMILIES
from models.spatial_glmm.options import FamilyName

COUNTS = ("binomial", "poisson", "negative_binomial", "zero_inflated")
SPREAD = ("gaussian", "negative_binomial", "gamma", "tweedie")  # have a parameter for it
_SKEWED = 0.8


def suited_family(rows: pd.DataFrame, has_effect_by_row: bool) -> tuple[FamilyName, str]:
    """And the reason."""
    y, has_exposure = rows["value"].to_numpy(), "exposure" in rows
    if "trials" in rows:
        return "binomial", "there are trials"
    if np.isin(y, (0, 1)).all() and not has_exposure:
        return "binomial", "every value is 0 or 1"
    if y.min() < 0:
        return "gaussian", "some values are negative"
    is_skewed = np.mean((y - y.mean()) ** 3) > _SKEWED * y.std() ** 3
    # Whole numbers far from zero that vary less than counts do are rounded measurements.
    if not np.any(y % 1) and (has_exposure or y.min() <= 1 or y.var() > y.mean() / 2):
        if has_effect_by_row:
            return "poisson", "the values are counts, and the areas' effects spread them"
        return "negative_binomial", "the values are counts"
    if y.min() == 0 and (is_skewed or has_exposure or np.mean(y == 0) > 0.05):
        return "tweedie", "the values are amounts, with exact zeros"
    if y.min() > 0 and (is_skewed or has_exposure):
        return "gamma", "the values are positive amounts"
    return "gaussian", "the values are not counts, and are not skewed to the right"


def check_effort(family: str, schema: Schema, rows: pd.DataFrame) -> None:
    if "exposure" in rows:
        if not FAMILIES[family][""].has_exposure:
            raise InputError(
                f"the {family} family has no exposure; put log({schema.columns['exposure']}) in "
                "the formula under another column name, or choose another --family"
            )
        exposure = rows["exposure"].rename(schema.columns["exposure"])
        refuse_rows(exposure <= 0, exposure, "is not an exposure; it must be above zero")
    if "trials" in rows:
        if family != "binomial":
            raise InputError(f"trials are for --family binomial, not {family}")
        trials = rows["trials"].rename(schema.columns["trials"])
        refuse_rows(trials < 1, trials, "leaves nothing to observe; remove the row")


def check_response(family: str, schema: Schema, rows: pd.DataFrame) -> None:
    y = rows["value"].rename(schema.columns["value"])
    if family != "gaussian":
        refuse_rows(y < 0, y, f"is negative, which the {family} family cannot be")
    if family in COUNTS:
        advice = "--trials takes the number that a share is of" if family == "binomial" else ""
        refuse_rows(y % 1 != 0, y, f"is not a count; {advice or 'amounts suit --family tweedie'}")
    if family == "binomial":
        most = rows.get("trials", 1)
        refuse_rows(
            y > most, y, "is more than its trials, which are one unless --trials names them"
        )
        if (y == most).all():
            raise InputError(f"every trial in column '{y.name}' is a success, so it has no odds")
    if family == "gamma":
        refuse_rows(y == 0, y, "is zero; use --family tweedie or delta_gamma")
    if family == "delta_gamma" and (y > 0).all():
        raise InputError(f"column '{y.name}' has no zeros; use --family gamma")
    if not y.any() or (family not in COUNTS and y.nunique() == 1):
        raise InputError(f"column '{y.name}' is {y.iloc[0]:g} in every row")
