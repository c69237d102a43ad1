"""From a gridded series to a few patterns and their amplitudes."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError

_MOST_CHOSEN, _LEAST_SHARE, _LISTED = 6, 0.02, 12
_BORROWED = 4  # values that a pixel's variance in a season borrows from the other pixels


def north_count(shares: np.ndarray, errors: np.ndarray) -> int:
    """How many modes each stand a sampling error above the next (North and others, 1982)."""
    distinct = (shares[:-1] - shares[1:] > errors[:-1]) & (shares[:-1] >= _LEAST_SHARE)
    return max(int(np.cumprod(distinct[:_MOST_CHOSEN]).sum()), 1)


def decompose(
    frames: np.ndarray, season: np.ndarray, areas: np.ndarray, modes: int | None, rotate: bool
) -> xr.Dataset:
    """`frames` (step, pixel) has NaN at gaps; a step with most pixels missing has no amplitudes."""
    from xeofs.single import EOF, EOFRotator

    climatology = pd.DataFrame(frames).groupby(season).mean().reindex(range(season.max() + 1))
    if climatology.isna().any(axis=None):
        raise InputError(
            "has a pixel without values in some season; drop it, or use --no-anomalies"
        )
    anomalies = frames - climatology.to_numpy()[season]
    usable = np.isfinite(anomalies).mean(axis=1) >= 0.5
    seen, filled = np.isfinite(anomalies[usable]), np.nan_to_num(anomalies[usable])
    most = min(len(filled) - len(climatology), filled.shape[1]) - 1
    if most < (modes or 1) or not filled.any():
        raise InputError(f"its anomalies allow {max(most, 0) * filled.any()} modes, too few")
    weighted = xr.DataArray(filled * np.sqrt(areas) / filled.std(), dims=("step", "pixel"))
    weighted = weighted.assign_coords({dim: range(size) for dim, size in weighted.sizes.items()})
    with warnings.catch_warnings(action="ignore"):
        eof = EOF(min(max(_LISTED, modes or 0), most + 1), solver="full").fit(weighted, "step")
        shares, scores = eof.explained_variance_ratio().to_numpy(), eof.scores().to_numpy()
        lagged = np.sum(scores[:, 1:] * scores[:, :-1], axis=1) / np.sum(scores**2, axis=1)
        errors = shares * np.sqrt(2 * (1 + lagged**2) / (1 - lagged**2) / len(filled))
        count = modes or north_count(shares, errors)
        scores = (EOFRotator(count).fit(eof) if rotate and count > 1 else eof).scores().to_numpy()
    scores = scores[:count].T / scores[:count].std(axis=1)

    # Filling gaps with zeros damps both factors, so each is fitted again to what was seen.
    patterns = _regress(scores, filled.T, seen.T).T
    patterns *= np.where(patterns @ areas < 0, -1, 1)[:, None]
    amplitudes = np.full((len(frames), count), np.nan)
    amplitudes[usable] = _regress(patterns.T, filled, seen * areas)
    residuals = (filled - amplitudes[usable] @ patterns) * seen
    return xr.Dataset(
        {
            "climatology": (("season", "pixel"), climatology.to_numpy()),
            "patterns": (("mode", "pixel"), patterns),
            "amplitudes": (("mode", "step"), amplitudes.T),
            "residual_sd": ("pixel", np.sqrt(np.sum(residuals**2, 0) / np.maximum(seen.sum(0), 1))),
            "mode_share": (
                "mode",
                patterns**2 @ areas / (np.sum(filled**2, 0) / np.maximum(seen.sum(0), 1) @ areas),
            ),
            "share": ("eof", shares),
            "share_error": ("eof", errors),
        }
    )


def seasonal_residual_sd(
    frames: np.ndarray, season: np.ndarray, made: xr.Dataset, phase: np.ndarray, phases: int
) -> xr.DataArray:
    """Of what the patterns leave. It leans on the pixel's own sd times the season's factor."""
    fitted = made["amplitudes"].to_numpy().T @ made["patterns"].to_numpy()
    squares = (frames - made["climatology"].to_numpy()[season] - fitted) ** 2
    # A seasonal mean lies nearer its own n values than it will to a new one.
    n = np.maximum(np.bincount(season)[season], 2)[:, None]
    squares *= (n + 1) / (n - 1)
    member = np.eye(phases)[phase].T
    sums, counts = member @ np.nan_to_num(squares), member @ np.isfinite(squares)
    usual = sums.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    factor = (sums.sum(axis=1) + usual.mean()) / (counts @ usual + usual.mean() + 1e-300)
    variances = (sums + _BORROWED * np.outer(factor, usual)) / (counts + _BORROWED)
    return xr.DataArray(np.sqrt(variances), dims=("phase", "pixel"))


def _regress(columns: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each of `rows` on `columns`, by weighted least squares."""
    gram = np.tensordot(weights, columns[:, :, None] * columns[:, None], 1)
    return (np.linalg.pinv(gram, hermitian=True) @ (weights * rows @ columns)[..., None])[..., 0]
