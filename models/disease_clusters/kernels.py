"""Scores of nested windows: each centre's nearest area, its two nearest, and so on.

An area's log-likelihood is tabulated over the window's log risk gamma and over a nuisance
parameter, so a window's is a running sum. It is interpolated by quintics, and integrated by a
Gauss-Legendre rule on each side of zero.
"""

import numpy as np

from models.core.ops.compilation import kernel, tight
from models.core.ops.vector_math import exp

LOWEST, STEP = -8.0, 0.125
GAMMAS = LOWEST + STEP * np.arange(129)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_DENOMINATORS = (-120.0, 24.0, -12.0, 12.0, -24.0, 120.0)


@tight
def _at(curve: np.ndarray, gamma: float) -> float:
    position = min(max((gamma - LOWEST) / STEP, 0.0), len(curve) - 1.0)
    first, total = min(max(int(position) - 2, 0), len(curve) - 6), 0.0
    for k in range(6):
        weight = curve[first + k] / _DENOMINATORS[k]
        for j in range(6):
            weight *= position - first - j if j != k else 1.0
        total += weight
    return total


@tight
def _integrate(curve: np.ndarray, log_prior: np.ndarray) -> tuple[float, float, float, float]:
    """The log integral; and the posterior's mean gamma, mean log-likelihood and P(gamma < 0)."""
    top = 1
    for k in range(2, len(curve) - 1):
        top = k if curve[k] + log_prior[k] > curve[top] + log_prior[top] else top
    left, right = curve[top - 1] - curve[top], curve[top + 1] - curve[top]
    bend = max(-left - right, 1e-2 * STEP**2)
    mode = LOWEST + STEP * (top + min(max((right - left) / (2 * bend), -1.0), 1.0))
    sd, peak = STEP / np.sqrt(bend), _at(curve, mode) + _at(log_prior, mode)
    low, high = max(mode - sd * (7 + 8 * sd), LOWEST), min(mode + 7 * sd, -LOWEST)
    split = 0.0 if low < 0.0 < high else mode
    mass = mean = fit = below = 0.0
    for start, stop in ((low, split), (split, high)):
        for k in range(len(_NODES)):
            gamma = start + (stop - start) * (1 + _NODES[k]) / 2
            value = _at(curve, gamma)
            weight = _WEIGHTS[k] * (stop - start) * exp(value + _at(log_prior, gamma) - peak)
            mass, mean, fit = mass + weight, mean + weight * gamma, fit + weight * value
            below += weight * (gamma < 0)
    return peak + np.log(mass), mean / mass, fit / mass, below / mass


@kernel
def _between(values: np.ndarray, position: float) -> float:
    """By a parabola through the three nearest."""
    if len(values) == 1:
        return values[0]
    k = min(max(round(position), 1), len(values) - 2)
    x, a, b, c = position - k, values[k - 1], values[k], values[k + 1]
    return b + x * (c - a) / 2 + x * x * (a - 2 * b + c) / 2


@kernel
def null_dic(null: np.ndarray, nuisance_prior: np.ndarray) -> float:
    weights = np.exp(null + nuisance_prior - np.max(null + nuisance_prior))
    weights /= weights.sum()
    return 2 * _between(null, np.sum(weights * np.arange(len(null)))) - 4 * np.sum(weights * null)


@kernel
def score_windows(
    tables: np.ndarray,
    null: np.ndarray,
    nuisance_prior: np.ndarray,
    log_prior: np.ndarray,
    members: np.ndarray,
    wanted: np.ndarray,
) -> np.ndarray:
    """DIC, mean gamma and P(gamma < 0) for each `wanted` (centre, size - 1), in that order.

    `tables` (area, nuisance, gamma) is relative to gamma = 0, where the total is `null`.
    """
    count, scores, done = len(null), np.empty((wanted.sum(), 3)), 0
    total, parts, plugged = np.empty(tables.shape[1:]), np.empty((4, count)), np.empty(count)
    for centre in range(len(members)):
        total[:] = 0.0
        sizes = np.flatnonzero(wanted[centre])
        for size in range(sizes[-1] + 1 if len(sizes) else 0):
            total += tables[members[centre, size]]
            if not wanted[centre, size]:
                continue
            for h in range(count):
                parts[0, h], parts[1, h], parts[2, h], parts[3, h] = _integrate(total[h], log_prior)
            logs = parts[0] + null + nuisance_prior
            weights = np.exp(logs - logs.max())
            weights /= weights.sum()
            gamma, fit = np.sum(weights * parts[1]), np.sum(weights * (parts[2] + null))
            for h in range(count):
                plugged[h] = _at(total[h], gamma) + null[h]
            at_mean = _between(plugged, np.sum(weights * np.arange(count)))
            scores[done] = 2 * at_mean - 4 * fit, gamma, np.sum(weights * parts[3])
            done += 1
    return scores


@kernel
def scan_maxima(
    counts: np.ndarray,
    shares: np.ndarray,
    members: np.ndarray,
    sizes: np.ndarray,
    entropy: np.ndarray,
    best: np.ndarray,
) -> None:
    """Raise `best` to each replicate's largest log likelihood ratio (Kulldorff, 1997).

    `counts` is (area, replicate), and entropy[c] = c log(c / N) + (N - c) log(1 - c / N).
    """
    cases, inside, least = len(entropy) - 1, np.empty(len(best), np.uint32), best.min()
    for centre in range(len(members)):
        inside[:], share = 0, 0.0
        for size in range(sizes[centre]):
            area = members[centre, size]
            share += shares[area]
            most = _add(inside, counts[area])
            odds, rest = np.log(share / (1 - share)), cases * np.log1p(-share)
            if entropy[most] - most * odds - rest <= least:  # as for nearly every window
                continue
            for r in range(len(best)):
                ratio = entropy[inside[r]] - inside[r] * odds - rest
                best[r] = max(best[r], ratio if inside[r] > cases * share else 0.0)
            least = best.min()


@kernel
def readjusted_maxima(
    counts: np.ndarray,
    expected: np.ndarray,
    members: np.ndarray,
    sizes: np.ndarray,
    cases: float,
    best: np.ndarray,
) -> None:
    """`scan_maxima` where each replicate has its own `expected`, which is shaped like `counts`."""
    inside, usual = np.empty(len(best)), np.empty(len(best))
    for centre in range(len(members)):
        inside[:], usual[:] = 0.0, 0.0
        for size in range(sizes[centre]):
            area = members[centre, size]
            if not _add_both(inside, usual, counts[area], expected[area], cases, best):
                continue
            for r in range(len(best)):
                if _may_beat(inside[r], usual[r], cases, best[r]):
                    rest = max(cases - inside[r], 1e-300)
                    ratio = inside[r] * np.log(inside[r] / usual[r])
                    best[r] = max(best[r], ratio + rest * np.log(rest / (cases - usual[r])))


@tight
def _may_beat(inside: float, usual: float, cases: float, best: float) -> bool:
    """By a bound on the scan statistic of an excess that needs no logarithm."""
    excess = inside - usual
    return (excess > 0) & (excess**2 * (cases + usual) > 2 * best * usual * (cases - usual))


@tight
def _add_both(
    inside: np.ndarray,
    usual: np.ndarray,
    counts: np.ndarray,
    expected: np.ndarray,
    cases: float,
    best: np.ndarray,
) -> int:
    """Return how many replicates may now beat their best."""
    hopeful = 0
    for r in range(len(best)):
        inside[r] += counts[r]
        usual[r] += expected[r]
        hopeful += _may_beat(inside[r], usual[r], cases, best[r])
    return hopeful


@tight
def _add(totals: np.ndarray, counts: np.ndarray) -> np.uint32:
    """Return the largest total."""
    most = np.uint32(0)
    for r in range(len(totals)):
        total = np.uint32(totals[r] + counts[r])
        totals[r], most = total, max(most, total)
    return most


@kernel
def best_sizes(
    observed: np.ndarray,
    expected: np.ndarray,
    members: np.ndarray,
    distinct: np.ndarray,
    cases: float,
    least: float,
) -> np.ndarray:
    """Like `distinct`: each centre's circle with the largest scan statistic, if above `least`."""
    chosen = np.zeros(members.shape, np.bool_)
    for centre in range(len(members)):
        inside, usual, top, best = 0.0, 0.0, least, -1
        for size in range(members.shape[1]):
            inside += observed[members[centre, size]]
            usual += expected[members[centre, size]]
            # Pearson's statistic is above the scan's, and needs no logarithm.
            pearson = (inside - usual) ** 2 * cases / (usual * (cases - usual))
            if distinct[centre, size] and inside > usual and pearson > top:
                rest = max(cases - inside, 1e-300)
                ratio = inside * np.log(inside / usual) + rest * np.log(rest / (cases - usual))
                top, best = (ratio, size) if ratio > top else (top, best)
        if best >= 0:
            chosen[centre, best] = True
    return chosen
