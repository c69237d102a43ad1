"""A model's definition, with the `build` and `fit` that it gets back."""

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.tables import TableLike
from models.core.contract.definition import Definition, Simulation, find_spec, model_names
from models.core.workflow.fit import Fit
from models.core.workflow.signatures import document_options, documented

if TYPE_CHECKING:
    import pymc as pm

__all__ = ["ModelSpec", "Simulation", "find_spec", "model_names"]


class ModelSpec(Definition):
    def build(
        self,
        data: TableLike,
        *,
        columns: Mapping[str, str] | None = None,
        priors: Mapping[str, str] | None = None,
        **options: Any,
    ) -> "pm.Model":
        """A plain PyMC model, to change or to sample; `models.from_draws` then gives a `Fit`."""
        problem = self.prepare(data, columns, priors, **options)
        from models.core.sampling.building import model_of

        return model_of(self, problem)

    def fit(
        self,
        data: TableLike,
        *,
        columns: Mapping[str, str] | None = None,
        priors: Mapping[str, str] | None = None,
        seed: int | None = None,
        progress: bool = True,
        scheduler: str | None = None,
        **options: Any,
    ) -> Fit:
        """Sample the posterior, and return a `Fit`."""
        given = {"columns": columns, "priors": priors} | options
        sampling, options = self.split_sampling(options)
        problem = self.prepare(data, columns, priors, **options)
        from models.core.workflow.fitting import run_fit

        fit = run_fit(self, problem, sampling, seed, progress, scheduler)
        fit.run["command"] = self._call(data, given | {"seed": fit.run["seed"]})
        return fit

    def _call(self, data: TableLike, keywords: Mapping[str, object]) -> str:
        """As it could be typed again. A table stands as the name of its argument."""

        def shown(name: str, value: object) -> str:
            if isinstance(value, pd.DataFrame | xr.Dataset | xr.DataArray):
                return name
            value = value.item() if isinstance(value, np.generic) else value
            return repr(os.fspath(value) if isinstance(value, os.PathLike) else value)

        words = [f"{k}={shown(k, v)}" for k, v in keywords.items() if v is not None]
        return f"{self.name}.fit({', '.join([shown('data', data), *words])})"

    def entry_points(self) -> tuple[Callable[..., "pm.Model"], Callable[..., Fit]]:
        """`build` and `fit`, whose help and signatures show this model's columns and options."""
        document_options(self)
        return documented(self, self.build), documented(self, self.fit)
