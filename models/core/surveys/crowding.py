"""A link under which a dense population is steadier than a sparse one.

    rate = level * log(1 + exp(state) / level)

Far below the level that is exp(state). Above it the rate grows only in step with the state, so the
noise that lets an empty site fill up cannot multiply a full one.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from models.core.ops.records import Floats, Number
from models.core.ops.tensors import is_tensor
from models.core.surveys.crowding_kernels import Crowded, crowded

# In log likelihood. A short record seldom proves crowding, yet its forecasts run wild without it.
_ALLOWED_LOSS = 3.0
_PERSISTENCES = (1.0, 0.85, 0.7, 0.55)
_MOST_SITES, _POINTS = 120, 60


class Crowding(NamedTuple):
    level: Number

    def log_rate(self, states: Floats) -> Floats:
        if not is_tensor(states):
            return self._at(states).log_rate.reshape(np.shape(states))
        from models.core.surveys.crowding_op import CrowdedLogRate

        return CrowdedLogRate.of(states.ravel(), self.level).log_rate.reshape(states.shape)

    def state(self, log_rate: np.ndarray) -> np.ndarray:
        ratio = np.exp(log_rate) / self.level
        return np.log(self.level) + ratio + np.log(-np.expm1(-ratio))

    def slope(self, states: np.ndarray) -> np.ndarray:
        """Of the log rate in the state."""
        return self._at(states).slope.reshape(np.shape(states))

    def _at(self, states: np.ndarray) -> Crowded:
        return crowded(np.array(states, float).ravel(), np.array(self.level))


def site_log_rate(
    link: Crowding | None, local: np.ndarray, own: Number, spares_cells: bool
) -> np.ndarray:
    """From the cells' state near a site, and the site's `own` effect and drift.

    Cells that are spared hold log rates, which a site with no terms of its own has as they are.
    """
    if link is None:
        return local + own
    return link.log_rate(local + own) + (local - link.log_rate(local) if spares_cells else 0.0)


def learn_crowding(counts: np.ndarray, exposure: np.ndarray) -> Crowding | None:
    """The link whose level is half of the usual high rate, unless the counts speak against it.

    It is judged by how well a site's own past then predicts its next count. Both arrays are
    (step, site), the exposure is zero where there was no visit, and some count is above zero.
    """
    # Sites where nothing was ever seen come last, so that a rare species is not overlooked.
    visits = np.sum(exposure > 0, axis=0) * counts.any(axis=0)
    fullest = np.argsort(-visits, stable=True)[:_MOST_SITES]
    counts, exposure = counts[:, fullest], exposure[:, fullest]
    rates = counts[counts > 0] / exposure[counts > 0]
    span = np.log([0.02 / exposure[exposure > 0].mean(), 1.5 * rates.max()])
    link, log_link = Crowding(float(np.quantile(rates, 0.9) / 2)), Crowding(1e12 * rates.max())
    own, plain = (_walk_likelihood(counts, exposure, k, span) for k in (link, log_link))
    return link if own > plain - _ALLOWED_LOSS else None


def _walk_likelihood(
    counts: np.ndarray, exposure: np.ndarray, link: Crowding, span: np.ndarray
) -> float:
    """Filtered on a grid of log rates, at the best step size, persistence and dispersion."""
    log_rate = np.linspace(span[0], span[1], _POINTS)
    state, best = link.state(log_rate), []
    centre = link.state(np.log((counts[exposure > 0] + 0.2) / exposure[exposure > 0])).mean()
    edges = np.concatenate([[-np.inf], (state[1:] + state[:-1]) / 2, [np.inf]])
    means = centre + np.array(_PERSISTENCES)[:, None, None, None] * (state[:, None] - centre)
    sds = np.geomspace(0.05, 4.0, 11)[:, None, None]
    moves = np.diff(ndtr((edges - means) / sds), axis=-1) + 1e-30  # (persistence, sd, from, to)
    mean = exposure[..., None] * np.exp(log_rate)
    for alpha in (1.5, 5.0, 17.0, 60.0):
        chances = stats.nbinom.pmf(counts[..., None], alpha, alpha / (alpha + mean)) + 1e-12
        belief, total = np.full(_POINTS, 1 / _POINTS), np.zeros(moves.shape[:2])
        for chance in chances:
            belief = belief * chance
            evidence = belief.sum(axis=-1, keepdims=True)
            total += np.log(evidence).sum(axis=(-2, -1))
            belief = belief / evidence @ moves
        # The grids are coarse beside the loss that is allowed, so look between their points.
        best.append(_peak(np.array([_peak(row) for row in total])))
    return _peak(np.array(best))


def _peak(values: np.ndarray) -> float:
    """The highest point of a smooth curve through evenly spaced values."""
    at = np.arange(len(values))
    return float(CubicSpline(at, values)(np.linspace(0, at[-1], 200)).max())
