from typing import Any

import numpy as np
import pandas as pd

from benchmarks import stations
from benchmarks.advection_diffusion import fine, networks, rivers
from benchmarks.measuring import (
    RESULTS,
    as_rows,
    comparison,
    estimates,
    fit_figures,
    in_processes,
    rmse,
    scores,
)
from data_prep import datasets
from models import Fit, advection_diffusion
from models.core.results.summaries import with_truth

VARIANTS = [
    ("none", "constant"),
    ("none", "varying"),
    ("constant", "constant"),
    ("varying", "constant"),
    ("varying", "varying"),
]


def _fit(name: str, data: pd.DataFrame, **options: Any) -> Fit:
    fit = advection_diffusion.fit(data, seed=1, **options)
    fit.save(RESULTS / name / "fit.nc", overwrite=True)
    return fit


def _covered(fit: Fit, truth: dict[str, Any]) -> pd.Series:
    table = with_truth(fit.summary(), fit.draws["posterior"].to_dataset(), truth).dropna(
        subset="truth"
    )
    return table["truth"].between(table["lower"], table["upper"])


def line() -> dict[str, Any]:
    simulation = advection_diffusion.simulate(1, dimension=1)
    fit = _fit("line", simulation.data, **simulation.options)
    field, truth = fit.samples("velocity_field"), simulation.truth["velocity_at_sites"]
    velocity, covered = scores(truth[:, 0], field[..., 0]), _covered(fit, simulation.truth)
    targets = {"1-D converges": fit.check().converged, "1-D velocity": velocity["rmse"] < 0.03}
    return fit_figures(fit) | {
        "estimates": estimates(fit),
        "covered": covered.to_dict(),
        "velocity_field": velocity,
        "targets": targets,
    }


def _one_replicate(seed: int) -> pd.Series:
    simulation = advection_diffusion.simulate(seed)
    fit = advection_diffusion.fit(
        simulation.data, seed=seed, chains=1, tune=50, draws=200, progress=False
    )
    return _covered(fit, simulation.truth)


def coverage(replicates: int = 40) -> dict[str, Any]:
    """How often 95% intervals hold the truth, over replicates of the 2-D design."""
    hits = pd.DataFrame(in_processes(_one_replicate, range(100, 100 + replicates)))
    transport = hits.filter(regex="velocity|diffusion").to_numpy()
    # Two standard errors of a binomial share.
    nominal = abs(transport.mean() - 0.95) < 2 * np.sqrt(0.95 * 0.05 / transport.size)
    return {
        "replicates": replicates,
        "covered": hits.sum().to_dict(),
        "velocity_and_diffusion": transport.mean(),
        "targets": {"nominal coverage": nominal},
    }


def variants() -> dict[str, Any]:
    simulation = advection_diffusion.simulate(1)
    fits = {
        f"{v}_{d}": _fit(f"{v}_{d}", simulation.data, velocity=v, diffusion=d, initial="rough")
        for v, d in VARIANTS
    }
    table, true = comparison(fits), "constant_constant"
    gaps = simulation.data["value"].isna()
    filled = fits[true].predict(simulation.data[gaps])["mean"]
    return {
        "fits": {name: fit_figures(fit) for name, fit in fits.items()},
        "estimates": estimates(fits[true]),
        "gap_rmse": rmse(simulation.truth["field"][gaps], filled),
        "comparison": as_rows(table.filter(regex="^(delta|se_delta|tie|high_k)")),
        "targets": {
            "all five converge": table["converged"].all(),
            "the generating variant wins or ties": table.loc[true].filter(like="tie_").all(),
        },
    }


def radar() -> dict[str, Any]:
    data = datasets.load("radar_sydney")
    *_, previous, last = (frame for _, frame in data.groupby("time"))
    fit = _fit("radar", data.drop(last.index))
    forecast = scores(last["value"], fit.predictive_draws(last))
    return fit_figures(fit) | {
        "estimates": estimates(fit),
        "forecast": forecast,
        "persistence_rmse": rmse(last["value"], previous["value"]),
        "targets": {
            "radar converges": fit.check().converged,
            "radar RMSE <= 5.8": forecast["rmse"] <= 5.8,
            "radar coverage 90-98%": 0.90 <= forecast["coverage"] <= 0.98,
        },
    }


PARTS = {part.__name__: part for part in (line, coverage, variants, radar)} | rivers.PARTS
PARTS |= stations.parts("advection_diffusion", ny_ozone={}, noaa={}, madrid={})
PARTS |= networks.PARTS | fine.PARTS
SWEEP = [{"log": True, "log_offset": 10.0}, {"time_step": 2.0, "round_times": True}]
