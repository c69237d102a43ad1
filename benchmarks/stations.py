"""Station networks: predictions at new sites and through outages, beside rules of thumb."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.measuring import estimates, fit_figures, rmse, scores
from data_prep import datasets
from models.core.baselines import rules
from models.core.workflow.spec import find_spec

_SPTIMER_SITES = [8, 11, 12, 14, 18, 21, 24, 28]  # the usual validation sites of these data
_OUTAGE, _BETWEEN_OUTAGES = 10, 60  # days
WEATHER = "value ~ temperature + wind_speed + humidity"
# One window of each long record serves all models, so that their scores can be compared.
_NETWORKS = {
    "ny_ozone": ("ny_ozone", "2006-07-01", "2006-08-31"),
    "noaa": ("noaa_daily_1990", "1990-03-01", "1990-04-30"),
    "madrid": ("madrid_air_daily", "2019-01-01", "2019-12-31"),
}


def parts(model: str, **options: dict[str, str]) -> dict[str, Callable[[], dict[str, object]]]:
    """A part for each network that is named, with the model's options there."""
    named = {"madrid_in_turn": partial(_in_turn, model, "madrid", options["madrid"])}
    for name, own in options.items():
        named[name] = partial(_part, model, name, own)
        named[f"{name}_seeds"] = partial(_other_seeds, model, name, own)
    return named


def _window(name: str) -> pd.DataFrame:
    dataset, first, last = _NETWORKS[name]
    data = datasets.load(dataset).dropna(subset="value").drop(columns="group", errors="ignore")
    return data[data["time"].between(first, last)]


def _part(model: str, name: str, options: dict[str, str]) -> dict[str, object]:
    return held_out(model, name, _window(name), **options)


def _other_seeds(model: str, name: str, options: dict[str, str]) -> dict[str, object]:
    runs = {f"seed {k}": held_out(model, name, _window(name), k, **options) for k in (2, 3)}
    return runs | {"targets": {f"{seed} converged": run["converged"] for seed, run in runs.items()}}


def _in_turn(model: str, name: str, options: dict[str, str]) -> dict[str, object]:
    """Each quarter of the stations is left out once, since one quarter is only a few stations."""
    data = _window(name)
    runs = [held_out(model, name, data, first=k, **options) for k in range(4)]
    figures: dict[str, object] = {}
    targets = {"converged": all(run["converged"] for run in runs)}
    for kind in ("new sites", "outages"):
        table = pd.DataFrame([run[kind] for run in runs])
        rows = [held_rows(name, data, first)[kind].sum() for first in range(4)]
        powers = np.where(table.columns.isin(["crps", "coverage"]), 1, 2)
        pooled = pd.Series(np.average(table**powers, 0, rows) ** (1 / powers), table.columns)
        figures[kind] = pooled.to_dict() | {"each rmse": table["rmse"].to_list()}
        targets |= _targets(kind, pooled.to_dict())
    return figures | {"targets": targets}


def _targets(kind: str, figures: dict[str, float]) -> dict[str, bool]:
    best = min(figures.get(rule, np.inf) for rule in ("inverse distance", "mean plus anomalies"))
    return {
        f"{kind}: no worse than a rule of thumb": figures["rmse"] <= best,
        f"{kind}: coverage 88-98%": 0.88 <= figures["coverage"] <= 0.98,
    }


def held_rows(name: str, data: pd.DataFrame, first: int = 1) -> dict[str, pd.Series]:
    """Every fourth station; and of the others, ten days in sixty, at times of their own."""
    sites = np.unique(data["site"])
    new = data["site"].isin(_SPTIMER_SITES if name == "ny_ozone" else sites[first::4])
    phase = dict(zip(sites, np.random.default_rng(0).integers(60, size=len(sites)), strict=True))
    day = (data["time"] - data["time"].min()).dt.days + data["site"].map(phase)
    return {"new sites": new, "outages": ~new & (day % _BETWEEN_OUTAGES < _OUTAGE)}


def rules_of_thumb(known: pd.DataFrame, rows: pd.DataFrame) -> dict[str, float]:
    """The RMSE of each that can predict these tidy rows."""
    known = known.assign(**{rules.RATE: known["value"], rules.WEIGHT: 1.0})
    around = partial(rules.inverse_distance, 8)
    made = {
        "inverse distance": around(known, rows),
        "mean plus anomalies": rules.correcting(
            partial(rules.mean_by, ["x", "y"]), around, known, rows
        ),
    }
    return {k: rmse(rows["value"], own) for k, own in made.items() if np.isfinite(own).any()}


def held_out(
    model: str, name: str, data: pd.DataFrame, seed: int = 1, first: int = 1, **options: object
) -> dict[str, object]:
    """The rows that are held out stay in the table without values, so that a mesh covers them."""
    held = held_rows(name, data, first)
    hidden = held["new sites"] | held["outages"]
    blanked = data.assign(value=data["value"].mask(hidden))
    fit = find_spec(model).fit(blanked, seed=seed, progress=False, **options)
    tidy = fit.problem.schema.tidy(data, with_responses=True).set_axis(data.index)
    figures = fit_figures(fit) | {"estimates": estimates(fit)}
    targets = {"converged": figures["converged"]}
    for kind, rows in held.items():
        ours = scores(data.loc[rows, "value"], fit.predictive_draws(data[rows]))
        figures[kind] = ours | rules_of_thumb(tidy[~hidden], tidy[rows])
        targets |= _targets(kind, figures[kind])
    return figures | {"targets": targets}
