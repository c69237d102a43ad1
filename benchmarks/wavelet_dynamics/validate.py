from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import frames
from benchmarks.calibration.replicates import Design
from benchmarks.measuring import fit_figures, rmse, scores
from data_prep import datasets
from models import wavelet_dynamics

_ORIGINS = ("1996-12", "1997-06", "1997-12", "1998-06", "1999-12", "2001-06", "2002-06")


def pacific() -> dict[str, Any]:
    """Fitted to 1982-1996. Each later origin updates that fit and forecasts six months."""
    data = datasets.load("pacific_sst", first=1982)
    fit, figures = (
        wavelet_dynamics.fit(data[data["time"] < "1997"], form="shared", rank=10, seed=1),
        {},
    )
    for origin in pd.to_datetime(_ORIGINS):
        now, then = (data[data["time"] == origin + pd.DateOffset(months=k)] for k in (0, 6))
        since = data[data["time"].between("1997", origin)]
        draws = (fit.update(since) if len(since) else fit).predictive_draws(then)
        baselines = {
            "persistence": rmse(then["value"], now["value"]),
            "zero": rmse(then["value"], 0),
        }
        figures[f"{origin:%Y-%m}"] = scores(then["value"], draws) | baselines
    table = pd.DataFrame(figures).T
    pooled = np.sqrt((table[["rmse", "persistence", "zero"]] ** 2).mean()).to_dict()
    pooled["coverage"] = table["coverage"].mean()
    return fit_figures(fit) | figures | pooled | {"targets": {"converged": fit.check().converged}}


PARTS = {
    "simulation": partial(frames.simulation, "wavelet_dynamics"),
    "shared": partial(frames.simulation, "wavelet_dynamics", form="shared"),
    "radar": partial(frames.radar, "wavelet_dynamics"),
    "pacific": pacific,
}
CALIBRATION = Design(partial(frames.whole_frames, levels=2), held=("level",))
SWEEP = [{"form": "shared", "rank": 1}, {"form": "shared", "rank": 2}, {"wavelet": "haar"}]
