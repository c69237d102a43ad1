"""The patterns of counts, each year's nearest years, and the priors."""

import dataclasses
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError, refuse_rows
from data_prep.monthly import month_label, monthly_series
from models.analog import forcing
from models.analog.options import Options
from models.analog.patterns import best_rank, factorise
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords
from models.core.contract.validity import learnt_from_response
from models.core.surveys.problem import SurveyProblem

_USUAL_RANK, _FEWEST_YEARS, _MOST_YEARS_AHEAD = 14, 6, 20


class AnalogProblem(SurveyProblem):
    options: Options
    carried = ("raw", "is_field")

    def joined(self, second: pd.DataFrame) -> Self:
        series = monthly_series(second)
        if "lat" in series.columns.names:
            series *= np.sqrt(np.cos(np.radians(series.columns.get_level_values("lat"))))
        raw = xr.DataArray(series.to_numpy(), {"month": series.index}, ("month", "series"))
        is_field = series.columns.names != [None]
        return dataclasses.replace(self, design=xr.Dataset({"raw": raw, "is_field": is_field}))

    def freeze(self) -> xr.Dataset:
        if "raw" not in self.design:
            raise InputError("has no forcing to go with it; give --forcing FILE")
        if self.schema.time_axis.origin or np.any(self.observed["time"] % 1):
            raise InputError(f"column '{self.schema.columns['time']}' must hold whole years")
        self.check_counts()
        most = min(len(self.years), len(self.sites.points)) - 1
        if len(self.years) < _FEWEST_YEARS:
            raise InputError(f"has counts in {len(self.years)} years; {_FEWEST_YEARS} are needed")
        affordable = len(self.response) // (3 * (len(self.years) + len(self.sites.points)))
        if (rank := self.options.rank) and rank > most:
            raise InputError(f"rank is {rank}, but these sites and years allow at most {most}")
        rankings = self._rankings()
        counts, exposure = (
            self.by_step_and_site(values)[self.counted] for values in (self.response, self.exposure)
        )
        limit = int(np.clip(affordable, 1, min(_USUAL_RANK, most)))
        rank = rank or best_rank(counts, exposure, limit)
        coefficients, patterns, offset = factorise(counts, exposure, rank)
        return rankings.merge(self.design).assign(
            start=(("year", "pattern"), coefficients),
            patterns=(("pattern", "site"), patterns),
            offset=("site", offset),
        )

    def _last_month(self, years: np.ndarray) -> np.ndarray:
        """Of the forcing that may be used for these years' counts."""
        return 12 * years.astype(np.int64) + self.options.month - 1 - self.options.lead

    def _modes(self) -> tuple[np.ndarray, np.ndarray]:
        """The forcing's unbroken run of months around the counts, and its modes in them."""
        options, raw = self.options, self.design["raw"]
        months, (first, last) = raw["month"].to_numpy(), self._last_month(self.years[[0, -1]])
        first -= options.most_lags - 1
        needed = raw.reindex(month=range(first, last + 1)).notnull()
        if not needed.all("month").any():
            gap = month_label(int(needed["month"][needed.all("series").argmin("month")]))
            raise InputError(
                f"these years need forcing from {month_label(first)} to {month_label(last)}, which "
                f"lacks {gap}; leave years out, or change --lead or --most-lags"
            )
        series = raw.to_numpy()[:, needed.all("month").to_numpy()]
        whole = np.isfinite(series).all(axis=1)
        base = whole & (months <= last) & (months >= 12 * (options.base_start or 0))
        base &= months // 12 <= (options.base_end or np.inf)
        if len(np.unique(months[base] % 12)) < 12:
            raise InputError(f"the base period has no whole year of forcing by {month_label(last)}")
        field = forcing.anomalies(series, months, base)
        used = (months >= first) & (np.cumsum(~whole & (months > last)) == 0)
        field, known = field[used], last - first + 1
        if not (spread := field[:known].std(axis=0)).any():
            raise InputError("the forcing is the same every year")
        if not self.design["is_field"]:  # indices have units of their own
            field = field[:, spread > 0] / spread[spread > 0]
        return months[used], forcing.reduce(field, known, options.reduction, options.modes)

    def _rankings(self) -> xr.Dataset:
        """For every year that the forcing reaches, the nearest other years that have counts."""
        (months, modes), options = self._modes(), self.options
        years = self.times[0] + self.interval * np.arange(len(self.times) + _MOST_YEARS_AHEAD)
        ends = self._last_month(years[self._last_month(years) <= months[-1]]) - months[0]
        lags, distances = np.arange(options.fewest_lags, options.most_lags + 1), []
        for series in modes:
            for q in lags:
                histories = series[ends[:, None] - np.arange(q)]
                shape = options.distance == "procrustes"
                distances.append(
                    forcing.squared_distances(histories, histories[self.counted], shape)
                )
        squared = np.array(distances).transpose(0, 2, 1)
        squared[:, np.arange(len(self.counted)), self.counted] = np.inf
        ranks = min(options.most_analogs, len(self.counted) - 1)
        nearest = np.argsort(squared, axis=1, stable=True)[:, :ranks]
        squared, dims = np.take_along_axis(squared, nearest, 1), ("ranking", "rank", "target")
        excess = (squared - squared[:, :1]) / 2
        return xr.Dataset({"nearest": (dims, nearest), "excess": (dims, excess), "lags": lags})

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        super().check_new_rows(rows)
        if "nearest" in self.design:
            years = (
                rows["time"].map(self.schema.time_axis.label).rename(self.schema.columns["time"])
            )
            reason = (
                f"needs forcing up to {self.options.lead} months before it, which the fit lacks"
            )
            refuse_rows(self.steps(rows) >= self.design.sizes["target"], years, reason)

    @cached_property
    def counted(self) -> np.ndarray:
        """The steps that have counts."""
        return np.unique(self.steps(self.observed))

    @property
    def years(self) -> np.ndarray:
        return self.times[self.counted]

    @cached_property
    def rankings(self) -> tuple[np.ndarray, ...]:
        """`nearest` and `excess` of the years with counts."""
        arrays = (self.design[name].to_numpy() for name in ("nearest", "excess"))
        return tuple(np.array(a[..., self.counted], order="C") for a in arrays)

    def widths(self) -> np.ndarray:
        """Roughly the posterior sd of each coefficient."""
        start, patterns, offset = (
            self.design[k].to_numpy() for k in ("start", "patterns", "offset")
        )
        rates, exposure = start @ patterns + offset, self.by_step_and_site(self.exposure)
        weights = exposure[self.counted] / rates
        if self.options.family == "negative_binomial":
            weights /= 1 + exposure[self.counted] * rates / 10
        precision = patterns * weights[:, None] @ patterns.T + np.eye(len(patterns)) * 4
        return np.sqrt(np.diagonal(np.linalg.inv(precision), axis1=1, axis2=2))

    def invalid_criteria(self) -> dict[str, str]:
        return learnt_from_response("its patterns")

    @property
    def coords(self) -> Coords:
        return super().coords | {
            "year": self.years.astype(int),
            "pattern": range(self.design.sizes["pattern"]),
        }

    def default_priors(self) -> dict[str, Prior]:
        typical = max(float(np.median(self.rankings[1][:, -1])), 1e-6)
        return self.survey_priors() | {
            "bandwidth": Prior.of("LogNormal", np.log(typical), 1),
            # Mutual analogs gain a power of 1 / sd by becoming equal, which this tail outweighs.
            "process_sd": Prior.of("InverseGamma", 4.5, 2.1),
        }

    def describe(self) -> dict[str, str]:
        last = self.times[0] + self.interval * (self.design.sizes["target"] - 1)
        facts = {"patterns": str(self.design.sizes["pattern"]), "forcing reaches": f"{last:g}"}
        return super().describe() | facts
