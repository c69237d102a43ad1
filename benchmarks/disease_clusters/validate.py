import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.calibration.replicates import Design, covered
from benchmarks.measuring import RESULTS, as_rows, estimates, fit_figures, scores
from data_prep import datasets
from models import disease_clusters
from models.core.workflow.spec import Simulation
from models.disease_clusters import SPEC, search
from models.disease_clusters.adjustment import regress

_COVARIATES = "~ own_home + over_65 + exposure"
_SHOWN = ["size", "observed", "expected", "dic", "dic_change", "gamma", "scan_p_value"]
# Family, adjusted, relative risk and size; then the chapter's sensitivity and specificity
_TABLE_1 = {
    ("poisson", False, 1.5, 5): (0.62, 0.77),
    ("poisson", False, 3.0, 5): (0.96, 0.93),
    ("poisson", True, 3.0, 5): (0.98, 0.93),
    ("poisson", True, 3.0, 15): (0.77, 0.97),
    ("area_effects", True, 3.0, 5): (0.92, 0.96),
    ("zero_inflated", True, 3.0, 5): (0.93, 0.96),
}


def chapter() -> dict[str, Any]:
    cases = {
        "ny8": ("ny8", {}),
        "ny8 adjusted": ("ny8", {"formula": _COVARIATES}),
        "ny8 area effects": ("ny8", {"family": "area_effects"}),
        "navarre": ("brain_navarre", {}),
        "navarre zero inflated": ("brain_navarre", {"family": "zero_inflated"}),
        "new mexico": ("brain_new_mexico", {}),
        "new mexico 1985-1988": ("brain_new_mexico", {"search_from": "1985", "search_to": "1988"}),
    }
    figures = {}
    for name, (dataset, options) in cases.items():
        fit = disease_clusters.fit(datasets.load(dataset), seed=1, progress=False, **options)
        table = fit.tables()["clusters"].set_index("centre")[:3]
        figures[name] = fit_figures(fit) | as_rows(
            table[_SHOWN + list(table.filter(["first", "last"]))]
        )
        figures[name] |= {k: v for k, v in estimates(fit).items() if "gamma" not in k}
        if name == "ny8":
            fit.report(RESULTS / "ny8.html")
    return figures | {"targets": {"converged": all(f["converged"] for f in figures.values())}}


def against_nuts() -> dict[str, Any]:
    """Navarre has one cluster, so with the level pinned its joint model is that window's."""
    figures = {}
    for family in ("poisson", "zero_inflated"):
        fit = disease_clusters.fit(
            datasets.load("brain_navarre"),
            family=family,
            draws=10_000,
            scan_level=1.0,
            priors={"level": "Normal(0, 0.000001)"},
            seed=1,
        )
        figures[family] = {
            "dic": [fit.problem.design["dic"].item(), fit.criteria()["dic"]],
            "p_negative": [
                fit.problem.design["p_negative"].item(),
                np.mean(fit.samples("gamma") < 0),
            ],
        }
    return figures | {
        "targets": {"DIC within 0.5": all(np.ptp(f["dic"]) < 0.5 for f in figures.values())}
    }


def held_out() -> dict[str, Any]:
    """New Mexico's cases are split at random in two. The baseline has no clusters."""
    data, rng = datasets.load("brain_new_mexico"), np.random.default_rng(1)
    first = data.assign(count=rng.binomial(data["count"].astype(int), 0.5))
    fit, second = disease_clusters.fit(first, seed=1), data["count"] - first["count"]
    flat = rng.poisson(
        data["expected"] * first["count"].sum() / data["expected"].sum(), (1000, len(data))
    )
    return {
        "model": scores(second, fit.predictive_draws(data)),
        "no clusters": scores(second, flat),
    }


def table_1() -> dict[str, Any]:
    """100 data sets a row on Navarre's map, with the mild covariate and a random centre."""
    zones, figures = datasets.load("brain_navarre").sort_values("id").assign(expected=1.0), {}
    places = zones[["x", "y"]].to_numpy()
    for (family, adjusted, risk, size), published in _TABLE_1.items():
        rng, found = np.random.default_rng(1), []
        for _ in range(100):
            z = rng.permutation((places[:, 1] - places[:, 1].mean()) / places[:, 1].std() / 3)
            inside = np.hypot(*(places - rng.choice(places)).T).argsort().argsort() < size
            means = np.exp(z) * np.where(inside, risk, 1)
            data = zones.assign(z=z, count=rng.multinomial(129, means / means.sum()))
            options = {"formula": "~ z" if adjusted else "~ 1", "max_share": 0.5, "replicates": 19}
            flagged = (
                SPEC.prepare(data, family=family, **options).design["cluster"].to_numpy()[0] >= 0
            )
            found.append([flagged[inside].mean(), 1 - flagged[~inside].mean()])
        figures[f"{family}, {adjusted=}, {risk=}, {size=}"] = {
            "ours": np.mean(found, 0),
            "chapter": published,
        }
    return figures


def level() -> dict[str, Any]:
    """1,000 data sets without a cluster on Navarre's map."""
    zones, rng = datasets.load("brain_navarre"), np.random.default_rng(1)
    found = [
        SPEC.prepare(zones.assign(count=rng.poisson(zones["expected"]))).design for _ in range(1000)
    ]
    rate = np.mean([np.any(design["scan_p_value"] <= 0.05) for design in found])
    flagged = np.mean([design.sizes["found"] > 0 for design in found])
    return {"scan": rate, "p_negative": flagged, "targets": {"holds 5%": rate < 0.05 + 0.014}}


def rising(seed: int, areas: int, times: int, rise: float, cases: float = 10.0) -> pd.DataFrame:
    """Identical areas without a cluster, in all of which the rate rises alike."""
    rng, places = np.random.default_rng(seed), disease_clusters.simulate(seed, areas=areas).data
    table = pd.DataFrame({"time": range(times)}).merge(places, "cross")
    return table.assign(count=rng.poisson(cases * (1 + rise) ** table["time"]))


def level_in_time(maps: int = 800) -> dict[str, object]:
    """The share of maps with a passing cluster: 30 areas x 15 years, rising 3% a year."""

    def share(tables: list[pd.DataFrame], **options: bool) -> float:
        problems = (SPEC.prepare(table, replicates=99, **options) for table in tables)
        return float(np.mean([len(problem.passing) > 0 for problem in problems]))

    steady = [rising(seed, 30, 15, 0.03) for seed in range(maps)]
    rng, swinging = np.random.default_rng(1), []
    for table in steady:
        rates = 10 * rng.lognormal(0, 0.3, 15)
        swinging.append(table.assign(count=rng.poisson(rates[table["time"]])))
    adjusted = {"steady rise": share(steady), "swings": share(swinging)}
    holds = max(adjusted.values()) < 0.05 + 2 * np.sqrt(0.05 * 0.95 / maps)
    unadjusted = share(steady[:40], adjust_time=False)
    return {**adjusted, "steady rise, unadjusted": unadjusted, "targets": {"holds 5%": holds}}


def covariate_coverage(maps: int = 400) -> dict[str, object]:
    """Of a slope of 0.3, under area effects of sd 0.5, with real maps' expected counts x 10."""
    figures, rng = {}, np.random.default_rng(1)
    for name in ("ny8", "brain_navarre", "brain_new_mexico"):
        base, held = SPEC.prepare(datasets.load(name), replicates=19), []
        for _ in range(maps):
            z, effect = rng.normal(0, [[1], [0.5]], (2, len(base.areas)))[:, base.cells[1]]
            counts = rng.poisson(10 * base.expected * np.exp(0.3 * z + effect))
            columns = np.column_stack([np.ones(len(z)), z])
            made = regress(counts, base.offset, columns, base.cells, base.moments, base.by_time)
            reach = made.errors[1] * stats.t.ppf(0.975, len(base.areas) - 2)
            held.append(abs(made.estimates[1] - 0.3) < reach)
        figures[name] = np.mean(held)
    return {**figures, "targets": {"covers 88% or more": min(figures.values()) >= 0.88}}


def monthly() -> dict[str, object]:
    """281 areas x 120 months, with a doubled risk in ten areas from month 50 to 67."""
    table = rising(1, 281, 120, 0.003, cases=1.0)
    distance = np.hypot(table["x"] - table["x"][0], table["y"] - table["y"][0])
    inside = (distance <= np.sort(distance[:281])[9]) & table["time"].between(50, 67)
    table["count"] += np.random.default_rng(2).poisson(inside * 1.003 ** table["time"])
    fit = disease_clusters.fit(table, seed=1)
    found = fit.problem.cluster_of(fit.problem.observed) == 0
    planted = inside[fit.problem.observed.index].to_numpy()
    overlap = np.sum(found & planted) / np.sum(found | planted)
    return fit_figures(fit) | {
        "windows": int(fit.problem.design["windows"]),
        "passing": len(fit.problem.passing),
        "overlap of the first": overlap,
        "targets": {"found": fit.check().converged and overlap > 0.8},
    }


def speed() -> dict[str, Any]:
    figures = {}
    for family in ("poisson", "area_effects"):
        problem, began = SPEC.prepare(datasets.load("ny8"), family=family), time.perf_counter()
        figures[family] = {
            "windows": len(search.score(problem, search.find_nuisance(problem)).dic),
            "seconds": time.perf_counter() - began,
        }
    data, began = (
        disease_clusters.simulate(1, areas=3000, cases=30_000, size=30).data,
        time.perf_counter(),
    )
    figures["3,000 areas"] = {
        "windows": int(SPEC.prepare(data).design["windows"]),
        "seconds": time.perf_counter() - began,
    }
    limits = zip(figures.values(), (1, 30, 120), strict=True)
    return figures | {
        "targets": {"1 s, 30 s, 2 minutes": all(f["seconds"] < most for f, most in limits)}
    }


def _planted(seed: int, risk: float = 3.0) -> Simulation:
    """The truth is the first passing cluster's mean count over its expected one.

    That is not the planted `risk`: expected counts follow the total, which the cluster raises.
    """
    made = disease_clusters.simulate(seed, risk=risk)
    problem = SPEC.prepare(made.data, **made.options)
    means = np.exp(made.data["z"]) * np.where(made.data.index.isin(made.truth["members"]), risk, 1)
    means = means[problem.observed.index] * problem.response.sum() / means.sum()
    best = problem.cluster_of(problem.observed) == 0
    truth = (
        {"gamma": np.log(means[best].sum() / problem.expected[best].sum())} if best.any() else {}
    )
    return Simulation(made.data, truth, made.options)


def weak_clusters() -> dict[str, Any]:
    """Coverage where the search, more than the cluster, decides which window is best."""
    figures = {}
    for risk in (2.0, 1.5):
        design = Design(simulate=partial(_planted, risk=risk))
        held = pd.DataFrame(covered("disease_clusters", design, range(200)))["gamma"]
        figures[str(risk)] = {"coverage": held.mean(), "of": held.count()}
    return figures


PARTS = {
    part.__name__: part
    for part in (
        chapter,
        against_nuts,
        held_out,
        table_1,
        level,
        level_in_time,
        covariate_coverage,
        monthly,
        speed,
        weak_clusters,
    )
}
CALIBRATION = Design(simulate=_planted)
