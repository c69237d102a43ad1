"""Measurements that every model's benchmarks and validation share."""

import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from models import Fit, compare
from models.core.results.summaries import headline, with_truth
from models.core.runtime.threads import available_cores, single_blas_thread

RESULTS = Path("results")


def in_processes(function: Callable[..., Any], items: Iterable[Any]) -> list[Any]:
    with ProcessPoolExecutor(available_cores(), multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(function, items))


def _with_peak(call: tuple[Any, ...]) -> dict[str, Any]:
    figures = call[0](*call[1:])
    if (status := Path("/proc/self/status")).exists():  # ru_maxrss starts at the parent's peak
        kilobytes = status.read_text().partition("VmHWM:")[2].split()[0]
        return figures | {"peak_gb": int(kilobytes) * 1024 / 1e9}
    unit = 1 if sys.platform == "darwin" else 1024
    return figures | {"peak_gb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9}


def isolated(function: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    """Run in a fresh process, and add its peak memory."""
    return in_processes(_with_peak, [(function, *arguments)])[0]


def milliseconds(function: Callable[[], Any], seconds: float = 2.0) -> float:
    """Median time of one call, on one BLAS thread."""
    times: list[float] = []
    with single_blas_thread():
        function()
        while sum(times) < seconds or len(times) < 5:
            began = time.perf_counter()
            function()
            times.append(time.perf_counter() - began)
    return 1e3 * float(np.median(times))


def efficiency(summary: pd.DataFrame, seconds: float) -> dict[str, Any]:
    return {
        "sample_seconds": seconds,
        "slowest": summary["ess_bulk"].idxmin(),
        "ess_per_second": summary["ess_bulk"].min() / seconds,
        "max_r_hat": summary["r_hat"].max(),
    }


def fit_figures(fit: Fit) -> dict[str, Any]:
    """Sampling time includes the search for the mode and the warm-up."""
    steps = fit.draws["sample_stats"].get("n_steps")  # the Laplace method takes none
    return efficiency(fit.summary(), fit.run["sample_seconds"]) | {
        "compile_seconds": fit.run["compile_seconds"],
        "draws": fit.run["draws"],
        "target_accept": fit.run["target_accept"],
        "gradients_per_draw": 0.0 if steps is None else steps.mean().item(),
        "converged": fit.check().converged,
        "findings": [f.message for f in fit.check().findings if f.level != "ok"],
    }


def in_budget(figures: dict[str, Any], minutes: int) -> dict[str, bool]:
    """The target of a fit that ran in isolation."""
    met = figures["sample_seconds"] < 60 * minutes and figures["peak_gb"] < 2
    return {f"converged in {minutes} minutes and 2 GB": met and figures["converged"]}


def estimates(fit: Fit) -> dict[str, str]:
    table = headline(fit.summary(), fit.draws["posterior"].to_dataset())
    return {k: f"{r['mean']:.4g} ({r['lower']:.4g}, {r['upper']:.4g})" for k, r in table.iterrows()}


def coverage_of_truth(fit: Fit, truth: dict[str, Any]) -> dict[str, Any]:
    table = with_truth(fit.summary(), fit.draws["posterior"].to_dataset(), truth)
    table = table.dropna(subset="truth")
    missed = table[~table["truth"].between(table["lower"], table["upper"])]
    return {
        "covered": f"{len(table) - len(missed)} of {len(table)}",
        "missed": as_rows(missed[["truth", "lower", "upper"]]),
    }


def scores(observed: Any, draws: np.ndarray) -> dict[str, float]:
    """Of predictive draws with a row per draw."""
    import scoringrules

    observed = np.asarray(observed, dtype=float)
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    return {
        "rmse": rmse(observed, draws.mean(axis=0)),
        "crps": float(np.mean(scoringrules.crps_ensemble(observed, draws, 0))),
        "coverage": float(np.mean((lower <= observed) & (observed <= upper))),
    }


def rmse(observed: Any, predicted: Any) -> float:
    return float(np.sqrt(np.nanmean((np.asarray(observed) - np.asarray(predicted)) ** 2)))


def comparison(fits: dict[str, Fit]) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore"):  # the table holds the same facts
        return compare(fits)


def as_rows(table: pd.DataFrame) -> dict[str, str]:
    return {
        str(name): ", ".join(f"{column} {float(value):.6g}" for column, value in row.items())
        for name, row in table.iterrows()
    }
