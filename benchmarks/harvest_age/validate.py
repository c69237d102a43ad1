from typing import Any

import numpy as np

from benchmarks.measuring import RESULTS, coverage_of_truth, estimates, fit_figures, scores
from data_prep import datasets
from models import harvest_age


def _ratios(fit: Any) -> dict[str, str]:
    return {name: text for name, text in estimates(fit).items() if "ratio" in name}


def simulation() -> dict[str, Any]:
    figures = {}
    for kind in (1, 2, 3):
        made = harvest_age.simulate(1, survivorship=kind)
        fit = harvest_age.fit(made.data, seed=1)
        error = np.abs(fit.samples("age_share").mean(axis=0) - made.truth["age_share"]).max()
        figures[f"type {kind}"] = (
            fit_figures(fit)
            | _ratios(fit)
            | coverage_of_truth(fit, made.truth)
            | {"share_error": error}
        )
    return figures | {"targets": {"converged": all(f["converged"] for f in figures.values())}}


def real() -> dict[str, Any]:
    """All years; then the last whole year's shares from the others, beside those resampled."""
    figures = {}
    for name, options in (("elk_harvest", {}), ("tennessee_deer", {"lifespan": 12})):
        data = datasets.load(name)
        fit = harvest_age.fit(data, seed=1, **options)
        fit.report(RESULTS / f"{name}.html")
        figures[name] = fit_figures(fit) | _ratios(fit)
        data = data.assign(group=data.get("group", "all"))
        data["share"] = data["count"] / data.groupby(["group", "time"])["count"].transform(
            "sum", skipna=False
        )
        data = data[data["share"].notna().groupby(data["time"]).transform("all")]
        past, last = (
            data[data["time"] < data["time"].max()],
            data[data["time"] == data["time"].max()],
        )
        draws = harvest_age.fit(past, seed=1, **options).predictive_draws(last)
        draws /= draws @ np.equal.outer(*[last["group"].to_numpy()] * 2)
        before = past.pivot(index="time", columns=["group", "age"], values="share").dropna()
        before = before[list(zip(last["group"], last["age"], strict=True))].to_numpy()
        figures[name] |= {
            "model": scores(last["share"], draws),
            "earlier years": scores(last["share"], before),
        }
    return figures | {"targets": {"converged": all(f["converged"] for f in figures.values())}}


PARTS = {part.__name__: part for part in (simulation, real)}
SWEEP = [{"lifespan": 15}]
