"""Station series, their temporal basis, and the regression."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError, refuse_rows
from models.core.bases.mean import Mean
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords
from models.core.contract.referrals import refuse_presences
from models.core.contract.validity import learnt_from_response
from models.core.fields.options import covariance_priors
from models.core.fields.regression import RegressionProblem
from models.downscaler.basis import (
    Smoother,
    best_size,
    cross_validate,
    singular_vectors,
    smooth_basis,
)
from models.downscaler.cycles import Cycles, find_cycles
from models.downscaler.options import Options
from models.downscaler.outlook import Outlook, outlook_design

_MOST_TRIED, _SHORTEST_SERIES, _MOST_STATIONS = 4, 10, 300


class Series(NamedTuple):
    """Rows as a matrix of steps by series, with steps that lack the same series side by side."""

    step: np.ndarray
    column: np.ndarray
    site: np.ndarray  # of each series
    kind: np.ndarray
    times: np.ndarray  # of each step
    first_step: np.ndarray
    members: np.ndarray
    sizes: np.ndarray


class DownscalerProblem(RegressionProblem):
    options: Options

    def freeze(self) -> xr.Dataset:
        refuse_presences(self.rows["value"], self.schema.columns["value"])
        self.check_response()
        if not np.ptp(self.output(self.observed)) > 0:
            raise InputError(f"column '{self.schema.columns['output']}' is constant")
        if len(self.series.site) > _MOST_STATIONS:
            raise InputError(
                f"has {len(self.series.site)} station series; the limit is {_MOST_STATIONS}"
            )
        table = (
            pd.Series(self._less_output())
            .groupby([self.observed["time"].to_numpy(), self.sites.of_row])
            .mean()
            .unstack()
        )
        matrix = table.loc[:, (table.count() >= _SHORTEST_SERIES) & (table.std() > 0)].to_numpy()
        times, size, most = table.index.to_numpy(), self.options.basis_size, matrix.shape[1] - 2
        if most < max(size or 0, 1):
            raise InputError(
                f"has {matrix.shape[1]} stations with {_SHORTEST_SERIES} or more times; the basis "
                f"needs {max(size or 0, 1) + 2}. For fewer, use kriging"
            )
        if np.mean(self.observed.duplicated("time", keep=False)) < 0.5:
            raise InputError(
                "most of its values are alone at their time, so the stations cannot be compared; "
                "round the times to the hour or day of the output"
            )
        cycles = Cycles(np.empty(0), times[0], times[-1])
        if self.options.cycles:
            cycles = find_cycles(times, singular_vectors(matrix, min(_MOST_TRIED, most)))
        smoother = Smoother(times, cycles)
        scores = cross_validate(matrix, min(_MOST_TRIED, most), smoother)
        size = best_size(scores) if size is None else size
        self.options.basis_families(size)
        basis, cycle = smooth_basis(matrix, size, smoother)
        design = outlook_design(times, basis - smoother.periodic @ cycle).assign(
            basis=xr.DataArray(basis, {"time": times}, ("time", "function"))
        )
        if len(cycle):
            design["cycle"] = (("periodic_term", "function"), cycle)
            design["frequency"] = ("period", cycles.frequencies)
        for mean in (self.covariates, *self._basis_means(size)):
            design = design.merge(mean.frozen)
        return design.assign(scores.to_xarray())

    def _less_output(self) -> np.ndarray:
        """A basis made from the values themselves would copy the output's cycles, and steal gamma.

        The slope comes from contrasts within stations and times, which no basis explains.
        """
        output = self.output(self.observed)
        both = pd.DataFrame({"value": self.modelled, "output": output})
        for _ in range(10):
            for groups in (self.sites.of_row, self.observed["time"].to_numpy()):
                both -= both.groupby(groups).transform("mean")
        within = both["output"] @ both["output"] + 1e-6 * len(both) * output.var()
        return self.modelled - output * (both["value"] @ both["output"]) / within

    @property
    def departures(self) -> pd.Series:
        """Of the values less the output, from each station's own fit of the basis."""
        values, basis = self._less_output(), self.basis_at(self.observed["time"].to_numpy())
        for rows in self.observed.groupby(self.sites.of_row).indices.values():
            values[rows] -= basis[rows] @ np.linalg.lstsq(basis[rows], values[rows])[0]
        return pd.Series(values)

    @property
    def functions(self) -> list[str]:
        return ["constant", *(f"f{k}" for k in range(1, self.design.sizes["function"]))]

    @property
    def families(self) -> list[str]:
        return self.options.basis_families(len(self.functions) - 1)

    @cached_property
    def outlook(self) -> Outlook:
        return Outlook(self.design)

    def basis_at(self, times: np.ndarray) -> np.ndarray:
        """(time, function). Beyond the fitted times this is the mean of a forecast."""
        distinct, of_row = np.unique(times, return_inverse=True)
        return self.outlook.mean(distinct)[of_row]

    def output(self, rows: pd.DataFrame) -> np.ndarray:
        self.scale.check(rows["output"].rename(self.schema.columns["output"]))
        return self.scale.forward(rows["output"].to_numpy())

    @cached_property
    def types(self) -> pd.Index:
        return pd.Index(sorted(set(self.observed.get("type", [""]))))

    def kind(self, rows: pd.DataFrame) -> np.ndarray:
        """A row of no stated type counts as the commonest."""
        if "type" not in rows:
            rows = rows.assign(type="")
        kind = self.types.get_indexer(rows["type"])
        refuse_rows(
            (kind < 0) & (rows["type"] != ""), rows["type"], "is a type that was not fitted"
        )
        usual = self.types.get_loc(self.observed["type"].mode()[0]) if "type" in self.table else 0
        return np.where(kind < 0, usual, kind)

    @cached_property
    def series(self) -> Series:
        rows = pd.DataFrame({"site": self.sites.of_row, "kind": self.kind(self.observed)})
        times, step = np.unique(self.observed["time"], return_inverse=True)
        rows["repeat"] = rows.groupby(["site", "kind", step]).cumcount()
        keys, column = np.unique(rows.to_numpy(), axis=0, return_inverse=True)
        seen = np.zeros((len(times), len(keys)), dtype=bool)
        seen[step, column] = True
        patterns, pattern = np.unique(seen, axis=0, return_inverse=True)
        order = np.argsort(pattern, kind="stable")
        members = np.argsort(~patterns, axis=1, kind="stable")
        first_step = np.searchsorted(pattern[order], np.arange(len(patterns) + 1))
        return Series(
            np.argsort(order)[step],
            column,
            keys[:, 0],
            keys[:, 1],
            times[order],
            first_step,
            members,
            patterns.sum(axis=1),
        )

    @property
    def layout(self) -> tuple[np.ndarray, ...]:
        """The likelihood's data."""
        return self.basis_at(self.series.times), *self.series[-3:]

    def _basis_means(self, size: int) -> list[Mean]:
        terms = enumerate(self.options.basis_terms(size), 1)
        return [Mean.of(text, self.observed, self.design, prefix=f"f{k}_") for k, text in terms]

    @cached_property
    def basis_covariates(self) -> list[Mean]:
        return self._basis_means(len(self.functions) - 1)

    @cached_property
    def output_centre(self) -> float:
        return float(self.output(self.observed).mean())

    @cached_property
    def basis_terms(self) -> pd.Series:
        """A typical change in each term of the coefficients' means, by name."""
        steps: dict[str, float] = {}
        for function, own in zip(self.functions[1:], self.basis_covariates, strict=True):
            steps |= {function: 1.0} if own.has_intercept else {}
            steps |= {f"{function}: {n}": s for n, s in zip(own.names, own.steps, strict=True)}
        return pd.Series(steps, dtype=float)

    def own_columns(self, rows: pd.DataFrame) -> np.ndarray:
        """The centred output, then each basis function times its centred covariates."""
        columns, function = self.basis_columns(rows)
        return columns * self.basis_at(rows["time"].to_numpy())[:, function]

    def basis_columns(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Those columns before they are multiplied, and the function that multiplies each.

        Those of `basis_terms` come before those of any function's smooths and groups.
        """
        plain, pooled = [(0, self.output(rows)[:, None] - self.output_centre)], []
        for k, own in enumerate(self.basis_covariates, 1):
            terms, rest = np.hsplit(own.matrix(rows), [len(own.names)])
            plain += [(k, np.ones((len(rows), int(own.has_intercept)))), (k, terms)]
            pooled.append((k, rest))
        functions, blocks = zip(*plain, *pooled, strict=True)
        return np.hstack(blocks), np.repeat(functions, [b.shape[1] for b in blocks])

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        super().check_new_rows(rows)
        self.own_columns(rows)
        self.kind(rows)

    def invalid_criteria(self) -> dict[str, str]:
        return learnt_from_response("its temporal basis") if len(self.functions) > 1 else {}

    @property
    def coords(self) -> Coords:
        coords = super().coords
        for own in self.basis_covariates:
            coords |= own.coords if own.scales else {}
        return coords | {
            "function": self.functions,
            "basis_term": self.basis_terms.index,
            "type": [name or "all" for name in self.types],
        }

    def default_priors(self) -> dict[str, Prior]:
        spread, count = self.residual_sd, len(self.functions)
        priors = self.regression_priors() | covariance_priors(self.sites, self.options.anisotropic)
        priors["gamma"] = Prior.of(
            "Normal", 0, 2.5 * self.modelled.std() / self.output(self.observed).std()
        )
        if len(self.basis_terms):
            priors["basis_coefficient"] = Prior.of(
                "Normal", 0, 2.5 * spread / self.basis_terms.to_numpy()
            )
        for own in self.basis_covariates:
            priors |= dict.fromkeys(own.scales, Prior.of("LogNormal", np.log(0.15 * spread), 1))
        sizes = np.log(spread * np.array([0.4] + [0.15] * (count - 1)))
        priors["basis_sd"] = Prior.of("LogNormal", sizes, 1)
        priors["basis_range"] = priors["range"]
        if self.options.basis_nugget:
            priors["basis_nugget_sd"] = Prior.of("LogNormal", sizes - 0.7, 1)
        priors["field_sd"] = Prior.of("LogNormal", np.log(0.5 * spread), 1)
        priors["noise_sd"] = Prior.of("LogNormal", np.log(0.3 * spread), 1)
        return priors

    def units(self) -> dict[str, str]:
        names = ("level", "intercept", "basis_sd", "basis_nugget_sd", "field_sd", "noise_sd")
        return dict.fromkeys(names, self.value_unit) | dict.fromkeys(
            ("range", "basis_range"), self.schema.length_unit
        )

    def describe(self) -> dict[str, str]:
        how = "by cross-validation" if self.options.basis_size is None else "as asked"
        periods = [
            f"{1 / frequency:.4g}" for frequency in np.array(self.design.get("frequency", []))
        ]
        return super().describe() | {
            "temporal basis": f"{len(self.functions) - 1} smooth functions, {how}",
            "periods of its cycles": ", ".join(periods) or "none",
        }
