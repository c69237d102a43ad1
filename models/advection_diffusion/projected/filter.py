"""A Kalman filter for the modes' amplitudes a, and its gradient (Koopman and Shephard, 1992).

    a[t] = A a[t - 1] + Normal(0, process dt),    y[t] = Z[t] a[t] + Normal(0, variances[t])

The filter's matrices are dense and of the modes' size, whatever the number of nodes or rows, so
NumPy's products leave nothing for a compiled loop to gain.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from models.advection_diffusion.problem import TransportProblem
from models.advection_diffusion.projected.basis import durations
from models.advection_diffusion.projected.equations import Noise
from models.advection_diffusion.timing import nearest_step
from models.core.bases.gaussian import LeaveOneOut, square_root
from models.core.ops.compilation import kernel

_HALVINGS = 4
_MOST_GAIN = 1e13  # of the data's precision over the state's, beyond which no digits are left


class Transition:
    """Sixteen Crank-Nicolson steps, by repeated squaring, so that a long step is accurate too."""

    def __init__(self, operator: np.ndarray, duration: float) -> None:
        self._half, identity = duration / 2 ** (_HALVINGS + 1), np.eye(len(operator))
        self._inverse = np.linalg.inv(identity - self._half * operator)
        self._powers = [2 * self._inverse - identity]
        for _ in range(_HALVINGS):
            self._powers.append(self._powers[-1] @ self._powers[-1])
        self.matrix = self._powers.pop()

    def pulled_back(self, slope: np.ndarray) -> np.ndarray:
        """The gradient in the operator, from that in the matrix."""
        for power in self._powers[::-1]:
            slope = slope @ power.T + power.T @ slope
        return 2 * self._half * self._inverse.T @ slope @ self._inverse.T


@kernel
def _on_pattern(
    left: np.ndarray, right: np.ndarray, indptr: np.ndarray, indices: np.ndarray
) -> np.ndarray:
    """The entries of left @ right.T that a sparse pattern stores."""
    entries = np.empty(len(indices))
    for i in range(len(left)):
        for k in range(indptr[i], indptr[i + 1]):
            row, column, total = left[i], right[indices[k]], 0.0
            for j in range(len(row)):
                total += row[j] * column[j]
            entries[k] = total
    return entries


class _Step(NamedTuple):
    """What the backward pass needs. F is the innovations' covariance."""

    mean: np.ndarray  # predicted, as is the next
    covariance: np.ndarray
    information: np.ndarray  # Z' inv(F) Z
    score: np.ndarray  # Z' inv(F) innovation
    onward: np.ndarray  # what becomes of an error in the mean by the next step


class _Filtered(NamedTuple):
    log_likelihood: float
    steps: list[_Step]
    transitions: list[Transition]


class ModeFilter:
    def __init__(self, problem: TransportProblem) -> None:
        self.shapes, self._pattern = (
            np.array(problem.design["mode_shapes"], order="C"),
            problem.mesh.pattern,
        )
        # Linear elements diffuse a wave too fast, and with a lumped mass about as much too slowly.
        lumped = problem.mesh.node_weights @ self.shapes**2
        self._of_part = (self.shapes, self.shapes * np.sqrt(2 / (1 + lumped)))
        self._lengths, self._length_of = durations(problem.times)
        self._gains = self._lengths[self._length_of] / problem.interval
        self.step = nearest_step(problem.times, problem.observed["time"].to_numpy())
        self._site = problem.sites.of_row
        self._at_sites = (
            problem.mesh.interpolation(problem.sites.points[:, : len(problem.axes)]) @ self.shapes
        )
        self._shape = (len(problem.times), len(self._at_sites))
        visits, self._layout = np.unique(
            self._by_site(np.ones(len(self.step))), axis=0, return_inverse=True
        )
        self._grams = [self._at_sites.T * own @ self._at_sites for own in visits]
        self._counts = np.bincount(self.step, minlength=len(problem.times))

    def reduced(self, operator: np.ndarray) -> np.ndarray:
        """Between the modes, from the entries of the operator's two parts on the mesh's pattern."""
        where = (self._pattern.indices, self._pattern.indptr)
        flow, diffusion = (
            shapes.T @ (sparse.csr_array((entries, *where)) @ shapes)
            for shapes, entries in zip(self._of_part, operator, strict=True)
        )
        return flow + diffusion

    def log_likelihood(self, values: np.ndarray, operator: np.ndarray, noise: Noise) -> float:
        return self._forward(values, operator, noise).log_likelihood

    def gradient(self, values: np.ndarray, operator: np.ndarray, noise: Noise) -> list[np.ndarray]:
        """The log-likelihood; and its gradient in the values, the operator and each of `noise`."""
        filtered, size = self._forward(values, operator, noise), self.shapes.shape[1]
        states, pulls = self._smoothed(filtered)
        d_matrices, d_process = np.zeros((len(self._lengths), size, size)), np.zeros((size, size))
        explained, curvature = np.empty(len(states)), np.zeros((size, size))
        for t, step in reversed(list(enumerate(filtered.steps))):
            carried = curvature @ step.onward
            if t < len(self._gains):
                d_matrices[self._length_of[t]] += (
                    np.outer(pulls[t + 1], states[t]) - carried @ step.covariance
                )
                d_process += self._gains[t] * (np.outer(pulls[t + 1], pulls[t + 1]) - curvature) / 2
            curvature = step.information + step.onward.T @ carried
            # The trace of Z'Z times the state's covariance given all the data
            seen = self._grams[self._layout[t]] @ step.covariance
            explained[t] = np.trace(seen) - np.vdot(curvature, step.covariance @ seen)
        residuals, variances = values - self._fitted(states), noise.variances
        squares = np.bincount(self.step, residuals**2, len(states))
        d_reduced = sum(
            own.pulled_back(d) for own, d in zip(filtered.transitions, d_matrices, strict=True)
        )
        where = (self._pattern.indptr, self._pattern.indices)
        return [
            np.array(filtered.log_likelihood),
            -residuals / variances[self.step],
            np.array([_on_pattern(own @ d_reduced, own, *where) for own in self._of_part]),
            d_process,
            (np.outer(pulls[0], pulls[0]) - curvature) / 2,
            ((squares + explained) / variances - self._counts) / variances / 2,
        ]

    def leave_one_out(self, values: np.ndarray, operator: np.ndarray, noise: Noise) -> LeaveOneOut:
        filtered, spread = self._forward(values, operator, noise), np.zeros(len(values))
        curvature = np.zeros_like(noise.process)
        for t, step in reversed(list(enumerate(filtered.steps))):
            curvature = step.information + step.onward.T @ curvature @ step.onward
            covariance = step.covariance - step.covariance @ curvature @ step.covariance
            loadings = self._at_sites[self._site[self.step == t]]
            spread[self.step == t] = np.einsum("ij,ij->i", loadings @ covariance, loadings)
        variances = noise.variances[self.step]
        residuals, left = values - self._fitted(self._smoothed(filtered)[0]), 1 - spread / variances
        return LeaveOneOut(values - residuals / left, variances / left, filtered.log_likelihood)

    def draw_prior(
        self, operator: np.ndarray, noise: Noise, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The amplitudes (step, mode), and the rows' values."""
        reduced, root = self.reduced(operator), square_root(noise.process)
        matrices = [Transition(reduced, length).matrix for length in self._lengths]
        states = [square_root(noise.initial) @ rng.standard_normal(len(root))]
        for length, gain in zip(self._length_of, self._gains, strict=True):
            shock = np.sqrt(gain) * root @ rng.standard_normal(len(root))
            states.append(matrices[length] @ states[-1] + shock)
        errors = np.sqrt(noise.variances[self.step]) * rng.standard_normal(len(self.step))
        return np.array(states), self._fitted(np.array(states)) + errors

    def draw_states(
        self, values: np.ndarray, operator: np.ndarray, noise: Noise, rng: np.random.Generator
    ) -> np.ndarray:
        """A prior draw, moved by the mean of what it misses (Durbin and Koopman, 2002)."""
        states, imagined = self.draw_prior(operator, noise, rng)
        return states + self._smoothed(self._forward(values - imagined, operator, noise))[0]

    def residuals(self, values: np.ndarray, operator: np.ndarray, noise: Noise) -> np.ndarray:
        return values - self._fitted(self._smoothed(self._forward(values, operator, noise))[0])

    def _by_site(self, values: np.ndarray) -> np.ndarray:
        at = np.ravel_multi_index((self.step, self._site), self._shape)
        return np.bincount(at, values, self._shape[0] * self._shape[1]).reshape(self._shape)

    def _fitted(self, states: np.ndarray) -> np.ndarray:
        return (states @ self._at_sites.T)[self.step, self._site]

    def _forward(self, values: np.ndarray, operator: np.ndarray, noise: Noise) -> _Filtered:
        reduced = self.reduced(operator)
        transitions, identity = (
            [Transition(reduced, own) for own in self._lengths],
            np.eye(len(reduced)),
        )
        sums, squares = (
            self._by_site(values) @ self._at_sites,
            np.bincount(self.step, values**2, self._shape[0]),
        )
        mean, covariance, deviance, steps = np.zeros(len(reduced)), noise.initial, 0.0, []
        for t, variance in enumerate(noise.variances):
            gram = self._grams[self._layout[t]] / variance
            lu, pivots, _ = lapack.dgetrf(covariance @ gram + identity)
            kept = lapack.dgetri(lu, pivots, 64 * len(lu))[0]  # I - gain Z
            pull = sums[t] / variance - gram @ mean
            score = kept.T @ pull
            deviance += self._counts[t] * np.log(2 * np.pi * variance)
            # The innovations' size as a least sum of squares, which rounding can only overstate
            moved_by = covariance @ score
            updated, log_ratio = mean + moved_by, np.log(np.abs(lu.diagonal())).sum()
            misfit = (squares[t] - 2 * sums[t] @ updated) / variance + updated @ gram @ updated
            deviance += log_ratio + misfit + score @ moved_by
            is_sound = (
                np.vdot(covariance, gram) < _MOST_GAIN and min(log_ratio, score @ moved_by) > -1e-6
            )
            deviance = deviance if is_sound else np.inf
            is_last = t == len(self._gains)
            matrix = identity if is_last else transitions[self._length_of[t]].matrix
            steps.append(_Step(mean, covariance, gram @ kept, score, onward := matrix @ kept))
            if not is_last:
                mean, moved = matrix @ updated, onward @ covariance @ matrix.T
                covariance = (moved + moved.T) / 2 + self._gains[t] * noise.process
        return _Filtered(-deviance / 2 if np.isfinite(deviance) else -np.inf, steps, transitions)

    def _smoothed(self, filtered: _Filtered) -> tuple[np.ndarray, np.ndarray]:
        """The amplitudes' means given all the data, and the gradient in each predicted mean."""
        pulls = np.zeros((len(filtered.steps) + 1, self.shapes.shape[1]))
        for t, step in reversed(list(enumerate(filtered.steps))):
            pulls[t] = step.score + pulls[t + 1] @ step.onward
        return np.array(
            [s.mean + s.covariance @ pulls[t] for t, s in enumerate(filtered.steps)]
        ), pulls
