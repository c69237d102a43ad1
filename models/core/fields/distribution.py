"""Noisy measurements of a Gaussian field, with the field integrated out."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from models.core.fields.cells import Cells
from models.core.fields.correlation_kernels import FAMILIES
from models.core.fields.covariance import Correlation, Lasting, Swing
from models.core.fields.likelihoods import (
    DenseFieldLikelihood,
    FactorLikelihood,
    LastingFactorLikelihood,
    LastingVecchiaLikelihood,
    PanelLikelihood,
    VecchiaLikelihood,
)
from models.core.fields.panel.layout import as_panel, suits_panel
from models.core.fields.solvers import Dense, Factored, Solver, State, Vecchia, exact_solver
from models.core.ops.records import Floats, Number, Tensor
from models.core.ops.tensors import shared
from models.core.variables.marginal import Marginal, checked_observations

_LIKELIHOODS = {Dense: DenseFieldLikelihood, Factored: FactorLikelihood, Vecchia: VecchiaLikelihood}
_NEIGHBOURS = 20


class Separable(NamedTuple):
    """Cov = sd^2 correlation(distance / range) exp(-lag / time_range)

    The correlation's `family` is "exponential", "matern32", "matern52" or "gaussian", as in `pm.gp`
    with `ls=range` (whose `Matern12` is the exponential). An `anisotropy` (a, b) makes the longest
    range exp(hypot(a, b)) times the shortest, at the angle atan2(b, a) / 2 from x.
    """

    family: str
    sd: Number
    range: Number
    anisotropy: Floats | None = None
    time_range: Number | None = None


class GaussianField(Marginal):
    """value[i] = mu[i] + field(at[i]) + Normal(0, noise_sd^2), with the field integrated out.

    The field has mean zero and the covariance `cov`. `at` has a row for each value: x and y, and
    then a time if `cov` has a `time_range`. Rows may repeat. The density is exact up to 1,500
    sites, or as much work in space and time. Beyond that, or if `neighbours` is given, it is
    Vecchia's (1988) approximation, by default with 20 neighbours. In space and time, `lasting`
    adds a level that each place keeps, and `swing` a rise and fall that all places share. They
    are integrated out too, and the second needs the exact density.

        cov = Separable("matern32", sd=pm.HalfNormal("sd"), range=pm.LogNormal("range"))
        GaussianField("y", mu=level, cov=cov, noise_sd=noise, at=points, observed=values)
    """

    mu: Number = 0.0
    cov: Separable
    lasting: Lasting | None = None
    swing: Swing | None = None
    noise_sd: Number
    at: np.ndarray | Solver
    neighbours: int | None = None

    def __post_init__(self) -> None:
        if self.cov.family not in FAMILIES:
            raise ValueError(f"the family is {self.cov.family!r}; choose from {list(FAMILIES)}")
        scalars = (self.noise_sd, self.cov.sd, self.cov.range, self.cov.time_range)
        parts = (*scalars, *(self.lasting or ()), *(self.swing or ()))
        if any(pt.as_tensor(x).ndim for x in parts if x is not None):
            raise ValueError("noise_sd, and every sd, range and share, must each be one number")
        self._solver = self.at if isinstance(self.at, Solver) else self._choose_solver()
        if self.lasting and len(self._solver.cells.times) < 2:
            raise ValueError("a lasting part needs values at more than one time")
        if self.swing and not isinstance(self._solver, Factored):
            raise ValueError("a swing needs values at more than one time, and the exact density")
        self.observed = checked_observations(self.observed, len(self._solver.cells.of_row))

    def _choose_solver(self) -> Solver:
        axes = ["x", "y"] if self.cov.time_range is None else ["x", "y", "time"]
        points = np.asarray(self.at, dtype=float)
        if points.shape[1:] != (len(axes),) or not np.isfinite(points).all():
            raise ValueError(f"with this cov, `at` needs finite columns {', '.join(axes)}")
        cells = Cells.of(pd.DataFrame(points, columns=axes))
        if self.neighbours is None and cells.suit_exact_likelihood:
            return exact_solver(cells)
        if len(cells.sites.points) < 2:
            raise ValueError("Vecchia's approximation needs more than one site")
        speed = cells.sites.spacing / cells.median_gap
        return Vecchia(cells, *cells.neighbours(self.neighbours or _NEIGHBOURS, speed), speed)

    @property
    def _noise_sd(self) -> Number:
        return self._solver.usable_noise(self.noise_sd, self.cov.sd)

    def _state(self, means: Floats) -> State:
        cov = self.cov
        rate = np.float64(0) if cov.time_range is None else 1 / cov.time_range
        correlation = Correlation.of(cov.family, cov.range, cov.anisotropy)
        swing = self.swing and Swing(self.swing.sd / cov.sd, self.swing.time_range)
        return State(means, (self._noise_sd / cov.sd) ** 2, rate, correlation, swing)

    def logp(self, value: Tensor) -> Tensor:
        solver, sd = self._solver, self.cov.sd
        means, scatter = solver.scatter(value - self.mu, self._noise_sd**2)
        standard = self._standard_logp(self._state(means / sd))
        return standard - shared(len(solver.cells.counts)) * pt.log(sd) + scatter

    def _standard_logp(self, state: State) -> Tensor:
        """In units of the field's sd."""
        solver, lasting = self._solver, self.lasting
        levels = lasting.covariance(solver.points) / self.cov.sd**2 if lasting else None
        if suits_panel(solver, bool(self.swing)):
            return PanelLikelihood.logp(as_panel(solver, state, levels))
        arrays = solver.arranged(state)
        if levels is None:
            return _LIKELIHOODS[type(solver)].logp(arrays)
        if isinstance(solver, Vecchia):
            return LastingVecchiaLikelihood.logp(arrays, levels, shared(solver.site_of_point))
        return LastingFactorLikelihood.logp(arrays, levels)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        cells = self._solver.cells
        means = self.cov.sd * self._solver.prior_draw(self._state(0 * cells.counts), rng)
        if self.lasting:
            root = np.linalg.cholesky(self.lasting.covariance(cells.sites.points))
            means += (root @ rng.standard_normal(len(root)))[cells.site]
        noise = rng.normal(0, self.noise_sd, len(cells.of_row))
        scatter = noise - (np.bincount(cells.of_row, noise) / cells.counts)[cells.of_row]
        return self.mu + means[cells.of_row] + scatter
