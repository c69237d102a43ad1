"""Validation and benchmarks of wavelet_dynamics and moving_knots."""

import subprocess
import sys
import time
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.interpolate import griddata

from benchmarks.measuring import RESULTS, fit_figures, in_budget, isolated, rmse, scores
from benchmarks.speed import Bench, plain_figures
from data_prep import datasets
from models.core.frames.simulate import simulate
from models.core.workflow.spec import Simulation, find_spec

_DIMS = {"scale_sd": "coarser_scale", "hidden_persistence": "pooled_state"}
_DIMS |= {"hidden_shock_sd": "state", "coupling_raw": ("state", "earlier_state")}


def _interpolated(frame: Any) -> np.ndarray:
    seen = frame.dropna()
    linear, nearest = (
        griddata(seen[["x", "y"]], seen["value"], frame[["x", "y"]], method)
        for method in ("linear", "nearest")
    )
    return np.where(np.isnan(linear), nearest, linear)


def _simulation(name: str, options: dict[str, Any]) -> dict[str, Any]:
    made = find_spec(name).simulate(1)
    fit, truth = find_spec(name).fit(made.data, seed=1, **options), made.truth["field"]
    draws = np.array(fit.map_draws(fit.posterior.field(made.data), 400))
    filled = np.concatenate([_interpolated(frame) for _, frame in made.data.groupby("time")])
    noise = fit.summary().loc["observation_sd", ["lower", "upper"]].to_numpy()
    return (
        fit_figures(fit)
        | scores(truth, draws)
        | {"interpolation": rmse(truth, filled), "noise": noise}
    )


def _radar(name: str, options: dict[str, Any]) -> dict[str, Any]:
    data = datasets.load("radar_sydney")
    frames = [frame for _, frame in data.groupby("time")]
    past, future = (
        data[data["time"] <= frames[9]["time"].max()],
        data[data["time"] > frames[9]["time"].max()],
    )
    fit, folder = find_spec(name).fit(past, seed=1, **options), RESULTS / f"radar_{name}"
    draws = fit.predictive_draws(future)
    fit.save(folder / "fit.nc", overwrite=True)
    frames[10].to_csv(folder / "new.csv", index=False)
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "models", "update", folder, folder / "new.csv"], check=True
    )
    seconds = time.perf_counter() - began
    return (
        fit_figures(fit)
        | scores(future["value"], draws)
        | {
            "persistence": rmse(future["value"], np.tile(frames[9]["value"], 2)),
            "constant": rmse(future["value"], past["value"].mean()),
            "largest_mean": np.abs(draws.mean(axis=0)).max(),
            "update_seconds": seconds,
            "frame_12_after_update": scores(
                frames[11]["value"], fit.update(frames[10]).predictive_draws(frames[11])
            ),
        }
    )


def simulation(name: str, **options: Any) -> dict[str, Any]:
    figures = isolated(_simulation, name, options)
    beats = {"beats interpolation": figures["rmse"] < figures["interpolation"]}
    beats["coverage 88-98%"] = 0.88 <= figures["coverage"] <= 0.98
    return figures | {"targets": in_budget(figures, 5) | beats}


def radar(name: str, **options: Any) -> dict[str, Any]:
    figures = isolated(_radar, name, options)
    targets = {
        "beats both baselines": figures["rmse"] < min(figures["persistence"], figures["constant"]),
        "coverage 88-98%": 0.88 <= figures["coverage"] <= 0.98,
        "update in 5 s": figures["update_seconds"] < 5,
    }
    return figures | {"targets": in_budget(figures, 5) | targets}


def whole_frames(**options: Any) -> Simulation:
    """For calibration: a prior draw has no values for the gaps, to set beside the sampled ones."""
    return Simulation(simulate(0, side=5, steps=8, missing=0).data, {}, options)


def _case(factor: int) -> Simulation:
    """More values come from more frames and fewer gaps, to stay within the limit on gaps."""
    steps, missing = (50, 0.5) if factor == 1 else (round(50 * factor * 2 / 3), 0.25)
    return Simulation(simulate(1, steps=steps, missing=missing).data, {})


def _plain(name: str, factor: int) -> dict[str, Any]:
    """The same parameters, with every coefficient sampled."""
    import pymc as pm
    import pytensor.tensor as pt

    from models.core.frames.dynamics import Hidden
    from models.core.frames.variables import fine_scales
    from models.core.variables.priors import Priors
    from models.moving_knots.model import moving_field

    problem = find_spec(name).prepare(_case(factor).data)
    scales, steps, size = problem.scales, len(problem.frames), len(problem.loadings)
    functions, fine = sparse.csr_array(scales.functions).toarray(), scales.of_column[size:] - 1
    with pm.Model(coords=problem.coords) as model:
        prior, x = Priors(problem.priors), pm.Flat("x", shape=(steps, size))
        p = fine_scales(prior)._asdict() | {name: prior(name, dims) for name, dims in _DIMS.items()}
        root, link, sd, _ = Hidden.of(p, size, True, 0.0)
        shocks = pt.concatenate([x[:1], x[1:] @ root.T - x[:-1] @ link.T])
        pm.Potential("hidden", (steps - 1) * pt.log(pt.diag(root)).sum() - pt.sum(shocks**2) / 2)
        rho, shock = p["persistence"][fine], p["shock_sd"][fine]
        details = pm.Flat("details", shape=(steps, len(fine)))
        first = pm.logp(pm.Normal.dist(0, shock / pt.sqrt(1 - rho**2)), details[0])
        later = pm.logp(pm.Normal.dist(rho * details[:-1], shock), details[1:])
        pm.Potential("series", first.sum() + later.sum())
        columns, coarser = pt.concatenate([x * sd, details], axis=1), scales.edges[-2]
        own = p["scale_sd"][scales.of_column[:coarser]] * pm.Normal("own", shape=(steps, coarser))
        columns = columns[:, :coarser].inc(own)
        field = columns[:, : len(functions)] @ functions
        if scales.has_remainder:
            rest = columns[:, coarser:]
            field += rest - rest @ functions.T @ functions + moving_field(prior, problem)
        at = problem.locate(problem.observed)
        seen = field[at] + problem.usual(*at)
        pm.Normal("value", seen, p["observation_sd"], observed=problem.response)
    names = ["observation_sd", "scale_sd", "persistence", "shock_sd", "hidden_shock_sd"]
    return plain_figures(model, names, tune=200, draws=200, maxdepth=8)


def benchmarks(name: str) -> dict[str, Any]:
    return Bench(name, _case, partial(_plain, name)).parts
