"""A sequence of frames, with the states of every scale integrated out."""

from dataclasses import field
from itertools import pairwise
from typing import cast

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from scipy import sparse

from models.core.frames.chain_kernels import Chain, NoisySeries, SparseRows
from models.core.frames.chains import ScalarChains, SparseProduct, VectorChain
from models.core.frames.conditionals import Conditionals
from models.core.frames.dynamics import Hidden, noise_variances
from models.core.frames.problem import FrameProblem
from models.core.frames.variables import FineScales
from models.core.ops.records import Floats, Number, Tensor
from models.core.ops.tensors import shared
from models.core.variables.marginal import Latent, Marginal


class Gaps(Latent):
    """gap = a first guess + width z, under a flat prior. Their density is part of the frames'."""

    count: int
    width: float

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.count,)

    def logp(self, value: Tensor) -> Tensor:
        return pt.sum(0 * value) + self.count * pt.log(shared(self.width))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(size=self.count)  # any will do, since prior draws make whole frames


class MultiscaleNormal(Marginal):
    """Frames whose coefficients, on an orthonormal basis, follow autoregressions by scale.

        frame[t] = usual[t] + mu[t] + basis' (coefficients[t] + Normal(0, scale_sd^2)) + noise
        coarse coefficients: loadings @ x[t], where x is a vector autoregression
        each finer one: an AR(1) series with its scale's persistence and shock_sd

    x has `hidden_persistence` on its propagator's diagonal, `coupling` off it, and shocks of
    `hidden_shock_sd`. Integrating the states out needs whole frames, so any gaps are sampled.
    """

    mu: Floats | None = None
    scale_sd: Floats
    hidden_persistence: Floats
    hidden_shock_sd: Floats
    coupling: Floats
    fine: FineScales
    gaps: Floats | None = field(default=None, init=False)
    frames: FrameProblem

    def __post_init__(self) -> None:
        if count := int(np.isnan(self.frames.frames).sum()):
            self.gaps = cast(Tensor, Gaps("gap_raw", count=count, width=self.frames.changes[-1]))

    @property
    def _by_name(self) -> dict[str, Floats]:
        """As in a posterior draw."""
        fine = {name: own for name, own in self.fine._asdict().items() if own is not None}
        return fine | {
            "scale_sd": self.scale_sd,
            "hidden_persistence": self.hidden_persistence,
            "hidden_shock_sd": self.hidden_shock_sd,
            "coupling_raw": self.coupling,
        }

    def logp(self, value: Tensor) -> Tensor:
        problem, gaps = self.frames, np.isnan(self.frames.frames)
        located = problem.locate(problem.observed)
        guess, at, usual = shared((problem.filled * gaps, located, problem.usual(*located)))
        frames = guess[at].set(value - usual)
        if self.gaps is not None:
            where, width = shared((np.flatnonzero(gaps), problem.changes[-1]))
            frames = frames.ravel()[where].inc(width * self.gaps).reshape(gaps.shape)
        columns = self._analysed(frames if self.mu is None else frames - self.mu)
        noise = noise_variances(self._by_name)
        return self._coarse_logp(columns, noise) + self._fine_logp(columns, noise)

    def _analysed(self, frames: Tensor) -> Tensor:
        """`Scales.analyse`, for tensors."""
        functions = self.frames.scales.functions
        if sparse.issparse(functions):
            both = (sparse.csr_array(functions), sparse.csr_array(functions.T))
            rows = (shared(SparseRows(w.indptr, w.indices, w.data)) for w in both)
            return SparseProduct.of(frames, *rows)
        functions = shared(functions)
        coefficients = frames @ functions.T
        # The slope in the remainder is itself a remainder, so none passes to the coefficients.
        remainder = frames - disconnected_grad(coefficients) @ functions
        return pt.concatenate([coefficients, remainder], axis=1)

    def _coarse_logp(self, columns: Tensor, noise: Tensor) -> Tensor:
        problem, steps, size = self.frames, len(self.frames.frames), self.frames.loadings.shape[1]
        stable = problem.options.propagator == "stable"
        hidden = Hidden.of(self._by_name, size, stable, shared(problem.start_sd))
        diagonal, link = hidden.precision(size)
        total, score, information = hidden.log_normaliser(steps), 0.0, 0.0
        for g, (low, high) in enumerate(
            pairwise(problem.scales.edges[: problem.hidden_scales + 1])
        ):
            own, loadings = columns[:, low:high], shared(problem.loadings[low:high])
            score += own @ loadings / noise[g]
            information += loadings.T @ loadings / noise[g]
            constant = steps * (high - low) * pt.log(2 * np.pi * noise[g])
            total -= (pt.sum(own**2) / noise[g] + constant) / 2
        diagonal += information * pt.outer(hidden.sd, hidden.sd)
        return total + VectorChain.logp(Chain(diagonal, link, score * hidden.sd[None]))

    def _fine_logp(self, columns: Tensor, noise: Tensor) -> Number:
        if self.fine.shock_sd is None:
            return 0.0
        problem, steps, first = self.frames, len(self.frames.frames), self.frames.hidden_scales
        count = len(problem.loadings)
        fine, edges = columns[:, count:], problem.scales.edges[first:] - count
        if self.mu is None and self.gaps is None:
            # Only the products between steps matter, and a triangle has the same.
            blocks = [pt.linalg.qr(fine[:, a:b].T, "r")[:steps].T for a, b in pairwise(edges)]
            fine = pt.concatenate(blocks, axis=1)
            edges = np.cumsum([0, *np.minimum(np.diff(edges), steps)])
        by_scale = (self.fine.persistence, self.fine.shock_sd**2, noise[first:])
        fixed = shared((edges, problem.scales.ranks[first:]))
        return ScalarChains.logp(NoisySeries(fine, *by_scale, *fixed))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        problem = self.frames
        frames = Conditionals(problem, self._by_name, len(problem.frames)).simulate(rng)
        frames += 0.0 if self.mu is None else self.mu
        at = problem.locate(problem.observed)
        return frames[at] + problem.usual(*at)
