import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from benchmarks import frames
from benchmarks.calibration.replicates import Design
from benchmarks.calibration.run import calibration
from benchmarks.measuring import fit_figures, isolated, rmse, scores
from benchmarks.peers import peer_python
from data_prep import datasets
from models import wavelet_dynamics
from models.wavelet_dynamics.moving.simulate import showers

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


def seasons() -> dict[str, Any]:
    """Ten years of monthly rain over Bale with patches hidden, and the two years after."""
    data = datasets.load("chirps_bale_ethiopia").query("time >= '2005'")
    data = data.sort_values(["time", "lat", "lon"]).assign(month=data["time"].dt.month)
    noise = np.random.default_rng(1).normal(size=data[["time", "lat", "lon"]].nunique().to_list())
    patches = ndimage.gaussian_filter(noise, (0, 3, 3), mode="wrap").ravel()
    is_past, is_hidden = data["time"] < "2015", patches > np.quantile(patches, 0.7)
    seen, keys = data[is_past & ~is_hidden], ["lon", "lat", "month"]
    fit = wavelet_dynamics.fit(seen, seed=1)
    figures, targets = fit_figures(fit), {"converged": fit.check().converged}
    for name, rows in (("gaps", data[is_past & is_hidden]), ("forecast", data[~is_past])):
        usual = rows[keys].join(seen.groupby(keys)["value"].mean(), on=keys)["value"]
        rule = rmse(rows["value"], usual.fillna(seen["value"].mean()))
        figures[name] = scores(rows["value"], fit.predictive_draws(rows)) | {"same month": rule}
        targets[f"{name}: beats the same month"] = figures[name]["rmse"] < rule
        targets[f"{name}: coverage 88-98%"] = 0.88 <= figures[name]["coverage"] <= 0.98
    return figures | {"targets": targets}


def _by_pysteps(frames: np.ndarray, ahead: int) -> dict[str, np.ndarray]:
    python, script = (
        peer_python("pysteps", "opencv-python-headless"),
        Path(__file__).with_name("peer.py"),
    )
    with tempfile.TemporaryDirectory() as folder:
        given, made = Path(folder, "frames.npy"), Path(folder, "nowcasts.npz")
        np.save(given, frames)
        subprocess.run(
            [python, script, given, str(ahead), made], check=True, stdout=subprocess.DEVNULL
        )
        return dict(np.load(made))


def pysteps() -> dict[str, object]:
    """radar_sydney's frames 11 and 12 from the first ten."""
    data = datasets.load("radar_sydney").sort_values(["time", "y", "x"])
    images = data["value"].to_numpy(float).reshape(12, data["y"].nunique(), -1)
    past, future = data[: images[:10].size], data[images[:10].size :]
    peer = _by_pysteps(images[:10], 2)
    ours = scores(future["value"], wavelet_dynamics.fit(past, seed=1).predictive_draws(future))
    return {
        "wavelet_dynamics": ours,
        "S-PROG": rmse(future["value"], peer["sprog"].ravel()),
        "STEPS": scores(future["value"], peer["steps"].reshape(-1, len(future))),
        "targets": {
            "RMSE 5.6 and CRPS 2.8": ours["rmse"] <= 5.6 and ours["crps"] <= 2.8,
            "coverage 88-98%": 0.88 <= ours["coverage"] <= 0.98,
        },
    }


def _cloudy() -> dict[str, object]:
    made = showers(1, side=100, steps=46, cloud=0.1)
    is_last = made.data["time"] == 45
    is_hidden = (made.data["time"] == 44) & made.data["value"].isna()
    fit = wavelet_dynamics.fit(made.data[~is_last], seed=1)
    return fit_figures(fit) | {
        name: scores(made.truth["field"][rows], fit.predictive_draws(made.data[rows]))
        for name, rows in (("forecast", is_last), ("clouds", is_hidden))
    }


def cloudy() -> dict[str, object]:
    """100 x 100 pixels and 45 frames of showers, a tenth of them under cloud."""
    figures = isolated(_cloudy)
    return figures | {"targets": {"converged": figures["converged"]}}


def _flow_coverage(cloud: float) -> dict[str, Any]:
    """The moving form tracks its flow in the frames first, so it has no joint law to rank in."""
    return calibration("wavelet_dynamics", Design(simulate=partial(showers, cloud=cloud)), 100)


PARTS = {
    "simulation": partial(frames.simulation, "wavelet_dynamics"),
    "shared": partial(frames.simulation, "wavelet_dynamics", form="shared"),
    "radar": partial(frames.radar, "wavelet_dynamics"),
    "pacific": pacific,
    "seasons": seasons,
    "pysteps": pysteps,
    "cloudy": cloudy,
    "calibration_moving": partial(_flow_coverage, cloud=0.0),
    "calibration_clouded": partial(_flow_coverage, cloud=0.2),
}
CALIBRATION = Design(partial(frames.whole_frames, levels=2), held=("level",))
SWEEP = [{"form": "shared", "rank": 1}, {"form": "shared", "rank": 2}, {"wavelet": "haar"}]
