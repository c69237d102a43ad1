"""Cells, regimes and the design of the surfaces."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError, refuse_rows
from data_prep.schema import Role
from models.core.bases.additive import Terms
from models.core.bases.formulas import split_formula
from models.core.bases.mean import Mean
from models.core.bases.sites import Sites
from models.core.contract.options import ModelOptions, option
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords, Problem
from models.zip_spacetime.surfaces import ThinPlateSurface

_ONE_SURVEY = "For a single survey, use zip_bivariate, or spatial_glmm on each kind."
_ONE_KIND = "For one kind of event, use spatial_glmm."
ROLES = (
    Role("x", "coordinate", "the cell's centre"),
    Role("y", "coordinate", "the cell's centre"),
    Role("time", "time", "numbers or dates", instead=_ONE_SURVEY),
    Role("count1", "count", "events of the first kind", response=True, instead=_ONE_KIND),
    Role("count2", "count", "events of the second kind", response=True, instead=_ONE_KIND),
    Role("index", "number", "a climate index, one value per time", required=False),
)
REGIMES = ("low", "middle", "high")
_REACH = 6.0  # of the nodes, in standard deviations of a cell effect
_MOST_YEARS = 200  # with more times than this, neighbouring ones share an effect


@dataclass(frozen=True)
class Options(ModelOptions):
    zero_formula: str = option(
        "~ log1p(population)", "log odds of a structural zero, from columns that describe cells"
    )
    knots: int = option(20, "of each thin-plate surface", above=3)
    nodes: int = option(32, "quadrature nodes for each cell effect", above=15)
    year_effects: bool = option(
        True, "give each time an effect that all cells share", earlier=False
    )
    centre_index: bool = option(True, "measure the index from its mean, not zero", earlier=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if left := split_formula(self.zero_formula)[0]:
            raise InputError(
                f"zero_formula has '{left}' left of its ~, but it serves both counts; start it at ~"
            )

    @classmethod
    def from_saved(cls, values: Mapping[str, object]) -> Self:
        if "year_effects" not in values:  # such fits ignored a left side
            values = {
                **values,
                "zero_formula": "~ " + split_formula(str(values["zero_formula"]))[1],
            }
        return super().from_saved(values)

    def covariates(self) -> set[str]:
        return Terms.parse(split_formula(self.zero_formula)[1]).columns()


class CellProblem(Problem):
    options: Options

    def freeze(self) -> xr.Dataset:
        rows, cells = self.observed, self.cells.points
        for name in self.schema.responses:
            if not rows[name].sum() > 0:
                raise InputError(f"column '{self.schema.columns[name]}' has no count above zero")
        if len(cells) < 2 * self.options.knots or np.linalg.matrix_rank(cells - cells[0]) < 2:
            raise InputError(
                f"has {len(cells)} cells; {self.options.knots} knots need twice as many, not all "
                "on one line. Lower --knots"
            )
        if not self.zero_covariates.has_intercept:
            raise InputError(f"formula '{self.options.zero_formula}' needs its intercept")
        self.check_cells(rows)
        times = np.unique(rows["time"])
        if len(times) < 2:
            raise InputError(f"has one time only, so it shows no trend. {_ONE_SURVEY}")
        surface = ThinPlateSurface.learn(cells, self.options.knots)
        design = xr.Dataset(
            {
                "knots": (("knot", "axis"), surface.knots),
                "surface": (("column", "basis"), surface.weights),
                "time_centre": times.mean(),
                "time_scale": 2 * times.std(),
            }
        ).merge(self.zero_covariates.frozen)
        if len(times) > _MOST_YEARS:
            design["year_length"] = np.ptp(times) / (_MOST_YEARS - 1)
        return design.assign(self._regimes()) if "index" in rows else design

    def _regimes(self) -> dict[str, xr.DataArray]:
        rows, by_time = self.observed, self.observed.groupby("time")["index"]
        index = rows["index"].rename(self.schema.columns["index"])
        refuse_rows(index != by_time.transform("first"), index, "differs from others at its time")
        values = by_time.first().to_numpy()
        cuts = np.quantile(values, [1 / 3, 2 / 3])
        if np.bincount(np.searchsorted(cuts, values), minlength=3).min() < 2:
            raise InputError(f"column '{index.name}' needs two or more times in each tercile")
        return {
            "cuts": xr.DataArray(cuts, dims="cut"),
            "index_centre": xr.DataArray(values.mean() if self.options.centre_index else 0.0),
            "index_scale": xr.DataArray(2 * values.std()),
        }

    def check_cells(self, rows: pd.DataFrame) -> None:
        for name in sorted(self.options.covariates()):
            first = rows.groupby(["x", "y"])[name].transform("first")
            refuse_rows(rows[name] != first, rows[name], "differs from its cell's other rows")

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        self.zero_covariates.matrix(rows)

    @cached_property
    def cells(self) -> Sites:
        return Sites.of(self.observed)

    @cached_property
    def surface(self) -> ThinPlateSurface:
        return ThinPlateSurface(self.design["knots"].to_numpy(), self.design["surface"].to_numpy())

    @cached_property
    def zero_covariates(self) -> Mean:
        terms = split_formula(self.options.zero_formula)[1]
        return Mean.of(terms, self.observed, self.design, prefix="zero_")

    @cached_property
    def zero_design(self) -> np.ndarray:
        """(cell, column), centred."""
        return self.zero_covariates.matrix(self.observed.iloc[self.cells.first_row])

    @property
    def components(self) -> list[str]:
        return [*(self.schema.columns[name] for name in self.schema.responses), "shared"]

    @property
    def regimes(self) -> list[str]:
        return list(REGIMES) if "cuts" in self.design else ["all"]

    @property
    def term_scales(self) -> dict[str, float]:
        """Surfaces are sampled per two standard deviations of what they multiply."""
        scales = {"mean": 1.0, "trend": float(self.design["time_scale"])}
        if "cuts" in self.design:
            scales |= {f"{name} index": float(self.design["index_scale"]) for name in REGIMES}
        return scales

    def features(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """What each surface multiplies in each row, and the row's regime."""
        columns = [np.ones(len(rows)), rows["time"] - float(self.design["time_centre"])]
        regime = np.zeros(len(rows), dtype=np.int64)
        if "cuts" in self.design:
            regime = np.searchsorted(self.design["cuts"].to_numpy(), rows["index"].to_numpy())
            index = rows["index"] - float(self.design.get("index_centre", 0.0))
            columns += [index * (regime == k) for k in range(len(REGIMES))]
        return np.column_stack(columns) / list(self.term_scales.values()), regime

    def year_of(self, rows: pd.DataFrame) -> np.ndarray:
        """The time whose effect each row takes: its own, unless there are very many."""
        times = rows["time"].to_numpy(dtype=float)
        if "year_length" not in self.design:
            return times
        first, length = self.observed["time"].min(), float(self.design["year_length"])
        return first + length * np.round((times - first) / length)

    @cached_property
    def years(self) -> pd.Index:
        return pd.Index(np.unique(self.year_of(self.observed)))

    def layout(self, nodes: int) -> tuple[np.ndarray, ...]:
        """The likelihood's inputs that follow the counts."""
        order = np.argsort(self.cells.of_row, kind="stable")
        first_row = np.searchsorted(self.cells.of_row[order], np.arange(len(self.cells.points) + 1))
        features, regime = self.features(self.observed)
        year = self.years.get_indexer(pd.Index(self.year_of(self.observed)))
        by_cell = (features[order], regime[order], year[order])
        return order, first_row, *by_cell, np.linspace(-_REACH, _REACH, nodes)

    @property
    def coords(self) -> Coords:
        terms = list(self.term_scales)
        return super().coords | {
            "year": range(1, len(self.years) + 1),
            "component": self.components,
            "kind": self.components[:2],
            "term": terms,
            "slope": terms[1:],
            "regime": self.regimes,
            "axis": ["x", "y"],
            "basis": range(self.options.knots),
            **self.zero_covariates.coords,
        }

    def default_priors(self) -> dict[str, Prior]:
        rates = np.log(np.nanmean(self.response, axis=0))
        priors = {
            "level": Prior.of("Normal", [*rates, rates.min() - 2], [2.5, 2.5, 1.5]),
            "effect": Prior.of("Normal", 0, 1),
            "tilt": Prior.of("Normal", 0, 0.5),
            "mean_sd": Prior.of("LogNormal", np.log(0.7), 0.6),
            "effect_sd": Prior.of("LogNormal", np.log(0.3), 0.6),
            "noise_sd": Prior.of("LogNormal", np.log(0.7), 0.5),
            "zero_level": Prior.of("Normal", 0, 1.5),
            "cell_sd": Prior.of("LogNormal", 0, 0.5),
        }
        if self.options.year_effects:
            priors["year_sd"] = Prior.of("LogNormal", np.log(0.15), 0.8)
        if self.zero_covariates.names:
            priors["zero_coefficient"] = Prior.of("Normal", 0, 1.5 / self.zero_covariates.steps)
        usual = Prior.of("LogNormal", np.log(0.5), 0.8)
        return priors | dict.fromkeys(self.zero_covariates.scales, usual)

    def units(self) -> dict[str, str]:
        units = dict.fromkeys(
            ("level", "mean_sd", "noise_sd", "year_sd", "year_effect"), "log rate"
        )
        units |= dict.fromkeys(("effect", "effect_sd"), "log rate per 2 sd")
        units |= dict.fromkeys(("zero_level", "zero_coefficient", "cell_sd"), "log odds")
        units |= dict.fromkeys(self.zero_covariates.scales, "log odds")
        return units | {"trend": f"log rate per {self.schema.time_axis.unit}"}

    def describe(self) -> dict[str, str]:
        zeros = np.sum(self.response == 0, axis=0) / np.sum(~np.isnan(self.response), axis=0)
        shares = (
            f"{name} {share:.0%}" for name, share in zip(self.components, zeros, strict=False)
        )
        facts = {"zeros": ", ".join(shares), "index regimes": "none: there is no index column"}
        if "cuts" in self.design:
            facts["index regimes"] = "cut at {:.3g} and {:.3g}".format(*self.design["cuts"].values)
        return super().describe() | facts
