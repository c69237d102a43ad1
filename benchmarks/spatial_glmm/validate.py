import io
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.calibration.replicates import Design
from benchmarks.measuring import coverage_of_truth, estimates, fit_figures, rmse, scores
from benchmarks.peers import r_with
from data_prep import datasets
from data_prep.datasets.sources import Source
from models import Fit, spatial_glmm
from models.core.results.grids import index_table
from models.spatial_glmm.families import FAMILIES

# sdmTMB 1.0.0 on a mesh of 205 nodes; the held-out rows are every fifth.
_SDMTMB = {"range": 16.4, "field_sd": 1.86, "phi": 12.69, "power": 1.584}
_SDMTMB_INDEX = {  # in thousands: its 95% intervals
    2003: (793, 1619),
    2004: (1108, 1876),
    2005: (1022, 2119),
    2007: (391, 700),
    2009: (570, 967),
    2011: (950, 1548),
    2013: (917, 1457),
    2015: (990, 1644),
    2017: (624, 1178),
}
_TRACTS = Source(
    "ny8/NY8_utm18.gpkg",
    "cran/spData",
    "05793643376e1b7d5ffa451eaf7a904123c5deec",
    "inst/shapes/NY8_utm18.gpkg",
    "24bde43948f74345b7217eea9d469617a2ed4008659dea5eafb1cce26bb97fd5",
)
_fit = partial(spatial_glmm.fit, seed=1, progress=False)


def _laplace_error(exact: Fit, table: pd.DataFrame, **options: object) -> dict[str, object]:
    """Over all the summary's rows, in units of the posterior's sd."""
    fit = _fit(table, method="laplace", **options)
    ours, theirs = fit.summary(), exact.summary()
    gaps, ratios = (ours["mean"] - theirs["mean"]) / theirs["sd"], ours["sd"] / theirs["sd"]
    return {
        "method": fit.run["method"],
        "largest_gap": f"{gaps.abs().max():.2f} sd, in {gaps.abs().idxmax()}",
        "sd_ratios": [ratios.min(), ratios.max()],
    }


def _cod(response: str, family: str | None = None) -> tuple[Fit, dict[str, object]]:
    tows = datasets.load("pacific_cod")
    options = {"formula": f"{response} ~ s(depth)", "dynamics": "none", "family": family}
    fit, held = _fit(tows, **options), tows[4::5]
    draws = _fit(tows.drop(held.index), **options).predictive_draws(held)
    figures = fit_figures(fit) | estimates(fit) | {"held_out": scores(held[response], draws)}
    return fit, figures | {"laplace": _laplace_error(fit, tows, **options)}


def cod() -> dict[str, object]:
    fit, figures = _cod("density")
    bounds, held = fit.summary(), figures["held_out"]
    targets = {
        f"sdmTMB's {name} is inside": bounds.lower[name] <= value <= bounds.upper[name]
        for name, value in _SDMTMB.items()
    }
    targets |= {"CRPS 27.6": held["crps"] <= 27.6, "coverage": 0.88 <= held["coverage"] <= 0.98}
    return figures | {"targets": targets}


def cod_presence() -> dict[str, object]:
    figures = _cod("present")[1]
    brier = figures["held_out"]["rmse"] ** 2
    return figures | {"brier": brier, "targets": {"Brier 0.145": brier <= 0.145}}


def cod_delta() -> dict[str, object]:
    return _cod("density", "delta_gamma")[1]


def cod_index() -> dict[str, object]:
    tows, cells = datasets.load("pacific_cod"), datasets.load("pacific_cod", grid=True)
    options = {"formula": "density ~ s(depth, k=5)", "dynamics": "ar1", "lasting": False}
    fit = _fit(tows, **options)
    index = index_table(fit.predict_grid(cells)).query("quantity == 'total'")
    thousands = dict(zip(index["time"].astype(int), index["mean"] / 1000, strict=True))
    inside = all(low <= thousands[year] <= high for year, (low, high) in _SDMTMB_INDEX.items())
    figures = fit_figures(fit) | estimates(fit) | {"index": thousands}
    figures["laplace"] = _laplace_error(fit, tows, **options)
    return figures | {"targets": {"the index is inside sdmTMB's intervals": inside}}


def _beside_glmmtmb(table: pd.DataFrame, formula: str, in_r: str) -> dict[str, object]:
    """The coefficients' gaps, in glmmTMB's standard errors."""
    fit = _fit(table, formula=formula, family="negative_binomial", field="none")
    figures = fit_figures(fit) | estimates(fit)
    if (program := r_with("glmmTMB")) is None:
        return figures | {"glmmTMB": "not installed, so skipped"}
    with tempfile.TemporaryDirectory() as scratch:
        table.to_csv(Path(scratch, "data.csv"), index=False)
        script = f"m <- glmmTMB::glmmTMB({in_r}, read.csv('data.csv'), glmmTMB::nbinom2); "
        script += "write.csv(summary(m)$coefficients$cond)"
        text = subprocess.check_output([program, "-e", script], cwd=scratch, text=True)
    theirs, summary = pd.read_csv(io.StringIO(text), index_col=0).to_numpy(), fit.summary()
    ours = pd.concat([summary.loc[["intercept"]], summary.filter(like="coefficient", axis=0)])
    gaps, ratios = (ours["mean"] - theirs[:, 0]) / theirs[:, 1], ours["sd"] / theirs[:, 1]
    figures |= {"largest_gap": gaps.abs().max(), "sd_ratios": [ratios.min(), ratios.max()]}
    return figures | {"targets": {"within a quarter of a standard error": gaps.abs().max() < 0.25}}


def salamanders() -> dict[str, object]:
    formula = "count ~ mined + species + (1|site)"
    return _beside_glmmtmb(datasets.load("salamanders"), formula, formula)


def suisun() -> dict[str, object]:
    formula = "striped_bass ~ temperature + log(secchi) + (1|station)"
    table = datasets.load("suisun_fish").rename(columns={"site": "station"})
    return _beside_glmmtmb(table, formula, f"{formula} + offset(log(exposure))")


def ny8() -> dict[str, object]:
    """Each case falls in the fitted half or in the scored one, at five random splits."""
    tracts = datasets.load("ny8").rename(columns={"id": "site"})
    cases, errors = tracts["count"].round().astype(int), {"areas": [], "none": []}
    for seed in range(5):
        half = np.random.default_rng(seed).binomial(cases, 0.5)
        table = tracts[["site"]].assign(value=half, exposure=tracts["population"])
        for field, options in (("areas", {"adjacency": _TRACTS.fetch()}), ("none", {})):
            fit = _fit(table, field=field, family="poisson", **options)
            errors[field].append(rmse(cases - half, fit.predict(table)["mean"]))
    whole = {"adjacency": _TRACTS.fetch()}
    fit = _fit(table := table.assign(value=cases), **whole)
    figures = fit_figures(fit) | estimates(fit) | {"rmse": errors}
    figures["laplace"] = _laplace_error(fit, table, **whole)
    return figures | {
        "targets": {"beats no field": np.mean(errors["areas"]) < np.mean(errors["none"])}
    }


def families() -> dict[str, object]:
    """Each on its own simulation, whose field is an exact Matern."""
    figures = {}
    for seed, family in enumerate(FAMILIES, 1):
        made = spatial_glmm.simulate(seed, family=family)
        fit = _fit(made.data, **made.options)
        figures[family] = {"converged": fit.check().converged} | coverage_of_truth(fit, made.truth)
        figures[family]["laplace"] = _laplace_error(fit, made.data, **made.options)
    return figures | {"targets": {"converged": all(own["converged"] for own in figures.values())}}


PARTS = {
    part.__name__: part
    for part in (cod, cod_presence, cod_delta, cod_index, salamanders, suisun, ny8, families)
}
CALIBRATION = Design()
SWEEP = ({"formula": "value ~ s(depth, k=3)"}, {"formula": "value ~ 1"})
