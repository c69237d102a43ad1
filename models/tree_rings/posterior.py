import numpy as np
import pandas as pd
import xarray as xr

from models.core.bases.gaussian import LeaveOneOut
from models.core.bases.sites import Sites
from models.core.contract.draws import Draws
from models.core.contract.posterior import Draw, Finding, Pointwise, Predictor, own_noise
from models.core.fields.extension import Extension, Targets
from models.core.fields.factors import draw_factors, draw_paths
from models.core.fields.factors_kernels import Factors, smooth
from models.core.fields.posterior import FieldPosterior, Signal
from models.core.ops.records import contiguous
from models.tree_rings import reconstruction
from models.tree_rings.equations import Chronologies, Terms, series_terms, station_correlation
from models.tree_rings.problem import RingProblem


class Posterior(FieldPosterior):
    problem: RingProblem

    def __init__(self, problem: RingProblem) -> None:
        super().__init__(problem)
        self._at = (problem.series.step, problem.series.of_row)
        self._matrix = np.zeros(problem.weights.shape)
        self._matrix[self._at] = problem.modelled

    def terms(self, draw: Draw, root: np.ndarray) -> Terms:
        """`root` is that of the sites' correlation."""
        ones = np.ones(len(self.problem.chronologies))
        own = (draw.get(f"chronology_{k}", draw.get(k, 0.0) * ones) for k in Chronologies._fields)
        return series_terms(
            self.problem,
            station_mean=draw["station_mean"],
            field_root=draw["field_sd"] * root,
            persistence=draw["persistence"],
            noise_sd=draw["noise_sd"],
            rings=Chronologies(*own),
            species_sd=draw.get("species_sd", 0.0),
            shared_persistence=draw.get("shared_persistence", 0.0),
        )

    def _factors(
        self, draw: Draw
    ) -> tuple[Factors, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        root = self.correlation(draw).root(self.problem.series.points)
        terms = self.terms(draw, root)
        x = contiguous(terms.factors(self.problem, self.problem.modelled))
        return x, terms.centre, terms.carried, terms.persistence, root

    def as_observed(self, values: list[np.ndarray]) -> np.ndarray:
        return np.where(self.problem.is_ring, values[0], self.problem.scale.backward(values[0]))

    def leave_one_out(self, draw: Draw) -> LeaveOneOut:
        """A ring enters its own year's innovation and the next year's."""
        x, _, carried, *_ = self._factors(draw)
        logp, slope, *_, (variance, lagged) = smooth(x, True)

        def next_year(matrix: np.ndarray) -> np.ndarray:
            return np.vstack([matrix[1:], 0 * matrix[:1]])

        own = x.weights * (1 - variance / x.variances) / x.variances
        cross = -next_year(x.weights) * lagged / x.variances**2
        precision = (own - 2 * carried * cross + carried**2 * next_year(own))[self._at]
        shift = (slope - carried * next_year(slope))[self._at] / precision
        return LeaveOneOut(self.problem.modelled + shift, 1 / precision, float(logp))

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        problem, (mean, variance, joint) = self.problem, self.leave_one_out(draw)
        terms = -((problem.modelled - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
        replicate, climate = rng.normal(mean, np.sqrt(variance)), ~problem.is_ring
        jacobian = problem.scale.log_jacobian(problem.response[climate])
        terms[climate] += jacobian
        replicate[climate] = problem.scale.backward(replicate[climate])
        return Pointwise(terms, replicate, joint + jacobian.sum())

    def signal(self, rows: pd.DataFrame) -> Signal:
        """Of the climate, or of the ring where a row names a chronology."""
        problem, points = self.problem, self.problem.series.points
        targets = Targets(Sites(points, *problem.sites[1:]), rows)
        weather = Extension(points, targets.new)
        station = problem.stations.find(targets.places.points)
        normals = Extension(problem.stations.points, targets.places.points[station < 0])
        column = self._chronology(rows)
        is_ring, column, step = column >= 0, column[column >= 0], targets.step[column >= 0]
        before = pd.Index(problem.years).get_indexer(targets.times[step] - 1)
        follows = (before >= 0) * problem.weights[before, column]

        def signal(draw: Draw, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
            x, centre, carried, persistence, root = self._factors(draw)
            z = draw_factors(x, problem.years, targets.times, persistence, rng)
            at_sites = root @ z[:, problem.shared_factors :].T
            normal = draw_paths(
                targets.times, np.full(len(targets.new), draw["persistence"]), rng
            ).T
            field = targets.by_row(at_sites, weather.draw(self.correlation(draw), at_sites, normal))

            means = draw["station_mean"][station]
            standard = (draw["station_mean"] - draw["level"]) / draw["station_sd"]
            normal = rng.standard_normal((int(np.sum(station < 0)), 1))
            away = normals.draw(station_correlation(problem), standard[:, None], normal)[:, 0]
            means[station < 0] = draw["level"] + draw["station_sd"] * away
            mean = means[targets.places.of_row] + draw["field_sd"] * field
            sd = np.full(len(rows), draw["noise_sd"])

            a, past = carried[column], follows * (self._matrix[before, column] - centre[column])
            mean[is_ring] = centre[column] + a * past + np.sum(x.loadings[column] * z[step], axis=1)
            whole = (x.variances + np.sum(x.loadings**2, axis=1))[column]  # of an unseen last ring
            sd[is_ring] = np.sqrt(x.variances[column] + (1 - follows) * whole * a**2 / (1 - a**2))
            return mean, sd

        return signal

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        signal, climate = self.signal(rows), self._chronology(rows) < 0

        def predict(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            mean, sd = signal(draw, rng)
            values = own_noise(rng, rows).normal(mean, sd)
            values[climate] = self.problem.scale.backward(values[climate])
            return values

        return predict

    def field(self, rows: pd.DataFrame) -> Predictor:
        return super().field(rows.drop(columns="chronology", errors="ignore"))

    def _chronology(self, rows: pd.DataFrame) -> np.ndarray:
        return self.problem.chronologies.index.get_indexer(rows.get("chronology", [""] * len(rows)))

    def findings(self, fit: Draws) -> list[Finding]:
        findings = [  # this model has no formula to mend a long range with
            f._replace(advice="Climate varies much alike over the region.")
            if "--formula" in f.advice
            else f
            for f in super().findings(fit)
        ]
        return [*findings, *reconstruction.skill_findings(fit.once(self.tables))]

    def tables(self, fit: Draws) -> dict[str, pd.DataFrame]:
        return reconstruction.tables(fit, self.signal)

    def fields(self, fit: Draws) -> dict[str, xr.Dataset]:
        rows = self.map_rows(self.problem.years)
        return {"field": self.mapped(fit, rows, self.field(rows), "Climate in four years")}
