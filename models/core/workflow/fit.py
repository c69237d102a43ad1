"""A fitted model."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import count
from os import PathLike
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.limits import require_memory
from data_prep.tables import TableLike, as_table
from models.core.contract.definition import Definition, naming, read_new_rows
from models.core.contract.draws import PREDICTIVE_DRAWS, Draws, Run
from models.core.contract.posterior import BasePosterior
from models.core.contract.problem import Problem
from models.core.contract.reach import stretch_findings
from models.core.contract.validity import described
from models.core.reporting.scores import CrossValidation
from models.core.reporting.tables import estimates, fit_html
from models.core.reporting.wording import Sentences, Wording
from models.core.results import storage
from models.core.results.checks import Checks, prior_findings, repeat_findings, sampler_findings
from models.core.results.criteria import Criteria, compute_criteria
from models.core.results.grid_rows import grid_rows
from models.core.results.grids import Grid
from models.core.results.pointwise import pointwise_groups
from models.core.results.summaries import (
    describe_draws,
    headline_names,
    interval,
    summarise,
    warn_of_carried_means,
)

if TYPE_CHECKING:
    from models.core.reporting.figures import Figures

_CHUNK_ROWS = 20_000


class Forecast(NamedTuple):
    """The methods of `Fit` that predict, after `Fit.update`."""

    predict: Callable[..., pd.DataFrame]
    predictive_draws: Callable[..., np.ndarray]
    predict_grid: Callable[..., xr.Dataset]
    fields: Callable[[], dict[str, xr.Dataset]]


class Fit[P: Problem](Draws[P]):
    """Made by a model's `fit`, by `load` or by `from_draws`.

    The public members are `idata`, `run`, `summary`, `check`, `conclusions`, `criteria`,
    `sensitivity`, `predict`, `predictive_draws`, `predict_grid`, `update`, `tables`, `fields`,
    `plot`, `report` and `save`. The rest serve the models.
    """

    def __init__(self, spec: Definition, problem: P, draws: xr.DataTree, run: Run) -> None:
        super().__init__(problem, draws, run)
        self.spec = spec

    def __repr__(self) -> str:
        return f"<Fit of {self.spec.name} to {len(self.problem.observed)} observations>"

    def _repr_html_(self) -> str:
        return fit_html(self.spec, self.problem, self.check(), estimates(self, self._summary))

    @property
    def idata(self) -> xr.DataTree:
        """The draws for ArviZ. The first use computes the pointwise and the prior's groups."""
        if "prior_predictive" not in self.with_pointwise.children:
            from models.core.sampling.prior_groups import prior_groups

            self._add(prior_groups(self.spec, self, self.posterior))
        return self.draws

    def summary(self) -> pd.DataFrame:
        """Mean, sd, 95% interval, ESS and R-hat of each parameter, in the data's units."""
        return self._summary.copy()

    def check(self) -> Checks:
        """Convergence, and warnings about the model, each with what to do next."""
        return self._checks

    def conclusions(self) -> Sentences:
        """What the fit says, in a few sentences with 95% intervals. Read `check` first."""
        say = Wording(self, self.tables)
        said = [*self.spec.part("conclusions").conclusions(say), *say.reservations()]
        return Sentences(said if self.check().converged else [self.check().verdict, *said])

    def criteria(self, k: float = 1.0) -> pd.Series:
        """PSIS-LOO, WAIC, DIC, and the Gelfand-Ghosh G, P and D at weight `k`.

        It warns of those that do not hold for this fit, and `compare` leaves them out.
        """
        for sentence in described(self.problem.invalid_criteria()):
            warnings.warn(f"{sentence} Use cross_validate.", stacklevel=2)
        return self.pointwise_criteria.totals(k)

    def sensitivity(self) -> pd.DataFrame:
        """How far each parameter moves when the priors, or the likelihood, are given more weight.

        This is `arviz.psense_summary` on the joint likelihood, which the pointwise terms do not add
        up to where states are integrated out.
        """
        import arviz as az

        joint = self.idata["joint_log_likelihood"].to_dataset()[["at_draws"]]
        groups = {name: self.idata[name].to_dataset() for name in ("posterior", "log_prior")}
        groups["posterior"] = groups["posterior"][headline_names(groups["posterior"])]
        groups = {name: group.sel(draw=joint["draw"]) for name, group in groups.items()}
        if "component" in groups["posterior"].dims:  # ArviZ has a dim of that name too
            groups["posterior"] = groups["posterior"].rename(component="model_component")
        return az.psense_summary(xr.DataTree.from_dict(groups | {"log_likelihood": joint}))

    def predict(self, rows: TableLike) -> pd.DataFrame:
        """`rows` in their order, with the mean, sd and 95% interval of a new observation.

        Counts, which are skewed, also get their median. The regressions of counts and amounts add
        a 95% interval for the expected value, which leaves out the chance in one observation.
        """
        raw, tidy = read_new_rows(self.problem, rows)
        schema, parts, totals = self.problem.schema, [], []
        for start, chunk in zip(count(0, _CHUNK_ROWS), self._predictive_chunks(tidy)):
            parts.append(describe_draws(chunk))
            totals.append(chunk.sum(axis=1).reshape(len(chunk), -1))
            if schema.kinds[schema.responses[0]] == "count":
                parts[-1]["median"] = np.quantile(chunk, 0.5, axis=0, method="inverted_cdf")
            if expected := self.posterior.expected(tidy.iloc[start : start + _CHUNK_ROWS]):
                bounds = interval(np.array(self.map_draws(expected)))
                parts[-1] |= {"expected_lower": bounds[0], "expected_upper": bounds[1]}
        warn_of_carried_means(np.sum(totals, axis=0))
        added = {name: np.concatenate([part[name] for part in parts]).ravel() for name in parts[0]}
        if isinstance(rows, pd.DataFrame):
            raw = rows
        if len(responses := self.problem.schema.responses) > 1:
            sources = [self.problem.schema.columns[name] for name in responses]
            added = {"response": np.tile(sources, len(raw))} | added
            raw = raw.iloc[np.repeat(np.arange(len(raw)), len(responses))]
        return raw.rename(columns={name: f"{name}_input" for name in added}).assign(**added)

    def predictive_draws(self, rows: TableLike, *, noise: bool = True) -> np.ndarray:
        """The joint draws behind `predict`: (draw, row), or (draw, row, response).

        Without `noise` they are of the field itself, in the models that predict on grids.
        """
        _, tidy = read_new_rows(self.problem, rows)
        size = PREDICTIVE_DRAWS * len(tidy) * len(self.problem.schema.responses)
        require_memory(16 * size, f"drawing {len(tidy):,} rows", "use predict, or fewer at a time")
        if noise and self.posterior.chunks_are_joint:
            return np.concatenate(list(self._predictive_chunks(tidy)), axis=1)
        predictor = self.posterior.predictor if noise else self.posterior.field
        return np.array(self.map_draws(predictor(tidy)), dtype=float)

    def predict_grid(
        self,
        rows: TableLike | float,
        *,
        threshold: float | None = None,
        times: Sequence[object] | None = None,
    ) -> xr.Dataset:
        """The field at `rows` that lie on a lattice: maps, and draws of its regional mean.

        `rows` may be a raster or a cell size, mapped at `times` or else the last fitted time.
        With a `threshold`, also the probability of exceeding it, and draws of the area that does.
        """
        _, tidy = read_new_rows(self.problem, grid_rows(self.problem, rows, times))
        grid = Grid.of_rows(self.problem.schema, tidy)
        return grid.describe(
            self, self.posterior.field(tidy), threshold, more=self.posterior.over_grid(tidy)
        )

    def update(self, frames: TableLike) -> "Forecast":
        """Predictions that also use `frames` observed since the fit, without sampling again."""
        raw, updated = as_table(frames), Fit(self.spec, self.problem, self.draws, self.run)
        with naming(raw.attrs.get("source", "new frames")):
            tidy = self.problem.schema.tidy(raw, with_responses=True)
            updated.posterior = self.posterior.given(tidy)
        return Forecast(
            updated.predict, updated.predictive_draws, updated.predict_grid, updated.fields
        )

    def fields(self) -> dict[str, xr.Dataset]:
        """The model's own results on a grid."""
        return dict(self.once(self.posterior.fields))

    def tables(self) -> dict[str, pd.DataFrame]:
        """The model's own results, such as a filled-in field, in the data's coordinates."""
        return {name: self.problem.schema.untidy(t) for name, t in self.tidy_tables.items()}

    def plot(self) -> "Figures":
        """The model's own matplotlib figures, by title. A notebook shows them all."""
        from models.core.reporting.figures import Figures, house_style

        with house_style():
            return Figures(self.spec.part("plots").figures(self))

    def report(self, path: str | PathLike[str], *, cv: CrossValidation | None = None) -> None:
        """Write a self-contained HTML report, with the result of `cross_validate` or `score`."""
        from models.core.reporting.report import Results, write_report

        results = Results(
            summary=self.summary(),
            checks=self.check(),
            conclusions=self.conclusions(),
            tables=self.tables(),
            criteria=self.pointwise_criteria.totals(),
            figures=self.plot(),
            held_out=cv,
        )
        write_report(path, self.spec, self, results)

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write everything to one NetCDF file, which `load` and `arviz.from_netcdf` open."""
        storage.refuse_existing(path, overwrite, "overwrite=True")
        storage.write_fit(self.spec, self.problem, self.with_pointwise, self.run, path)

    @cached_property
    def posterior(self) -> BasePosterior:
        return self.spec.part("posterior").Posterior(self.problem)

    @property
    def with_pointwise(self) -> xr.DataTree:
        """The draws with the groups that have a value per observation, which need no PyMC."""
        if "log_likelihood" not in self.draws.children:
            self._add(pointwise_groups(self, self.posterior))
        return self.draws

    def _add(self, groups: dict[str, xr.Dataset]) -> None:
        self.draws = self.draws.assign({name: xr.DataTree(own) for name, own in groups.items()})

    @property
    def tidy_tables(self) -> dict[str, pd.DataFrame]:
        return self.once(self.posterior.tables)

    @cached_property
    def pointwise_criteria(self) -> Criteria:
        sizes, kept = self.draws["posterior"].sizes, self.with_pointwise["log_likelihood"].sizes
        ess = self._summary["ess_bulk"].fillna(sizes["chain"] * sizes["draw"]).median()
        return compute_criteria(self.draws, min(ess / (kept["chain"] * kept["draw"]), 1.0))

    def _predictive_chunks(self, tidy: pd.DataFrame) -> Iterator[np.ndarray]:
        for start in range(0, len(tidy), _CHUNK_ROWS):
            predictor = self.posterior.predictor(tidy.iloc[start : start + _CHUNK_ROWS])
            yield np.array(self.map_draws(predictor), dtype=float)

    @cached_property
    def _summary(self) -> pd.DataFrame:
        weights = self.run.get("importance")
        return summarise(self.draws["posterior"].to_dataset(), weights and weights["ess"])

    @cached_property
    def _checks(self) -> Checks:
        findings = [
            *sampler_findings(self, self._summary),
            *self.posterior.findings(self),
            *prior_findings(self),
            *repeat_findings(self.problem),
            *stretch_findings(self.problem),
        ]
        return Checks(tuple(findings))


def load(path: str | PathLike[str]) -> Fit:
    """Open a saved fit: its fit.nc, or the folder that holds it."""
    return Fit(*storage.read_fit(path))
