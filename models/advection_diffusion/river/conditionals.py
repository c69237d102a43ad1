"""The inflow given a river's samples, and curves routed from it, in NumPy."""

import numpy as np
from scipy import linalg, sparse

from models.advection_diffusion.river import equations
from models.advection_diffusion.river.band_kernels import band_inverse, solve_upper
from models.advection_diffusion.river.equations import Errors, Inflow, Journey, Samples
from models.advection_diffusion.river.kernels import Passage, Weights, condition, route, route_curve
from models.core.bases.gaussian import LeaveOneOut
from models.core.ops.records import Floats, Number, contiguous
from models.core.ops.tensors import library_of


def seen_by(samples: Samples, journey: Journey, tailing: Number) -> tuple[Passage, Floats]:
    """Each sample's passage and gain, from the `journey` to each station."""
    own = Journey(*(part[samples.station] for part in journey))
    return equations.passage(samples.time, own, tailing), samples.is_reached * library_of(own).exp(
        -own.loss
    )


def as_matrix(weights: Weights, knots: int) -> sparse.csr_array:
    """(row, knot)"""
    first, edges, entries = weights
    columns = np.arange(edges[-1]) + np.repeat(first - edges[:-1], np.diff(edges))
    return sparse.csr_array((entries[0], columns, edges), shape=(len(first), knots))


def routed(knots: np.ndarray, heights: np.ndarray, passage: Passage) -> np.ndarray:
    return route_curve(*contiguous((passage, knots, heights))).value


def unwhitened(own: np.ndarray, previous: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """The series x with own * x + previous * (the x before) = shocks."""
    return linalg.solve_banded((1, 0), np.stack([own, np.roll(previous, -1)]), shocks)


class GivenSamples:
    """At one draw. `anomaly` is each sample less its background."""

    def __init__(
        self,
        samples: Samples,
        anomaly: np.ndarray,
        seen: tuple[Passage, np.ndarray],
        inflow: Inflow,
        errors: Errors,
    ) -> None:
        self._anomaly, (passage, self._gain) = anomaly, seen
        kept, sd = equations.inflow_steps(inflow, samples)
        self._weights = route(samples.knots, contiguous(passage))
        self._matrix = as_matrix(self._weights, len(samples.knots))
        level = self._gain * (self._matrix @ samples.knot_levels)
        self.error_sd = equations.error_sd(errors, level, self._gain, passage, samples)
        self._own, self._previous = equations.whitening(self.error_sd, errors.persistence, samples)
        rows = equations.whitened(anomaly, self._gain, self._own, self._previous)
        prior = contiguous(equations.inflow_precision(kept, sd))
        logp, self.mean, self._factor = condition(self._weights, rows, prior)
        self.log_likelihood = float(logp + equations.constants(self._own, sd))

    def errors_given(self, heights: np.ndarray) -> np.ndarray:
        return self._anomaly - self._gain * (self._matrix @ heights)

    def draw_heights(self, rng: np.random.Generator) -> np.ndarray:
        noise = rng.standard_normal(len(self.mean))
        solve_upper(self._factor, noise)
        return self.mean + noise

    def leave_one_out(self) -> LeaveOneOut:
        whiten = sparse.diags_array([self._own, self._previous[1:]], offsets=[0, -1], format="csr")
        whiten.eliminate_zeros()
        of_errors = (whiten.T @ whiten).tocsr()
        seen = of_errors @ (sparse.diags_array(self._gain) @ self._matrix)
        band = band_inverse(self._factor)
        band[:, 0] /= 2  # so that the matrix is this half plus its transpose
        half = sparse.dia_array((band.T, -np.arange(band.shape[1])), shape=(len(band),) * 2)
        precision = of_errors.diagonal() - 2 * seen.multiply(seen @ half.tocsr()).sum(axis=1)
        surprise = of_errors @ self.errors_given(self.mean)
        return LeaveOneOut(self._anomaly - surprise / precision, 1 / precision, self.log_likelihood)
