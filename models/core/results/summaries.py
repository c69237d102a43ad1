"""Posterior draws to tables."""

import itertools
import warnings

import numpy as np
import pandas as pd
import xarray as xr

INTERVAL = (0.025, 0.975)
_FEW_DRAWS, _MOST_CARRIED = 0.01, 0.15  # shares of the draws, and of their sum


def reported(group: xr.Dataset) -> xr.Dataset:
    """Without variables named *_raw: the sampler's own coordinates, or ones not identified."""
    return group[[name for name in group.data_vars if not str(name).endswith("_raw")]]


def element_names(variable: xr.DataArray) -> list[str]:
    dims = [dim for dim in variable.dims if dim not in ("chain", "draw")]
    labels = itertools.product(*(map(str, variable[dim].to_numpy()) for dim in dims))
    return [f"{variable.name}[{', '.join(at)}]" if dims else str(variable.name) for at in labels]


def interval(draws: np.ndarray) -> np.ndarray:
    """Lower and upper bounds over the first axis, which are whole where all the draws are."""
    is_whole = all(np.array_equal(part, np.round(part)) for part in (draws[:1], draws))
    return np.quantile(draws, INTERVAL, axis=0, method="inverted_cdf" if is_whole else "linear")


def describe_draws(draws: np.ndarray) -> dict[str, np.ndarray]:
    """Mean, sd and 95% interval over the first axis."""
    lower, upper = interval(draws)
    sd = draws.std(axis=0, ddof=min(1, len(draws) - 1))
    return {"mean": draws.mean(axis=0), "sd": sd, "lower": lower, "upper": upper}


def warn_of_carried_means(totals: np.ndarray) -> None:
    """From (draw, response) totals over predicted rows. A rare event's mean is not judged."""
    for own in np.sort(totals, axis=0).T:
        few = int(_FEW_DRAWS * len(own))
        if not few or own[0] < 0 or np.median(own) == 0:
            continue
        if (share := own[-few:].sum() / own.sum()) > _MOST_CARRIED:
            message = (
                f"the largest {_FEW_DRAWS:.0%} of the draws make {share:.0%} of these rows' "
                "mean total, so `mean` and `sd` are unstable; read the interval, and any median"
            )
            warnings.warn(message, stacklevel=3)


def summarise(posterior: xr.Dataset, weighted_ess: float | None = None) -> pd.DataFrame:
    """Draws that were resampled by weights have those weights' ESS, and no R-hat."""
    tables = []
    for variable in reported(posterior).data_vars.values():
        chains = variable.to_numpy().reshape(*variable.shape[:2], -1)
        columns = describe_draws(chains.reshape(-1, chains.shape[2]))
        if weighted_ess:
            ess = np.full(chains.shape[2], weighted_ess)
            columns |= {"ess_bulk": ess, "ess_tail": ess, "r_hat": np.nan * ess}
        else:
            # ArviZ takes a range below 1e-15 for a constant, whatever the unit.
            unit = np.where(columns["sd"] > 0, columns["sd"], 1.0)
            columns |= _mixing((chains - columns["mean"]) / unit)
        tables.append(pd.DataFrame(columns, index=element_names(variable)))
    return pd.concat(tables).rename_axis("parameter")


def _mixing(chains: np.ndarray) -> dict[str, np.ndarray]:
    from arviz_stats.base import array_stats

    axes = {"chain_axis": 0, "draw_axis": 1}
    with warnings.catch_warnings(action="ignore"):
        return {
            "ess_bulk": array_stats.ess(chains, method="bulk", **axes),
            "ess_tail": array_stats.ess(chains, method="tail", prob=(0.05, 0.95), **axes),
            "r_hat": array_stats.rhat(chains, **axes),
        }


def headline_names(posterior: xr.Dataset, longest: int = 24) -> list[str]:
    """The variables short enough to print in full."""
    variables = reported(posterior).data_vars
    return [str(name) for name, v in variables.items() if np.prod(v.shape[2:]) <= longest]


def headline(summary: pd.DataFrame, posterior: xr.Dataset) -> pd.DataFrame:
    """Those, and the coefficients of a formula however many they are."""
    short = headline_names(posterior)
    names = [
        name
        for name, variable in reported(posterior).data_vars.items()
        if name in short or str(variable.dims[-1]).endswith("term")
    ]
    return summary.loc[[element for name in names for element in element_names(posterior[name])]]


def with_truth(summary: pd.DataFrame, posterior: xr.Dataset, truth: dict) -> pd.DataFrame:
    """`summary` with a first column of true values, where `truth` has any."""
    if not truth:
        return summary.copy()
    values = {
        element: value
        for name in set(truth) & set(posterior.data_vars)
        if np.shape(truth[name]) == posterior[name].shape[2:]
        for element, value in zip(
            element_names(posterior[name]), np.ravel(truth[name]), strict=True
        )
    }
    return pd.concat([pd.Series(values, name="truth").reindex(summary.index), summary], axis=1)
