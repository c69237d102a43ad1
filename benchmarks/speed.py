"""Whole fits timed: beside the same model in plain PyMC, and as the data grow."""

import os
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from unittest import mock

from benchmarks.measuring import efficiency, fit_figures, isolated
from models.core.results.summaries import summarise
from models.core.runtime.threads import available_cores, single_blas_thread
from models.core.workflow.spec import Simulation, find_spec

_PATIENCE = float(os.environ.get("PATIENCE", 1800))
_SHORT = {"tune": 200, "draws": 200}


@dataclass(frozen=True)
class Bench:
    """`case` and `plain` take a factor on the amount of data."""

    model: str
    case: Callable[[int], Simulation]
    plain: Callable[[int], dict[str, Any]]
    usual: int = 1  # the factor of the publication's size

    @property
    def parts(self) -> dict[str, Callable[[], dict[str, Any]]]:
        return {"sampling": self.sampling, "tenfold": self.tenfold}

    def sampling(self) -> dict[str, Any]:
        """A default fit."""
        return self._beside_plain(isolated(self._ours, self.usual, {}), self.usual)

    def tenfold(self) -> dict[str, Any]:
        """Runs of one fixed length: with empty caches, once more, and with ten times the data."""
        tune = min(_SHORT["tune"], find_spec(self.model).sampling.tune)
        short = _SHORT | {"tune": tune, "chains": available_cores()}
        with tempfile.TemporaryDirectory() as empty:
            caches = {"NUMBA_CACHE_DIR": empty, "PYTENSOR_FLAGS": f"base_compiledir={empty}"}
            with mock.patch.dict(os.environ, caches):
                first, again, large = [isolated(self._ours, k, short) for k in (1, 1, 10)]
        cold = first["fit_seconds"] - again["fit_seconds"] + again["compile_seconds"]
        return self._beside_plain(large, 10) | {
            "onefold": again,
            "first_compile_seconds": cold,
            "same_draws_again": first["max_r_hat"] == again["max_r_hat"],
            "growth": large["sample_seconds"] / again["sample_seconds"],
        }

    def _ours(self, factor: int, settings: dict[str, int]) -> dict[str, Any]:
        made, spec = self.case(factor), find_spec(self.model)
        began = time.perf_counter()
        fit = spec.fit(made.data, seed=1, progress=False, **made.options, **settings)
        return {"fit_seconds": time.perf_counter() - began} | fit_figures(fit)

    def _beside_plain(self, ours: dict[str, Any], factor: int) -> dict[str, Any]:
        if not _PATIENCE:
            return {"ours": ours}
        print("ours:", ours, flush=True)  # the plain model can take very long
        plain = isolated(self.plain, factor)
        ratio = ours["ess_per_second"] / plain["ess_per_second"]
        return {"ours": ours, "plain": plain, "ratio": ratio}


def plain_variable(problem: Any, name: str, *shape: int) -> Any:
    """A variable of a hand-written model, with our prior."""
    import pymc as pm

    prior = problem.priors[name]
    return getattr(pm, prior.family)(name, shape=shape, **prior.parameters)


def run_length(factor: int) -> dict[str, int]:
    """At ten times the data, a short run is enough to measure a rate."""
    return {} if factor == 1 else _SHORT


def plain_figures(model: Any, names: list[str], **settings: Any) -> dict[str, Any]:
    """Sample a hand-written model with nutpie's defaults, a chain on each core.

    A run is stopped after PATIENCE seconds. Its rate is then an upper bound: that of a run which
    ended just then, with every draw independent.
    """
    import nutpie

    began = time.perf_counter()
    compiled = nutpie.compile_pymc_model(model)
    ready, patience = time.perf_counter(), _PATIENCE
    settings = {"draws": 500} | settings
    settings |= {"chains": available_cores(), "progress_bar": False, "save_warmup": False}
    with single_blas_thread():
        sampler = nutpie.sample(compiled, seed=1, blocking=False, **settings)
        try:
            trace = sampler.wait(timeout=patience)
        except TimeoutError:
            sampler.cancel()
            bound = settings["chains"] * settings["draws"] / patience
            return {"stopped_after_seconds": patience, "ess_per_second": bound}
    seconds = time.perf_counter() - ready
    figures = efficiency(summarise(trace["posterior"].to_dataset()[names]), seconds)
    divergences = int(trace["sample_stats"]["diverging"].sum())
    return figures | {"compile_seconds": ready - began, "divergences": divergences}
