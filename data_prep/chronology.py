"""From the ring widths of cores to a site's chronology."""

import numpy as np
import pandas as pd

from data_prep.errors import InputError

_SHORTEST = 10


def build_chronology(widths: pd.DataFrame, *, stiffness: float = 0.67) -> pd.DataFrame:
    """`time`, `value` and `depth` (cores) from widths with a row per year and a column per core.

    Each core is divided by a spline that halves waves as long as `stiffness` times the core (Cook
    and Peters, 1981), and the ratios are averaged by Tukey's biweight.
    """
    if not stiffness > 0:
        raise InputError(f"stiffness is {stiffness}; it must be above 0")
    widths = widths.reindex(np.arange(widths.index.min(), widths.index.max() + 1))
    usable = [core for _, core in widths.items() if (core > 0).sum() >= _SHORTEST]
    if not usable:
        raise InputError(f"no core has {_SHORTEST} rings")
    ratios = pd.concat([core / _growth_curve(core, stiffness) for core in usable], axis=1)
    ratios = ratios.dropna(how="all")
    centre = ratios.median(axis=1)
    offsets = ratios.sub(centre, axis=0)
    weights = (1 - offsets.div(9 * offsets.abs().median(axis=1) + 1e-6, axis=0) ** 2).clip(0) ** 2
    value = centre + (weights * offsets).sum(axis=1) / weights.sum(axis=1)
    return (
        pd.DataFrame({"value": value, "depth": ratios.count(axis=1)})
        .rename_axis("time")
        .reset_index()
    )


def _growth_curve(core: pd.Series, stiffness: float) -> pd.Series:
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    core = core.loc[core.first_valid_index() : core.last_valid_index()]
    n, seen = len(core), core.notna().to_numpy(dtype=float)
    second = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    penalty = (2 * np.sin(np.pi / max(stiffness * n, 2))) ** -4
    system = sparse.diags_array(seen) + penalty * second.T @ second
    curve = spsolve(system.tocsc(), core.fillna(0).to_numpy())
    # A curve that reaches zero would turn narrow rings into huge ratios.
    return pd.Series(curve if curve.min() > 0 else core.mean(), core.index)
