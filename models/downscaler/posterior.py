from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from models.core.adequacy.dependence import dependence_findings
from models.core.adequacy.misfit import Misfit
from models.core.bases.gaussian import LeaveOneOut
from models.core.bases.mean import slopes_at
from models.core.contract.draws import Draws
from models.core.contract.posterior import Draw, Finding
from models.core.fields.covariance import Correlation
from models.core.fields.extension import Extension, Targets
from models.core.fields.posterior import FieldPosterior, Signal
from models.core.fields.regression import regression_mean
from models.downscaler import scores
from models.downscaler.kernels import Coefficients, differentiate
from models.downscaler.problem import DownscalerProblem


class Posterior(FieldPosterior):
    problem: DownscalerProblem

    def __init__(self, problem: DownscalerProblem) -> None:
        super().__init__(problem)
        self._own, self._layout = problem.own_columns(problem.observed), problem.layout
        self._at, self._points = (problem.series.step, problem.series.column), problem.sites.points

    def _correlations(self, draw: Draw) -> list[Correlation]:
        pairs = zip(self.problem.families, draw["basis_range"], strict=True)
        return [Correlation.of(name, reach, draw.get("anisotropy")) for name, reach in pairs]

    def _mean(self, draw: Draw, columns: np.ndarray, own: np.ndarray) -> np.ndarray:
        pooled = (slopes_at(draw, prefix=mean.prefix) for mean in self.problem.basis_covariates)
        slopes = np.hstack([draw["gamma"], draw.get("basis_coefficient", []), *pooled])
        return regression_mean(draw, columns) + own @ slopes

    def _inputs(self, draw: Draw) -> Coefficients:
        problem, series = self.problem, self.problem.series
        points, values = self._points[series.site], np.zeros((len(series.times), len(series.site)))
        values[self._at] = problem.modelled - self._mean(draw, problem.columns, self._own)
        fields = draw["basis_sd"][:, None, None] ** 2 * [
            c.between(points, points) for c in self._correlations(draw)
        ]
        fields += _nuggets(draw)[:, None, None] ** 2 * (series.site[:, None] == series.site)
        residual = draw["field_sd"] ** 2 * self.correlation(draw).between(points, points)
        return Coefficients(
            values, residual + np.diag(draw["noise_sd"][series.kind] ** 2), fields, *self._layout
        )

    def leave_one_out(self, draw: Draw) -> LeaveOneOut:
        logp, slope, _, _, precision = differentiate(self._inputs(draw), True)
        variance = 1 / precision[self._at]
        return LeaveOneOut(
            self.problem.modelled + slope[self._at] * variance, variance, float(logp)
        )

    def findings(self, fit: Draws) -> list[Finding]:
        problem, replicates = self.problem, self.few_replicates(fit)
        advice = "It matters most for means over several times; compare those with kriging."
        return [
            *super().findings(fit),
            *Misfit.of_formula(problem, problem.scale).findings(problem, replicates),
            *dependence_findings(problem, replicates, time=advice),
        ]

    def _latent(
        self, targets: Targets
    ) -> Callable[[Draw, np.random.Generator], tuple[np.ndarray, np.ndarray]]:
        """A function drawing the coefficients (function, place), and the residual at each row.

        A prior draw at the stations is moved by the mean of what it misses, and then extended.
        """
        series, basis, points = self.problem.series, self._layout[0], self._points
        extension, count = Extension(points, targets.new), len(targets.new)
        to_sites = np.eye(len(points))[series.site]
        step = pd.Index(series.times).get_indexer(targets.times)

        def latent(draw: Draw, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
            x, correlations = self._inputs(draw), self._correlations(draw)
            roots = [c.root(points) for c in correlations]
            root = self.correlation(draw).root(points)
            sd = draw["basis_sd"][:, None]
            nuggets = _nuggets(draw)[:, None]
            field_sd = draw["field_sd"]
            smooth = np.array([r @ rng.standard_normal(len(points)) for r in roots])
            rough = rng.standard_normal(smooth.shape)
            residual = rng.standard_normal((len(basis) + len(step), len(points))) @ root.T
            imagined = (
                basis @ (sd * smooth + nuggets * rough) + field_sd * residual[: len(basis)]
            )[:, series.site]
            imagined += draw["noise_sd"][series.kind] * rng.standard_normal(imagined.shape)
            pull = -differentiate(x._replace(values=x.values - imagined), False)[1] @ to_sites

            residual[: len(basis)] += field_sd * pull @ root @ root.T
            residual = residual[np.where(step >= 0, step, len(basis) + np.arange(len(step)))].T
            away = extension.draw(
                self.correlation(draw), residual, rng.standard_normal((count, len(step)))
            )
            coefficients = []
            for k, score in enumerate(basis.T @ pull):
                own = smooth[k] + sd[k] * roots[k] @ (score @ roots[k])
                far = extension.draw(
                    correlations[k], own[:, None], rng.standard_normal((count, 1))
                )[:, 0]
                nugget = targets.by_place(rough[k] + nuggets[k] * score, rng.standard_normal(count))
                coefficients.append(sd[k] * targets.by_place(own, far) + nuggets[k] * nugget)
            return np.array(coefficients), field_sd * targets.by_row(residual, away)

        return latent

    def signal(self, rows: pd.DataFrame) -> Signal:
        problem, targets = self.problem, Targets(self.problem.sites, rows)
        columns, kind = problem.covariates.matrix(rows), problem.kind(rows)
        (own, function), usual = problem.basis_columns(rows), problem.basis_at(targets.times)
        latent = self._latent(targets)
        new_groups = [m.new_groups(rows) for m in (problem.covariates, *problem.basis_covariates)]

        def signal(draw: Draw, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
            by_group = np.array([unseen(draw, rng) for unseen in new_groups])
            coefficients, residual = latent(draw, rng)
            basis = (usual + problem.outlook.departures(targets.times, rng))[targets.step]
            varying = np.sum(basis * (coefficients[:, targets.places.of_row] + by_group).T, axis=1)
            mean = self._mean(draw, columns, own * basis[:, function])
            return mean + varying + residual, draw["noise_sd"][kind]

        return signal

    def tables(self, fit: Draws) -> dict[str, pd.DataFrame]:
        design = self.problem.design
        basis = pd.DataFrame(design["basis"].to_numpy(), columns=self.problem.functions).iloc[:, 1:]
        left_out = scores.left_out_predictions(fit, Posterior)
        return {
            "scores_leaving_stations_out": scores.chapter_scores(left_out),
            "size_of_basis": design[["mse", "r2", "aic", "bic"]].to_dataframe().reset_index(),
            "left_out": left_out,
            "basis": basis.assign(time=design["time"].to_numpy())[["time", *basis]],
        }

    def fields(self, fit: Draws) -> dict[str, xr.Dataset]:
        """The output is known only at the stations, so these are the coefficients' departures.

        Each is from the estimate of its mean, since the true mean's doubt would swamp its sd.
        """
        rows = self.map_rows(None)
        targets = Targets(self.problem.sites, rows.assign(time=self.problem.series.times[0]))
        latent, made = self._latent(targets), {}
        fitted = np.mean(fit.map_draws(lambda draw, _: self._coefficient_means(draw)), axis=0)
        for k, name in enumerate(self.problem.functions):

            def coefficient(draw: Draw, rng: np.random.Generator, k: int = k) -> np.ndarray:
                shift = self._coefficient_means(draw)[k] - fitted[k]
                return shift + latent(draw, rng)[0][k, targets.places.of_row]

            title = f"Coefficient of {name}, less its fitted regression"
            made[f"coefficient_{name}"] = self.mapped(fit, rows, coefficient, title)
        return made

    def _coefficient_means(self, draw: Draw) -> np.ndarray:
        """By function, at average covariates."""
        terms = self.problem.basis_terms.index
        means = dict(zip(terms, draw.get("basis_coefficient", []), strict=True))
        means["constant"] = draw.get("level", 0.0)
        return np.array([means.get(name, 0.0) for name in self.problem.functions])


def _nuggets(draw: Draw) -> np.ndarray:
    return draw.get("basis_nugget_sd", 0 * draw["basis_sd"])
