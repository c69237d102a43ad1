"""The field given the cells' means, under each likelihood. Everything is in units of its sd."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from models.core.bases.sites import Sites
from models.core.fields.covariance import Correlation
from models.core.fields.extension import Extension, Sequential, conditioning_sets
from models.core.fields.factors import draw_factors, draw_paths, links_between
from models.core.fields.posterior import Targets
from models.core.ops.dense_field_kernels import dense_field
from models.core.ops.factors_kernels import Factors, smooth
from models.core.ops.vecchia_kernels import draw_in_order, innovation_weights, vecchia
from models.kriging.problem import KrigingProblem


class State(NamedTuple):
    means: np.ndarray
    noise: float  # the variance of one measurement
    rate: float  # of the correlation's decay in time
    correlation: Correlation


type Drawer = Callable[[State, np.random.Generator], np.ndarray]


class Conditionals:
    def __init__(self, problem: KrigingProblem) -> None:
        self.problem, self.cells, self.points = problem, problem.cells, problem.sites.points

    def curvature(self, state: State) -> tuple[float, np.ndarray, np.ndarray]:
        """The means' log density, its gradient, and the diagonal of their precision."""
        raise NotImplementedError

    def drawer(self, rows: pd.DataFrame) -> Drawer:
        raise NotImplementedError

    def prior_draw(self, state: State, rng: np.random.Generator) -> np.ndarray:
        """Of the cells' means."""
        raise NotImplementedError

    def simulate(
        self, rng: np.random.Generator, mean: Any, sd: Any, noise_sd: Any, rate: Any, *shape: Any
    ) -> np.ndarray:
        cells, correlation = self.cells, Correlation.of(self.problem.options.covariance, *shape)
        state = State(0 * cells.counts, float(noise_sd / sd) ** 2, float(rate), correlation)
        noise = rng.normal(0, noise_sd, len(mean))
        scatter = noise - (np.bincount(cells.of_row, noise) / cells.counts)[cells.of_row]
        return mean + sd * self.prior_draw(state, rng)[cells.of_row] + scatter


class Spatial(Conditionals):
    def curvature(self, state: State) -> tuple[float, np.ndarray, np.ndarray]:
        arrays = (state.means, state.noise / self.cells.counts, *state.correlation)
        logp, slope, d_variances, _ = dense_field((*arrays, self.points.T.copy()))
        return float(logp), slope, slope**2 - 2 * d_variances

    def drawer(self, rows: pd.DataFrame) -> Drawer:
        places = Sites.of(rows)
        extension = Extension(self.points, places.points)

        def draw(state: State, rng: np.random.Generator) -> np.ndarray:
            normal, noise = (
                rng.standard_normal((len(places.points), 1)),
                state.noise / self.cells.counts,
            )
            return extension.draw(state.correlation, state.means[:, None], normal, noise)[
                places.of_row, 0
            ]

        return draw

    def prior_draw(self, state: State, rng: np.random.Generator) -> np.ndarray:
        root = state.correlation.root(self.points, state.noise / self.cells.counts)
        return root @ rng.standard_normal(len(root))


class Separable(Conditionals):
    def _factors(self, state: State) -> tuple[Factors, np.ndarray]:
        weights, size = self.problem.count_matrix, len(self.points)
        values, persistence = (
            np.zeros(weights.shape),
            np.full(size, np.exp(-state.rate * self.problem.median_gap)),
        )
        values[self.cells.step, self.cells.site] = state.means
        links, root = (
            links_between(self._steps(self.problem.times), persistence),
            state.correlation.root(self.points),
        )
        return Factors(
            values, root, np.full(size, state.noise), links, weights, np.full(len(weights), size)
        ), persistence

    def _steps(self, times: np.ndarray) -> np.ndarray:
        return (times - self.problem.times[0]) / self.problem.median_gap

    def curvature(self, state: State) -> tuple[float, np.ndarray, np.ndarray]:
        logp, slope, *_, moments = smooth(self._factors(state)[0], True)
        at, precision = (self.cells.step, self.cells.site), self.cells.counts / state.noise
        return float(logp), slope[at], precision - precision**2 * moments[0][at]

    def drawer(self, rows: pd.DataFrame) -> Drawer:
        targets = Targets(self.problem.sites, rows)
        extension, wanted = Extension(self.points, targets.new), self._steps(targets.times)

        def draw(state: State, rng: np.random.Generator) -> np.ndarray:
            factors, persistence = self._factors(state)
            z = draw_factors(factors, self._steps(self.problem.times), wanted, persistence, rng)
            at_sites = factors.loadings @ z.T
            normal = draw_paths(wanted, np.full(len(targets.new), persistence[0]), rng).T
            return targets.by_row(at_sites, extension.draw(state.correlation, at_sites, normal))

        return draw

    def prior_draw(self, state: State, rng: np.random.Generator) -> np.ndarray:
        factors, persistence = self._factors(state)
        field = draw_paths(self._steps(self.problem.times), persistence, rng) @ factors.loadings.T
        return rng.normal(
            field[self.cells.step, self.cells.site], np.sqrt(state.noise / self.cells.counts)
        )


def vecchia_sets(problem: KrigingProblem) -> tuple[np.ndarray, np.ndarray]:
    near, order = (problem.design[name].to_numpy() for name in ("neighbours", "order"))
    return conditioning_sets(problem.cell_points, near, order)


class Vecchia(Conditionals):
    def __init__(self, problem: KrigingProblem) -> None:
        super().__init__(problem)
        self._points, self._sets = vecchia_sets(problem)

    def arrays(self, state: State) -> tuple[np.ndarray, ...]:
        padding, (metric, family) = (0, self._sets.shape[1] - 1), state.correlation
        padded = np.pad(state.means, padding), np.pad(state.noise / self.cells.counts, padding)
        return *padded, metric, np.array([state.rate]), family, self._points, self._sets

    def curvature(self, state: State) -> tuple[float, np.ndarray, np.ndarray]:
        arrays, size = self.arrays(state), len(state.means)
        logp, slope, *_ = vecchia(arrays)
        precision = np.bincount(self._sets.ravel(), innovation_weights(arrays).ravel() ** 2)
        return float(logp), slope[:size], precision[:size]

    def drawer(self, rows: pd.DataFrame) -> Drawer:
        points = np.column_stack([rows["x"], rows["y"], rows.get("time", 0 * rows["x"])])
        new, of_row = np.unique(points, axis=0, return_inverse=True)
        sequential = Sequential(self.problem.cell_points, new, self.problem.speed)

        def draw(state: State, rng: np.random.Generator) -> np.ndarray:
            noise, normal = state.noise / self.cells.counts, rng.standard_normal((len(new), 1))
            return sequential.draw(
                state.correlation, state.means[:, None], noise, normal, state.rate
            )[of_row, 0]

        return draw

    def prior_draw(self, state: State, rng: np.random.Generator) -> np.ndarray:
        size, values = len(state.means), np.zeros((self._points.shape[1], 1))
        draw_in_order(
            innovation_weights(self.arrays(state)),
            self._sets,
            rng.standard_normal((size, 1)),
            values,
        )
        return values[:size, 0]


def conditionals_for(problem: KrigingProblem) -> Conditionals:
    if not problem.is_exact:
        return Vecchia(problem)
    return Spatial(problem) if len(problem.times) == 1 else Separable(problem)
