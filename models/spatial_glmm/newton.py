"""The Laplace approximation over one predictor's effects (Rue, Martino and Chopin, 2009).

    log p(y | parameters) = log p(y | x) + log |Q| / 2 - x'Qx / 2 - log |H| / 2

at the effects' mode x, where H is Q plus the data's curvature.
"""

import threading
from typing import NamedTuple

import numpy as np

from models.spatial_glmm.parts import Guide, Part
from models.spatial_glmm.problem import MixedProblem
from models.spatial_glmm.sparse.precision import Factor
from models.spatial_glmm.structures.base import Parameters

_MOST_FACTORS, _STEPS_PER_FACTOR, _SHORTEST = 40, 6, 1e-6
_CONVERGED = 1e-7  # twice the log density that one more step would gain
_STEP = 1e-4  # of differences


class Mode(NamedTuple):
    effects: np.ndarray
    eta: np.ndarray
    height: float  # the kernel of log p(y | x), less x'Qx / 2
    factor: Factor | None = None


class Newton:
    """Every search starts at one anchor, so that a result depends on nothing but its arguments."""

    def __init__(self, part: Part, problem: MixedProblem) -> None:
        self.part, self._family, self._data = part, part.family, problem.data
        self._rows, self._precision = problem.fitted_rows, problem.precision
        self._offset = part.offset(problem.observed, self._rows.dense)
        self._anchor, self._last = np.zeros(part.layout.size), threading.local()

    def anchor(self, weights: np.ndarray, given: Parameters) -> Guide:
        """Start from the mode at these values from now on. Gives the guide that suits them."""
        mode = self.mode(weights, given)
        self._anchor, self._last = mode.effects, threading.local()
        return self.part.guide_at(self._rows, mode.eta, self._offset, self._data, given)

    def remembered_mode(self, weights: np.ndarray, given: Parameters) -> Mode:
        """A gradient is asked for just after the value at the same point."""
        key = (weights.tobytes(), *given.values())
        if getattr(self._last, "key", None) != key:
            self._last.mode, self._last.key = self.mode(weights, given), key
        return self._last.mode

    def mode(self, weights: np.ndarray, given: Parameters) -> Mode:
        """`weights` are those of the prior's terms."""
        weights = np.append(1.0, weights)
        with np.errstate(all="ignore"):
            mode = self._at(self._anchor, weights, given)
            for _ in range(_MOST_FACTORS):
                information = self._rows.information(self._slopes(mode.eta, given)[1])
                factor = self._precision.factor(weights, information)
                # A factor costs many times what a step does, so it serves several.
                for attempt in range(_STEPS_PER_FACTOR):
                    slope = self._rows.transposed_times(self._slopes(mode.eta, given)[0])
                    slope -= self._precision.prior_product(weights, mode.effects)
                    step = factor.solve(slope)
                    if not np.isfinite(gain := step @ slope):
                        raise ValueError("the effects have no mode at these values")
                    if gain < _CONVERGED and attempt == 0:
                        return mode._replace(factor=factor)
                    if gain < _CONVERGED / 100:
                        break
                    mode = self._stepped(mode, step, weights, given)
        raise ValueError("the search for the effects' mode did not converge")

    def value(self, mode: Mode, given: Parameters) -> float:
        """Without log |Q| / 2."""
        assert mode.factor
        constant = self._family.log_constant(self._data.y, self._data.trials, given)
        return mode.height + constant.sum() - mode.factor.log_root

    def gradient(self, mode: Mode, given: Parameters) -> tuple[np.ndarray, np.ndarray]:
        """Of `value`, in the weights and in the family's parameters, as the mode follows them."""
        assert mode.factor
        inverse, variances, shift = self._spread(mode, given)
        in_weights = mode.factor.by_term(-inverse / 2, -mode.effects / 2 - shift, mode.effects)
        (y, trials), moved, in_family = self._data, self._rows.times(shift), []

        def terms(own: Parameters) -> float:
            slope, curvature = self._slopes(mode.eta, own)
            direct = self._family.log_density(y, mode.eta, trials, own).sum()
            return direct + moved @ slope - variances @ curvature / 2

        for name in self._family.priors():
            value = float(given[name])
            step = _STEP * (min(value, 1 - value) if name == "p_zero" else value)
            up, down = (terms({**given, name: value + own}) for own in (step, -step))
            in_family.append((up - down) / (2 * step))
        return in_weights, np.array(in_family)

    def draws(self, mode: Mode, given: Parameters, normals: np.ndarray) -> np.ndarray:
        """About the effects' mean, which skewness takes away from their mode."""
        assert mode.factor
        mean = mode.effects + self._spread(mode, given)[2]
        return np.array([mean + mode.factor.colour(z) for z in normals])

    def _spread(self, mode: Mode, given: Parameters) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """inv(H), the variance of each row's eta, and the mean less the mode to first order."""
        assert mode.factor
        inverse = mode.factor.inverse()
        variances = self._rows.variances(mode.factor.on_data_pattern(inverse))
        up, down = (self._slopes(mode.eta + own, given)[1] for own in (_STEP, -_STEP))
        skew = variances * (down - up) / (4 * _STEP)
        return inverse, variances, mode.factor.solve(self._rows.transposed_times(skew))

    def _slopes(self, eta: np.ndarray, given: Parameters) -> tuple[np.ndarray, np.ndarray]:
        return self._family.slopes(self._data.y, eta, self._data.trials, given)

    def _at(self, effects: np.ndarray, weights: np.ndarray, given: Parameters) -> Mode:
        eta = self._offset + self._rows.times(effects)
        fit = self._family.log_kernel(self._data.y, eta, self._data.trials, given).sum()
        return Mode(
            effects, eta, fit - effects @ self._precision.prior_product(weights, effects) / 2
        )

    def _stepped(
        self, mode: Mode, step: np.ndarray, weights: np.ndarray, given: Parameters
    ) -> Mode:
        length, rounding = 1.0, 1e-12 * abs(mode.height)
        while length > _SHORTEST:
            tried = self._at(mode.effects + length * step, weights, given)
            if tried.height >= mode.height - rounding:
                return tried
            length /= 2
        return mode
