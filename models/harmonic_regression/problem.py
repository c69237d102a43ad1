"""The series to explain, their regressors, and the priors."""

import dataclasses
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError, refuse_rows
from data_prep.monthly import month_numbers, monthly_series
from data_prep.schema import Role
from models.core.bases.additive import Terms, UnseenGroups
from models.core.bases.mean import Mean
from models.core.bases.sites import Sites
from models.core.bases.steps import Steps
from models.core.contract.priors import Prior
from models.core.contract.problem import Problem
from models.core.contract.referrals import refuse_presences
from models.core.contract.validity import learnt_from_response
from models.core.fields.scale import Scale
from models.harmonic_regression.eofs import decompose, seasonal_residual_sd
from models.harmonic_regression.options import CALENDAR, Options
from models.harmonic_regression.selection import choose, waves
from models.harmonic_regression.variation import USUAL_MEMORY, SlowLevel, phase_count, phase_of

ROLES = (
    Role("x", "coordinate", "east, for a grid", required=False),
    Role("y", "coordinate", "north, for a grid", required=False),
    Role("time", "time", "equally spaced, or in calendar months"),
    Role("value", "number", "the series or field; in NetCDF, the variable", response=True),
)
_MOST_STEPS, _FEWEST_STEPS = 100_000, 20


class HarmonicProblem(Problem):
    """A grid's observations are its amplitudes; a plain series is its own single mode."""

    options: Options
    carried = ("indices",)
    uses_distances = False

    @property
    def leading(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("level", "trend") if self.options.trend else ("level",)

    def joined(self, second: pd.DataFrame) -> Self:
        series = monthly_series(second)
        used = sorted(self.options.covariates() & set(series.columns))
        if not used:
            raise InputError(f"--formula uses none of its columns, {list(series.columns[:20])}")
        indices = xr.DataArray(series[used].to_numpy(), {"month": series.index, "index": used})
        return dataclasses.replace(self, design=xr.Dataset({"indices": indices}))

    def require_observations(self) -> None:
        if self.rows.empty:
            raise InputError(f"column '{self.schema.columns['value']}' is empty in every row")

    @cached_property
    def pixels(self) -> Sites | None:
        sites = Sites.of(self.rows) if {"x", "y"} <= set(self.rows) else None
        return sites if sites and len(sites.points) > 1 else None

    @cached_property
    def steps(self) -> Steps:
        return Steps.of(self.schema, self.rows["time"])

    def step_of(self, rows: pd.DataFrame) -> np.ndarray:
        return self.steps.index(rows["time"], _MOST_STEPS)

    def season(self, steps: np.ndarray) -> np.ndarray:
        return steps % (round(self.options.period) if self.options.anomalies else 1)

    @cached_property
    def scale(self) -> Scale:
        return Scale.of_formula(self.options.formula)[0]

    @cached_property
    def slow_level(self) -> SlowLevel:
        return SlowLevel.over(len(self.seen), self.options.wander)

    @property
    def has_seasonal_variance(self) -> bool:
        return self.options.seasonal_variance and self.options.period >= 2

    def freeze(self) -> xr.Dataset:
        refuse_presences(self.rows["value"], self.schema.columns["value"])
        self.scale.check(self.rows["value"].rename(self.schema.columns["value"]))
        rows, step, options = self.rows, self.step_of(self.rows), self.options
        pixel = self.pixels.of_row if self.pixels else 0 * step
        repeated = pd.MultiIndex.from_arrays([step, pixel]).duplicated()
        refuse_rows(repeated, rows["value"], "is a second value at one place and time; keep one")
        if len(set(step)) < _FEWEST_STEPS or not np.ptp(rows["value"]):
            raise InputError(f"needs values that vary, at {_FEWEST_STEPS} times or more")
        for name in self.schema.covariates:
            varies = rows[name] != rows.groupby("time")[name].transform("first")
            refuse_rows(varies, rows[name], "differs between pixels; an index has one value a time")
        frames = np.full((step.max() + 1, pixel.max() + 1), np.nan)
        frames[step, pixel] = self.scale.forward(rows["value"].to_numpy())
        design = xr.Dataset({"amplitudes": (("mode", "step"), frames.T)})
        if self.pixels:
            if options.anomalies and options.period % 1:
                raise InputError("seasonal means need a whole --period; use --no-anomalies")
            lat = rows["lat"].iloc[self.pixels.first_row] if "lat" in rows else 0 * frames[0]
            areas, season = np.cos(np.radians(np.asarray(lat))), self.season(np.arange(len(frames)))
            design = decompose(frames, season, areas, options.modes, options.rotate)
            if self.has_seasonal_variance:
                phases = (
                    phase_of(np.arange(len(frames)), options.period),
                    phase_count(options.period),
                )
                design["seasonal_residual_sd"] = seasonal_residual_sd(
                    frames, season, design, *phases
                )
        design = design.merge(self.design)
        whole = dataclasses.replace(self, design=design)
        design, columns = design.merge(whole.covariates.frozen), whole.plain_columns
        tried = [choose(series, columns, options) for series in design["amplitudes"].to_numpy()]
        listed = np.vstack([np.column_stack([[k] * len(t), t]) for k, t in enumerate(tried)])
        orders = np.array([t[0, :3] for t in tried], dtype=np.int64)
        return design.assign(orders=(("mode", "order"), orders), tried=(("choice", "item"), listed))

    @cached_property
    def amplitudes(self) -> np.ndarray:
        """(mode, step), NaN at gaps."""
        return self.design["amplitudes"].to_numpy()

    @cached_property
    def seen(self) -> np.ndarray:
        return np.isfinite(self.amplitudes[0])

    @property
    def modelled(self) -> np.ndarray:
        """The observations on the formula's scale."""
        return self.amplitudes.T[self.seen].ravel()

    @cached_property
    def by_step(self) -> pd.DataFrame:
        """A row for each step that was seen."""
        first = self.rows.drop_duplicates("time")
        first = first[~pd.Index(self.step_of(first)).duplicated()]
        return first[self.seen[self.step_of(first)]]

    @cached_property
    def observed(self) -> pd.DataFrame:
        if not self.pixels:
            return self.rows
        modes = pd.DataFrame({"mode": self.modes})
        table = self.by_step[["time"]].merge(modes, how="cross")
        return table.assign(value=self.modelled)

    @property
    def modes(self) -> list[str]:
        return [f"mode {k + 1}" for k in range(len(self.amplitudes))] if self.pixels else ["series"]

    def with_indices(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With the calendar, and the indices of each row's month: NaN where there are none."""
        axis, indices = self.schema.time_axis, self.design.get("indices")
        if indices is None and not CALENDAR & Terms.parse(self.options.terms).columns():
            return rows
        if not axis.origin:
            raise InputError("--indices, and year or month in a formula, need times that are dates")
        months = month_numbers(axis.from_numbers(rows["time"].to_numpy()))
        rows = rows.assign(year=months // 12, month=months % 12 + 1)
        if indices is None:
            return rows
        looked_up = pd.DataFrame(indices.to_pandas()).reindex(months)
        return rows.assign(**{name: looked_up[name].to_numpy() for name in looked_up})

    def _complete(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows = self.with_indices(rows)
        for name in sorted(self.options.covariates()):
            if rows[name].isna().any():
                times = rows["time"].map(self.schema.time_axis.label)
                refuse_rows(rows[name].isna(), times, f"has no value of {name} among the indices")
        return rows

    @cached_property
    def covariates(self) -> Mean:
        learnt = Mean.of(self.options.terms, self._complete(self.by_step), self.design)
        if not learnt.has_intercept:
            raise InputError(f"formula '{self.options.formula}' needs its intercept")
        return learnt

    def columns(self, rows: pd.DataFrame) -> np.ndarray:
        """One, the periods since the middle step, and the formula's centred terms."""
        periods = (self.step_of(rows) - (len(self.seen) - 1) / 2) / self.options.period
        terms = self.covariates.matrix(self._complete(rows))
        return np.column_stack([np.ones(len(rows)), periods * self.options.trend, terms])

    def new_groups(self, rows: pd.DataFrame) -> UnseenGroups:
        return self.covariates.new_groups(self._complete(rows))

    @cached_property
    def fitted_columns(self) -> np.ndarray:
        """By step; zero at gaps."""
        own = self.columns(self.by_step)
        columns = np.zeros((len(self.seen), own.shape[1]))
        columns[self.seen] = own
        return columns

    @property
    def plain_columns(self) -> np.ndarray:
        """Without those of smooths and groups, which least squares would overfit."""
        return self.fitted_columns[:, : 2 + len(self.covariates.names)]

    def pixel_of(self, rows: pd.DataFrame) -> np.ndarray:
        pixel = self.pixels.find(rows[["x", "y"]].to_numpy()) if self.pixels else np.zeros(0, int)
        if np.any(pixel < 0):
            column = rows["lon" if "lon" in rows else "x"]
            refuse_rows(pixel < 0, column, "is not a pixel that has data")
        return pixel

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        self.columns(rows)
        self.pixel_of(rows)

    def residual_sd(self, rows: pd.DataFrame) -> np.ndarray:
        """Of what the patterns leave, in each row of a grid."""
        if "seasonal_residual_sd" not in self.design:
            return self.design["residual_sd"].to_numpy()[self.pixel_of(rows)]
        phase = phase_of(self.step_of(rows), self.options.period)
        return self.design["seasonal_residual_sd"].to_numpy()[phase, self.pixel_of(rows)]

    def invalid_criteria(self) -> dict[str, str]:
        return learnt_from_response("its patterns") if self.pixels else {}

    @cached_property
    def least_squares(self) -> tuple[np.ndarray, float]:
        """Rough coefficients (regressor, mode), and the sd of what the regressors leave."""
        count, values = self.design["orders"].to_numpy()[:, 0].max(), self.amplitudes.T[self.seen]
        steps, period = np.flatnonzero(self.seen), self.options.period
        columns = np.hstack([self.plain_columns[self.seen], waves(steps, period, count)])
        left = values - columns @ np.linalg.lstsq(columns, values)[0]
        sd = float(max(left.std(), 1e-6 * values.std()))
        phase = phase_of(steps, period) * self.has_seasonal_variance
        variances = pd.DataFrame(left**2).groupby(phase).transform("mean").to_numpy()
        weights = (variances + (0.1 * sd) ** 2) ** -0.5
        by_mode = zip(values.T, weights.T, strict=True)
        estimates = [np.linalg.lstsq(columns * w[:, None], y * w)[0] for y, w in by_mode]
        return np.transpose(estimates), sd

    def default_priors(self) -> dict[str, Prior]:
        scale, orders = np.nanstd(self.amplitudes), self.design["orders"].to_numpy().max(axis=0)
        priors = {
            "level": Prior.of("Normal", np.nanmean(self.amplitudes), 2 * scale),
            "shock_sd": Prior.of("LogNormal", np.log(scale / 2), 1.5),
        }
        if self.options.wander:
            unexplained = self.least_squares[1]  # a strong cycle says nothing of the wandering
            priors["wander_sd"] = Prior.of("LogNormal", np.log(0.15 * unexplained), 1)
            priors["memory_raw"] = Prior.of("Normal", USUAL_MEMORY, 0.35)
        if self.has_seasonal_variance:
            priors["season_sd"] = Prior.of("LogNormal", np.log(0.2), 1)
        priors |= dict.fromkeys(
            self.covariates.scales, Prior.of("LogNormal", np.log(0.3 * scale), 1)
        )
        optional = {
            "trend": Prior.of("Normal", 0, 4 * scale * self.options.period / len(self.seen)),
            "effect": Prior.of("Normal", 0, 2 * scale / self.covariates.steps),
            "harmonic": Prior.of("Normal", 0, 2 * scale),
            "ar_raw": Prior.of("Beta", 1.5, 1.5),
            "ma_raw": Prior.of("Beta", 1.5, 1.5),
        }
        present = (self.options.trend, self.covariates.names, *orders)
        return priors | {k: v for (k, v), has in zip(optional.items(), present, strict=True) if has}

    def units(self) -> dict[str, str]:
        response = self.scale.label(self.schema.columns["value"])
        unit = "sd of the amplitude" if self.pixels else f"as {response}"
        return dict.fromkeys(("level", "shock_sd", "wander_sd", "harmonic"), unit) | {
            "trend": f"{unit}, per period"
        }

    def describe(self) -> dict[str, str]:
        facts = Problem(self.table, self.schema, self.options).describe()
        facts["response"] = self.scale.label(self.schema.columns["value"])
        for mode, (k, p, q) in zip(self.modes, self.design["orders"].to_numpy(), strict=True):
            facts[mode] = f"{k} harmonics, ARMA({p}, {q})"
        return facts
