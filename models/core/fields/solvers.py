"""Three routes to a Gaussian field's likelihood and conditionals, in units of its sd."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from models.core.bases.sites import Sites
from models.core.fields.cells import Cells
from models.core.fields.covariance import Correlation, Swing
from models.core.fields.dense_field_kernels import NoisyField, dense_field
from models.core.fields.extension import Extension, Sequential, Targets, conditioning_sets
from models.core.fields.factors import draw_factors, draw_paths
from models.core.fields.factors_kernels import Factors, eliminate, smooth
from models.core.fields.lasting_kernels import responses
from models.core.fields.vecchia_kernels import (
    Neighbourhoods,
    draw_in_order,
    innovation_weights,
    vecchia_terms,
)
from models.core.ops.records import Floats, Number
from models.core.ops.tensors import data_for, is_tensor, library_of, placed

_LEAST_NOISE = 0.002


class State(NamedTuple):
    means: Floats  # by cell
    noise: Number  # the variance of one measurement
    rate: Number  # of the correlation's decay in time
    correlation: Correlation
    swing: Swing | None = None  # which only `Factored` takes


type Drawer = Callable[[State, np.random.Generator], np.ndarray]


class Solver:
    def __init__(self, cells: Cells) -> None:
        self.cells, self.points = cells, cells.sites.points

    def usable_noise(self, noise_sd: Number, field_sd: Number) -> Number:
        """The sd of the noise as the likelihood takes it."""
        return noise_sd

    def arranged(self, state: State) -> tuple:
        """The inputs of its kernel, which are tensors if the state's are."""
        raise NotImplementedError

    def curvature(self, state: State) -> tuple[float, np.ndarray, np.ndarray]:
        """The means' log density, its gradient, and the diagonal of their precision."""
        raise NotImplementedError

    def by_site(self, state: State) -> np.ndarray | sparse.csr_array:
        """(cell, site): the means' precision, with the columns of each site's cells added up."""
        raise NotImplementedError

    def drawer(self, rows: pd.DataFrame) -> Drawer:
        raise NotImplementedError

    def prior_draw(self, state: State, rng: np.random.Generator) -> np.ndarray:
        """Of the cells' means."""
        raise NotImplementedError

    def scatter(self, residuals: Floats, variance: Number) -> tuple[Floats, Number]:
        """The cells' means, and the log density of repeated measurements about them."""
        cells, math = self.cells, library_of(residuals, variance)
        if len(cells.counts) == len(cells.of_row):
            return residuals[data_for(residuals, np.argsort(cells.of_row))], 0.0
        of_row, counts = data_for(residuals, (cells.of_row, cells.counts))
        if is_tensor(residuals):
            means = math.zeros_like(counts)[of_row].inc(residuals) / counts
        else:
            means = np.bincount(of_row, residuals) / counts
        surplus = (counts - 1).sum() * math.log(2 * np.pi * variance) + math.log(counts).sum()
        return means, -(((residuals - means[of_row]) ** 2).sum() / variance + surplus) / 2


class Dense(Solver):
    """Exact, at one time."""

    def arranged(self, state: State) -> NoisyField:
        counts, points = data_for(state, (self.cells.counts, self.points.T.copy()))
        return NoisyField(state.means, state.noise / counts, *state.correlation, points)

    def curvature(self, state: State) -> tuple[float, np.ndarray, np.ndarray]:
        logp, slope, d_variances, _ = dense_field(self.arranged(state))
        return float(logp), slope, slope**2 - 2 * d_variances

    def drawer(self, rows: pd.DataFrame) -> Drawer:
        places = Sites.of(rows)
        extension = Extension(self.points, places.points)

        def draw(state: State, rng: np.random.Generator) -> np.ndarray:
            normal = rng.standard_normal((len(places.points), 1))
            noise = state.noise / self.cells.counts
            return extension.draw(state.correlation, state.means[:, None], normal, noise)[
                places.of_row, 0
            ]

        return draw

    def prior_draw(self, state: State, rng: np.random.Generator) -> np.ndarray:
        root = state.correlation.root(self.points, state.noise / self.cells.counts)
        return root @ rng.standard_normal(len(root))


class Factored(Solver):
    """Exact, over time: the field is a root of the sites' correlation times AR(1) factors.

    A swing is one factor more, on which all sites load alike.
    """

    def usable_noise(self, noise_sd: Number, field_sd: Number) -> Number:
        """This route divides by the noise. With less, rounding at a gap swamps the density."""
        return library_of(noise_sd, field_sd).maximum(noise_sd, _LEAST_NOISE * field_sd)

    def arranged(self, state: State) -> Factors:
        cells, math = self.cells, library_of(state)
        active = np.full(len(cells.times), len(self.points) + bool(state.swing))
        at, weights, gaps, active = data_for(
            state, ((cells.step, cells.site), cells.count_matrix, np.diff(cells.times), active)
        )
        ones, loadings = math.ones_like(weights[0]), state.correlation.root(self.points)
        rates = state.rate * ones
        if state.swing:
            loadings = math.concatenate([loadings, state.swing.sd * ones[:, None]], axis=1)
            rates = math.concatenate([rates, ones[:1] / state.swing.time_range])
        return Factors(
            values=placed(state.means, at, weights),
            loadings=loadings,
            variances=state.noise * ones,
            links=math.concatenate([0 * rates[None], math.exp(-gaps[:, None] * rates)]),
            weights=weights,
            active=active,
        )

    def _factors(self, state: State) -> tuple[Factors, np.ndarray]:
        rates = np.full(len(self.points), state.rate)
        if state.swing:
            rates = np.append(rates, 1 / state.swing.time_range)
        return self.arranged(state), np.exp(-rates * self.cells.median_gap)

    def _steps(self, times: np.ndarray) -> np.ndarray:
        return (times - self.cells.times[0]) / self.cells.median_gap

    def curvature(self, state: State) -> tuple[float, np.ndarray, np.ndarray]:
        logp, slope, *_, moments = smooth(self._factors(state)[0], True)
        at, precision = (self.cells.step, self.cells.site), self.cells.counts / state.noise
        return float(logp), slope[at], precision - precision**2 * moments[0][at]

    def by_site(self, state: State) -> np.ndarray:
        x, cells = self.arranged(state), self.cells
        left = np.eye(len(self.points)) - x.loadings @ responses(x, eliminate(x))
        return (cells.counts / state.noise)[:, None] * left[cells.step, cells.site]

    def drawer(self, rows: pd.DataFrame) -> Drawer:
        targets = Targets(self.cells.sites, rows)
        extension, wanted = Extension(self.points, targets.new), self._steps(targets.times)

        def draw(state: State, rng: np.random.Generator) -> np.ndarray:
            factors, persistence = self._factors(state)
            z = draw_factors(factors, self._steps(self.cells.times), wanted, persistence, rng)
            sites = len(self.points)
            at_sites = factors.loadings[:, :sites] @ z[:, :sites].T
            normal = draw_paths(wanted, np.full(len(targets.new), persistence[0]), rng).T
            field = targets.by_row(at_sites, extension.draw(state.correlation, at_sites, normal))
            return field + state.swing.sd * z[targets.step, sites] if state.swing else field

        return draw

    def prior_draw(self, state: State, rng: np.random.Generator) -> np.ndarray:
        factors, persistence = self._factors(state)
        field = draw_paths(self._steps(self.cells.times), persistence, rng) @ factors.loadings.T
        return rng.normal(
            field[self.cells.step, self.cells.site], np.sqrt(state.noise / self.cells.counts)
        )


class Vecchia(Solver):
    """Each cell given a few neighbours, which are those of `Cells.neighbours`."""

    def __init__(self, cells: Cells, order: np.ndarray, near: np.ndarray, speed: float) -> None:
        super().__init__(cells)
        self._points, self._sets = conditioning_sets(cells.points, near, order)
        self.speed = speed
        # An absent neighbour has no weight, so any site will do for it.
        self.site_of_point = np.pad(cells.site, (0, near.shape[1]))

    def arranged(self, state: State) -> Neighbourhoods:
        math, padding = library_of(state), np.zeros(self._sets.shape[1] - 1)
        counts, points, sets = data_for(state, (self.cells.counts, self._points, self._sets))
        return Neighbourhoods(
            values=math.concatenate([state.means, padding]),
            variances=math.concatenate([state.noise / counts, padding]),
            metric=state.correlation.metric,
            rate=math.stack([state.rate]),
            family=state.correlation.family,
            points=points,
            sets=sets,
        )

    def curvature(self, state: State) -> tuple[float, np.ndarray, np.ndarray]:
        logp, weights, innovations = vecchia_terms(self.arranged(state))
        members, size = self._sets.ravel(), len(state.means)
        slope = -np.bincount(members, (weights * innovations[:, None]).ravel())
        precision = np.bincount(members, weights.ravel() ** 2)
        return float(logp), slope[:size], precision[:size]

    def by_site(self, state: State) -> sparse.csr_array:
        weights, sets = innovation_weights(self.arranged(state)).ravel(), self._sets
        rows = np.repeat(np.arange(len(sets)), sets.shape[1])
        of_points = sparse.csr_array((weights, (rows, sets.ravel())))
        of_sites = sparse.csr_array((weights, (rows, self.site_of_point[sets].ravel())))
        return sparse.csr_array(of_points.T @ of_sites)[: len(sets)]

    def drawer(self, rows: pd.DataFrame) -> Drawer:
        points = np.column_stack([rows["x"], rows["y"], rows.get("time", 0 * rows["x"])])
        new, of_row = np.unique(points, axis=0, return_inverse=True)
        sequential = Sequential(self.cells.points, new, self.speed)

        def draw(state: State, rng: np.random.Generator) -> np.ndarray:
            noise, normal = state.noise / self.cells.counts, rng.standard_normal((len(new), 1))
            return sequential.draw(
                state.correlation, state.means[:, None], noise, normal, float(state.rate)
            )[of_row, 0]

        return draw

    def prior_draw(self, state: State, rng: np.random.Generator) -> np.ndarray:
        size, values = len(state.means), np.zeros((self._points.shape[1], 1))
        draw_in_order(
            innovation_weights(self.arranged(state)),
            self._sets,
            rng.standard_normal((size, 1)),
            values,
        )
        return values[:size, 0]


def exact_solver(cells: Cells) -> Solver:
    return Dense(cells) if len(cells.times) == 1 else Factored(cells)
