"""Score every window, keep the clusters, and test them against the search itself."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr
from scipy import optimize, stats
from scipy.special import expit, xlogy

from models.core.ops.poisson_lognormal import WIDEST_SD, log_kernel
from models.core.ops.window_kernels import GAMMAS, null_dic, scan_maxima, score_windows
from models.disease_clusters import families

if TYPE_CHECKING:
    from models.disease_clusters.problem import ClusterProblem

GAMMA_SD, AREA_SD, P_ZERO = 10.0, (np.log(0.3), 1.0), (1.0, 3.0)
_SIGNIFICANT, _NUISANCE_NODES = 0.05, np.linspace(-12, 5, 24)


class Scores(NamedTuple):
    dic: np.ndarray
    gamma: np.ndarray
    p_negative: np.ndarray
    null_dic: float
    nuisance: float  # the log area_sd or the logit p_zero that fits best without a cluster


def _terms(problem: "ClusterProblem", gammas: np.ndarray, nuisance: float) -> np.ndarray:
    """(cell, gamma), with any area effects integrated out."""
    family, y, trials = problem.options.family, problem.response[:, None], problem.trials[:, None]
    eta = problem.offset[:, None] + gammas
    if family == "area_effects":
        return log_kernel(y[:, 0].copy(), eta, np.exp(nuisance))
    return families.log_probability(family, y, eta, trials, expit(nuisance), np)


def _nuisance(problem: "ClusterProblem") -> tuple[np.ndarray, np.ndarray, float]:
    """Nodes about its posterior without a cluster, their log priors, and the mode."""
    if problem.options.family in ("poisson", "binomial"):
        return np.zeros(1), np.zeros(1), 0.0

    def log_prior(x: np.ndarray) -> np.ndarray:
        if problem.options.family == "area_effects":
            return stats.norm.logpdf(x, *AREA_SD)
        return P_ZERO[0] * np.log(expit(x)) + P_ZERO[1] * np.log(expit(-x))

    def cost(x: float) -> float:
        return -_terms(problem, np.zeros(1), x).sum() - float(log_prior(np.array(x)))

    mode = optimize.minimize_scalar(cost, bounds=(-8, 2)).x
    curvature = (cost(mode - 0.05) + cost(mode + 0.05) - 2 * cost(mode)) / 0.05**2
    nodes = mode + _NUISANCE_NODES / np.sqrt(max(curvature, 2.0))
    if problem.options.family == "area_effects":
        nodes = nodes[np.exp(nodes) < WIDEST_SD]
    return nodes, log_prior(nodes), mode


def score(problem: "ClusterProblem") -> Scores:
    (nodes, priors, mode), windows = _nuisance(problem), problem.windows
    terms = np.stack([_terms(problem, GAMMAS, node) for node in nodes], axis=1)
    at_zero = terms[..., GAMMAS == 0]
    fixed = families.constant(problem.options.family, problem.response, problem.trials).sum()
    null, sums = at_zero.sum(axis=(0, 2)) + fixed, problem.running_sums(terms - at_zero)
    inputs = (null, priors, -((GAMMAS / GAMMA_SD) ** 2) / 2, windows.members, windows.distinct)
    scores = np.vstack([score_windows(sums[b] - sums[a], *inputs) for a, b in windows.spans])
    return Scores(scores[:, 0], scores[:, 1], scores[:, 2], null_dic(null, priors), mode)


def scan_statistic(observed: np.ndarray, expected: np.ndarray, total: float) -> np.ndarray:
    rest = total - observed
    ratio = xlogy(observed, observed / expected) + xlogy(rest, rest / (total - expected))
    return np.where(observed > expected, ratio, 0.0)


def null_maxima(problem: "ClusterProblem", nuisance: float) -> np.ndarray:
    """The largest scan statistic of each replicate, which spreads the same number of cases."""
    options, windows, rng = problem.options, problem.windows, np.random.default_rng(0)
    cases, shares = max(round(problem.response.sum()), 1), problem.expected / problem.expected.sum()
    weights = np.tile(shares, (options.replicates, 1))
    if options.family == "area_effects":
        weights *= rng.lognormal(0, np.exp(nuisance), weights.shape)
    elif options.family == "zero_inflated":
        weights *= 1e-12 + (rng.random(weights.shape) >= expit(nuisance))
    counts = rng.multinomial(cases, weights / weights.sum(axis=1, keepdims=True))
    counts, shares = problem.running_sums(counts.T.astype(np.uint32)), problem.running_sums(shares)
    inside, best = np.arange(cases + 1), np.zeros(options.replicates)
    entropy = xlogy(inside, inside / cases) + xlogy(cases - inside, 1 - inside / cases)
    for a, b in windows.spans:
        own = (counts[b] - counts[a], shares[b] - shares[a])
        scan_maxima(*own, windows.members, windows.sizes, entropy, best)
    return best


def find_clusters(problem: "ClusterProblem") -> xr.Dataset:
    scores, windows, total = score(problem), problem.windows, problem.response.sum()
    raised = np.flatnonzero(scores.p_negative < _SIGNIFICANT)
    kept = np.array(
        windows.without_overlap(raised[np.argsort(scores.dic[raised], stable=True)]), int
    )
    places, cluster = windows.locate(kept), np.full((len(problem.times), len(problem.areas)), -1)
    for k, (centre, size, start, end) in enumerate(places):
        cluster[start:end, windows.members[centre, :size]] = k
    of_cell, expected = (
        cluster[problem.cells] + 1,
        problem.expected * total / problem.expected.sum(),
    )
    observed, expected = (
        np.bincount(of_cell, v, len(kept) + 1)[1:] for v in (problem.response, expected)
    )
    statistic, maxima = (
        scan_statistic(observed, expected, total),
        null_maxima(problem, scores.nuisance),
    )
    exceeded = np.sum(maxima >= statistic[:, None] - 1e-9, axis=1)
    columns = dict(zip(("centre", "size", "start", "end"), places.T, strict=True)) | {
        "observed": observed,
        "expected": expected,
        "dic": scores.dic[kept],
        "p_negative": scores.p_negative[kept],
        "scan_statistic": statistic,
        "scan_p_value": (1 + exceeded) / (1 + len(maxima)),
    }
    design = xr.Dataset({name: ("found", values) for name, values in columns.items()})
    return design.assign(
        cluster=(("step", "area"), cluster), null_dic=scores.null_dic, windows=len(scores.dic)
    )
