"""Areas and times, and their expected counts: all that the search needs."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit, logit

from data_prep.errors import InputError, refuse_rows
from data_prep.times import parse_times
from models.core.bases.formulas import split_formula
from models.core.bases.mean import Mean
from models.core.contract.problem import Problem
from models.disease_clusters.adjustment import Adjustment, Columns, regress
from models.disease_clusters.options import Options
from models.disease_clusters.windows import Windows

_MOST_AREAS = 10_000


class AreaProblem(Problem):
    """An observation is a cell: one area at one time, with its strata summed."""

    options: Options

    def require_observations(self) -> None:
        if not self.rows["count"].sum() > 0:
            raise InputError(f"column '{self.schema.columns['count']}' has no count above zero")

    def raw_expected(self, rows: pd.DataFrame) -> pd.Series:
        """Before covariates: as given, or from the population and each stratum's own rate."""
        if "expected" in rows:
            return rows["expected"]
        strata = [table.get("stratum", pd.Series("", table.index)) for table in (self.rows, rows)]
        totals = self.rows.groupby(strata[0])[["count", "population"]].sum()
        rates = strata[1].map(totals["count"] / totals["population"])
        refuse_rows(rates.isna(), strata[1], "is a stratum without people in the fitted data")
        return rows["population"] * rates

    @cached_property
    def observed(self) -> pd.DataFrame:
        rows = self.rows.assign(expected=self.raw_expected(self.rows), row=self.rows.index)
        summed = ("count", "expected", "population")
        how = {name: "sum" if name in summed else "first" for name in rows}
        cells = rows.groupby([rows[k].to_numpy() for k in ("time", "id") if k in rows]).agg(how)
        return cells[(cells["expected"] > 0) | (cells["count"] > 0)].set_index("row")

    def check_table(self) -> None:
        rows, family, columns = self.rows, self.options.family, self.schema.columns
        if "population" not in rows and (family == "binomial" or "expected" not in rows):
            other = "" if family == "binomial" else " or 'expected'"
            raise InputError(
                f"has no column 'population'{other}; name one with --population COLUMN"
            )
        self.check_new_rows(rows)
        counts = rows["count"].rename(columns["count"])
        keys = [k for k in ("id", "time") if k in rows]
        refuse_rows(counts < 0, counts, "is negative")
        repeated = rows.duplicated([*keys, *(["stratum"] * ("stratum" in rows))])
        refuse_rows(repeated, rows["id"], "repeats an area; sum its rows, or give time or stratum")
        for name, within in [
            *((a, ["id"]) for a in "xy"),
            *((c, keys) for c in self.schema.covariates),
        ]:
            differs = rows[name] != rows.groupby(within)[name].transform("first")
            refuse_rows(differs, rows[name], "differs from another row of the same area")
        cells = self.observed
        refuse_rows(cells["expected"] <= 0, cells["count"], "is cases where none can be expected")
        if family == "binomial":
            refuse_rows(
                cells["count"] > cells["population"], cells["count"], "is above the population"
            )
            refuse_rows(cells["expected"] >= cells["population"], cells["expected"], "is everybody")
        if not 3 <= len(self.areas) <= _MOST_AREAS:
            raise InputError(f"has {len(self.areas)} areas; it takes 3 to {_MOST_AREAS:,}")

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        for name in {"expected", "population"} & set(rows):
            refuse_rows(rows[name] < 0, rows[name].rename(self.schema.columns[name]), "is negative")
        if "cluster" in self.design:
            self.offset_of(rows, self.raw_expected(rows))

    @cached_property
    def areas(self) -> pd.DataFrame:
        return self.observed.groupby("id")[["x", "y"]].first()

    @cached_property
    def times(self) -> pd.Index:
        return pd.Index(np.unique(self.observed.get("time", 0.0)))

    def cells_of(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each row's step, and its area, or -1 for a new one."""
        times = rows.get("time", pd.Series(0.0, rows.index))
        return self.times.get_indexer(times), self.areas.index.get_indexer(rows["id"])

    @cached_property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        return self.cells_of(self.observed)

    def running_sums(self, values: np.ndarray) -> np.ndarray:
        """From values by cell, their sums before each step: (step + 1, area, ...)."""
        sums = np.zeros((len(self.times) + 1, len(self.areas), *values.shape[1:]), values.dtype)
        sums[1:][self.cells] = values
        return sums.cumsum(axis=0, dtype=values.dtype)

    @cached_property
    def windows(self) -> Windows:
        weights = np.bincount(
            self.cells[1], self.observed.get("population", self.observed["expected"])
        )
        limits = self.options.max_share, self.options.max_duration
        return Windows.of(
            self.areas.to_numpy(), weights, len(self.times), self._searched(), *limits
        )

    def _searched(self) -> np.ndarray:
        """The steps that a cylinder may hold."""
        within = np.ones(len(self.times), bool)
        for name, sign in (("search_from", 1), ("search_to", -1)):
            if (text := getattr(self.options, name)) is not None:
                limit = self.schema.time_axis.to_numbers(parse_times(pd.Series([text], name=name)))
                within &= sign * (self.times - limit[0]) >= 0
        if not within.any():
            raise InputError("has no time between search_from and search_to")
        return np.flatnonzero(within)

    def trials_of(self, rows: pd.DataFrame) -> np.ndarray:
        return rows["population"].to_numpy() if "population" in rows else np.ones(len(rows))

    @cached_property
    def trials(self) -> np.ndarray:
        return self.trials_of(self.observed)

    @cached_property
    def covariates(self) -> Mean:
        return Mean.of(split_formula(self.options.formula)[1], self.observed, self.design)

    @property
    def by_time(self) -> bool:
        return self.options.adjust_time and len(self.times) > 1

    def elapsed(self, rows: pd.DataFrame) -> np.ndarray:
        """The time since the middle of the fitted ones."""
        return rows["time"].to_numpy() - self.times.to_numpy().mean()

    @cached_property
    def has_trend(self) -> bool:
        """Whether a trend is added to the formula, which may hold its own."""
        if not self.by_time:
            return False
        time = self.elapsed(self.observed)
        plain = self.covariates.additive.covariates.matrix(self.observed)
        columns = np.column_stack([np.ones(len(time)), plain])
        columns /= np.append(1, self.covariates.steps)
        return bool(np.std(time - columns @ np.linalg.lstsq(columns, time)[0]) > 1e-6 * time.std())

    def _link(self, rows: pd.DataFrame, expected: pd.Series) -> np.ndarray:
        mean = np.maximum(expected.to_numpy(), 1e-300)
        trials = np.maximum(self.trials_of(rows), 1e-9)
        return logit(mean / trials) if self.options.family == "binomial" else np.log(mean)

    @property
    def terms(self) -> list[str]:
        """The columns after the first that are not shrunk."""
        return self.covariates.names + ["time"] * self.has_trend

    @cached_property
    def term_steps(self) -> np.ndarray:
        """What each of those is divided by."""
        return np.r_[self.covariates.steps, [np.ptp(self.times)] * self.has_trend]

    def columns_of(self, rows: pd.DataFrame) -> Columns:
        """Sparse, since every area may be a group. A group that was not fitted has no column."""
        additive = self.covariates.additive
        design, trend = additive.design(rows), [self.elapsed(rows)] if self.has_trend else []
        plain = np.column_stack([design.fixed, *trend]) / self.term_steps
        dense = np.column_stack([np.ones(len(rows)), plain, design.smooth])
        group, row = np.nonzero(design.levels >= 0)
        members = sparse.csr_array(
            (np.ones(len(row)), (row, design.levels[group, row])),
            (len(rows), len(additive.group_of_level)),
        )
        shrunk = additive.smooth_of_basis, len(additive.smooths) + additive.group_of_level
        blocks = np.concatenate([np.full(1 + len(self.terms), -1), *shrunk])
        values = sparse.hstack([sparse.csr_array(dense), members], format="csr")
        return Columns(values, blocks, dense.shape[1])

    def moments(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of each cell's count."""
        if self.options.family == "binomial":
            return self.trials * expit(eta), self.trials * expit(eta) * expit(-eta)
        return np.exp(eta), np.exp(eta)

    @property
    def overdispersed(self) -> bool:
        return self.options.family in ("area_effects", "zero_inflated")

    @cached_property
    def adjustment(self) -> Adjustment:
        """Its estimates are of `columns_of`."""
        rows, settings = self.observed, (self.by_time, self.overdispersed)
        link, columns = self._link(rows, rows["expected"]), self.columns_of(rows)
        return regress(self.response, link, columns, self.cells, self.moments, *settings)

    def offset_of(self, rows: pd.DataFrame, expected: pd.Series) -> np.ndarray:
        """A new time follows the trend."""
        regression = self.columns_of(rows).values @ self.adjustment.estimates
        deviations = np.append(self.adjustment.deviations, 0.0)[self.cells_of(rows)[0]]
        return self._link(rows, expected) + regression + deviations

    @cached_property
    def offset(self) -> np.ndarray:
        return self.offset_of(self.observed, self.observed["expected"])

    @cached_property
    def expected(self) -> np.ndarray:
        return self.moments(self.offset)[0]
