"""What the count regressions' benchmarks and validation share."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from benchmarks.measuring import (
    RESULTS,
    as_rows,
    comparison,
    coverage_of_truth,
    estimates,
    fit_figures,
    rmse,
    scores,
)
from benchmarks.speed import Bench, plain_variable
from data_prep import datasets
from models import Fit, load, zip_bivariate, zip_lognormal
from models.core.counts.problem import CountProblem
from models.core.workflow.spec import Simulation, find_spec

SUISUN_FORMULA = "striped_bass + yellowfin_goby ~ s(temperature) + s(log(secchi))"
COLUMNS = r"^(elpd_loo|high_k|(se_)?delta_|[GPD]\[)"


def recovery(true_model: Any) -> dict[str, Any]:
    """Fit both models to one's simulation."""
    simulation = true_model.simulate(1)
    fits = {
        model.SPEC.name: model.fit(simulation.data, seed=1, **simulation.options)
        for model in (zip_bivariate, zip_lognormal)
    }
    name, table = true_model.SPEC.name, comparison(fits)
    gear = fits[name].samples("coefficient")[..., :3]
    return {
        "zeros": (simulation.data[["a", "b"]] == 0).mean().to_dict(),
        "fits": {name: fit_figures(fit) for name, fit in fits.items()},
        **coverage_of_truth(fits[name], simulation.truth),
        "gear_effects": scores(simulation.truth["gear"].ravel(), gear.reshape(-1, 6)),
        "estimates": estimates(fits[name]),
        "comparison": as_rows(table.filter(regex=COLUMNS)),
        "targets": {
            "both converge": table["converged"].all(),
            "the true model wins": table.index[0] == name,
        },
    }


def suisun_fit(name: str, model: Any, **options: Any) -> dict[str, Any]:
    fit = model.fit(datasets.load("suisun_fish"), formula=SUISUN_FORMULA, seed=1, **options)
    fit.save(RESULTS / f"suisun_{name}" / "fit.nc", overwrite=True)
    return fit_figures(fit) | {"estimates": estimates(fit)}


def suisun_comparison() -> dict[str, str]:
    """Of every Suisun fit that validation has made so far."""
    fits = {path.name: load(path) for path in sorted(RESULTS.glob("suisun_*"))}
    return as_rows(comparison(fits).filter(regex=COLUMNS))


def suisun_held_out(model: Any, formula: str = SUISUN_FORMULA, **options: Any) -> dict[str, Any]:
    """One year in four is fitted, and the rest held out. The baseline resamples catches."""
    data = datasets.load("suisun_fish")
    held = data["date"].dt.year % 4 != 0
    fit: Fit = model.fit(data[~held], formula=formula, seed=1, **options)
    draws, figures = fit.predictive_draws(data[held]), fit_figures(fit)
    for k, name in enumerate(fit.problem.schema.responses):
        observed = data.loc[held, name]
        resampled = np.random.default_rng(1).choice(data.loc[~held, name], draws.shape[:2])
        figures[name] = scores(observed, draws[..., k])
        figures[f"{name} baseline"] = scores(observed, resampled) | {
            "rmse": rmse(observed, resampled.mean())
        }
    return figures | {"targets": {"held-out fit converges": figures["converged"]}}


def plain_predictor(problem: CountProblem, prefix: str, columns: int) -> Any:
    """The usual non-centred form, with the same priors."""
    additive = problem.predictors[prefix]
    design = additive.design(problem.observed)

    def variable(name: str, *shape: int) -> Any:
        return plain_variable(problem, prefix + name, columns, *shape)

    def effects(name: str, blocks: np.ndarray) -> Any:
        sd = variable(f"{name}_sd", blocks.max() + 1)[:, blocks]
        return (sd * pm.Normal(f"{prefix}{name}_raw", shape=(columns, len(blocks)))).T

    total = pt.zeros((len(design.fixed), columns)) + variable("level")
    if design.fixed.size:
        total += design.fixed @ variable("coefficient", design.fixed.shape[1]).T
    if design.smooth.size:
        total += design.smooth @ effects("smooth", additive.smooth_of_basis)
    if design.levels.size:
        total += effects("group", additive.group_of_level)[design.levels].sum(axis=0)
    return (
        total
        if prefix.endswith("zero_")
        else total + problem.log_exposure(problem.observed)[:, None]
    )


def few_rows(name: str) -> Simulation:
    """For calibration."""
    spec = find_spec(name)
    return Simulation(spec.simulate(0, rows=80).data, {}, spec.example().options)


def survey(model: Any, factor: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    simulation = model.simulate(1, rows=1477 * factor)
    return simulation.data, simulation.options


def _case(name: str, factor: int) -> Simulation:
    data, options = survey(find_spec(name), factor)
    return Simulation(data, {}, options)


def speed_parts(name: str, plain: Callable[[int], Any]) -> dict[str, Callable[[], Any]]:
    bench = Bench(name, partial(_case, name), plain)

    def sampling() -> dict[str, Any]:
        figures = bench.sampling()
        return figures | {"targets": {"sampled in 90 s": figures["ours"]["sample_seconds"] < 90}}

    return bench.parts | {"sampling": sampling}
