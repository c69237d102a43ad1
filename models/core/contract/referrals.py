"""Refusals of data that another model takes."""

import pandas as pd

from data_prep.errors import InputError


def refuse_presences(values: pd.Series, column: str) -> None:
    """For a Gaussian model, whose fit to them would converge and look sound."""
    if set(values.dropna().unique()) == {0, 1}:
        raise InputError(
            f"column '{column}' holds only 0 and 1, and a Gaussian model would predict outside "
            "that range; use spatial_glmm, with --family binomial"
        )
