"""The exact Gaussian conditionals of a field of frames, given one draw of the parameters."""

from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, cg

from models.core.contract.posterior import Draw
from models.core.frames.chain_kernels import Chain, eliminate, marginals
from models.core.frames.dynamics import Hidden, noise_variances, residual_variances
from models.core.frames.problem import FrameProblem


class Conditionals:
    """Over `steps` whole frames about their mean. A frame's `columns` are its coefficients."""

    def __init__(self, problem: FrameProblem, p: Draw, steps: int) -> None:
        self.scales, self.loadings, self.steps, self.p = problem.scales, problem.loadings, steps, p
        self.count, self.size = self.loadings.shape
        stable = problem.options.propagator == "stable"
        self.hidden = Hidden.of(p, self.size, stable, problem.start_sd)
        self.by_scale = noise_variances(p)
        self.noise = self.by_scale[self.scales.of_column]
        self.first = problem.hidden_scales
        self.fine = [slice(*self.scales.edges[g : g + 2]) for g in range(len(self.by_scale))]
        self.fine = self.fine[self.first :]

    @cached_property
    def _seen(self) -> np.ndarray:
        """(column, state): how x enters the score."""
        return self.loadings * self.hidden.sd / self.noise[: self.count, None]

    def _chain(self, columns: np.ndarray) -> Chain:
        diagonal, link = self.hidden.precision(self.size)
        diagonal = diagonal + self._seen.T @ self.loadings * self.hidden.sd
        return Chain(diagonal, link, columns[:, : self.count] @ self._seen)

    @cached_property
    def _roots(self) -> list[np.ndarray]:
        """For each fine scale, the banded Cholesky factor of a series' posterior precision."""
        roots, inner = [], np.pad(np.ones(self.steps - 2), 1)
        for k, noise in enumerate(self.by_scale[self.first :]):
            rho, shock = self.p["persistence"][k], self.p["shock_sd"][k] ** 2
            bands = [-rho / shock + 0 * inner, 1 / noise + (1 + rho**2 * inner) / shock]
            roots.append(linalg.cholesky_banded(bands))
        return roots

    @cached_property
    def _covariances(self) -> list[np.ndarray]:
        return [linalg.cho_solve_banded((root, False), np.eye(self.steps)) for root in self._roots]

    def _solved(self, columns: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
        """The precision times `columns`; the log determinant's share, and x's covariances."""
        chain, signal = self._chain(columns), np.empty(columns.shape)
        means, covariances, _, total = marginals(chain)
        signal[:, : self.count] = means * self.hidden.sd @ self.loadings.T
        for where, covariance in zip(self.fine, self._covariances, strict=True):
            signal[:, where] = covariance @ columns[:, where] / self.noise[where]
        return (columns - signal) / self.noise, total - np.sum(means * chain[2]) / 2, covariances

    def leave_one_out(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """Each value's mean and variance given all the others, and the log density of all."""
        scales, columns = self.scales, self.scales.analyse(frames)
        solved, total, covariances = self._solved(columns)
        diagonal = np.tile(1 / self.by_scale, (self.steps, 1))
        total += float(self.hidden.log_normaliser(self.steps))
        total -= (
            np.sum(columns * solved) + self.steps * scales.ranks @ np.log(2 * np.pi * self.by_scale)
        ) / 2
        for k, (root, covariance) in enumerate(zip(self._roots, self._covariances, strict=True)):
            diagonal[:, self.first + k] -= np.diag(covariance) / self.by_scale[self.first + k] ** 2
            prior = np.log1p(-(self.p["persistence"][k] ** 2)) / 2
            own = np.log(root[1] * self.p["shock_sd"][k]).sum()
            total += scales.ranks[self.first + k] * (prior - own)
        seen = self._seen.T @ scales.functions[: self.count]
        precision = diagonal @ scales.leverage - np.sum(covariances @ seen * seen, axis=1)
        return frames - scales.synthesise(solved) / precision, 1 / precision, float(total)

    def draw_field(
        self, columns: np.ndarray, start: int, stop: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Without measurement noise, at the steps from `start`, which is a known one, to `stop`."""
        means, gains, covariances, _ = eliminate(self._chain(columns))
        x = (
            means
            + (np.linalg.cholesky(covariances) @ rng.standard_normal((*means.shape, 1)))[..., 0]
        )
        for t in range(self.steps - 2, -1, -1):
            x[t] += gains[t] @ x[t + 1]
        field = np.empty(columns[start:].shape)
        field[:, : self.count] = x[start:] * self.hidden.sd @ self.loadings.T
        for where, root, covariance in zip(self.fine, self._roots, self._covariances, strict=True):
            normal = root[1, :, None] * (z := rng.standard_normal(columns[:, where].shape))
            normal[1:] += root[0, 1:, None] * z[:-1]
            field[:, where] = covariance[start:] @ (columns[:, where] / self.noise[where] + normal)
        later, share = field[-1].copy(), self._own_variance / self.noise
        spread = np.sqrt(share) * self.p["observation_sd"]
        field += share * (columns[start:] - field) + spread * rng.standard_normal(field.shape)
        future = self._advance(x[-1], later, stop - self.steps, rng)
        return self.scales.synthesise(np.vstack([field, *future]))

    @property
    def _own_variance(self) -> np.ndarray:
        return residual_variances(self.p)[self.scales.of_column]

    def _by_column(self, name: str) -> np.ndarray:
        return self.p.get(name, np.empty(0))[self.scales.of_column[self.count :] - self.first]

    def _advance(
        self, x: np.ndarray, signal: np.ndarray, steps: int, rng: np.random.Generator
    ) -> list[np.ndarray]:
        persistence, shock, rows = self._by_column("persistence"), self._by_column("shock_sd"), []
        for _ in range(steps):
            x = np.linalg.solve(self.hidden.root, rng.normal(self.hidden.link @ x))
            fine = rng.normal(persistence * signal[self.count :], shock)
            signal = np.concatenate([self.loadings @ (self.hidden.sd * x), fine])
            rows.append(rng.normal(signal, np.sqrt(self._own_variance)))
        return rows

    def simulate(self, rng: np.random.Generator) -> np.ndarray:
        """Frames from the prior, with their noise."""
        spread = self._by_column("shock_sd") / np.sqrt(1 - self._by_column("persistence") ** 2)
        before = np.concatenate([np.zeros(self.count), rng.normal(0.0, spread)])
        x = rng.standard_normal((self.size,)) / self.hidden.first
        rows = self._advance(x, before, self.steps - 1, rng)
        before[: self.count] = self.loadings @ (self.hidden.sd * x)
        field = np.vstack([rng.normal(before, np.sqrt(self._own_variance)), *rows])
        return rng.normal(self.scales.synthesise(field), self.p["observation_sd"])

    def fill(self, frames: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """With a draw at each NaN: a prior draw, corrected by conjugate gradients."""
        gaps = np.isnan(frames)
        if not gaps.any():
            return frames

        def pull(whole: np.ndarray) -> np.ndarray:
            return self.scales.synthesise(self._solved(self.scales.analyse(whole))[0])[gaps]

        def spread_out(values: np.ndarray) -> np.ndarray:
            whole = np.zeros(gaps.shape)
            whole[gaps] = values
            return whole

        prior, size = self.simulate(rng), gaps.sum()
        operator = LinearOperator((size, size), lambda v: pull(spread_out(v)), dtype=float)
        shift = cg(operator, pull(np.where(gaps, 0.0, frames - prior)), rtol=1e-5)[0]
        return np.where(gaps, prior - spread_out(shift), frames)
