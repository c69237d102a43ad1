"""Score every window, keep the clusters, and test them against the search itself."""

import zlib
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import optimize, stats
from scipy.special import expit, softmax, xlogy

from data_prep.limits import require_memory
from models.core.counts.poisson_lognormal import WIDEST_SD, log_kernel
from models.core.results.summaries import INTERVAL
from models.disease_clusters import families
from models.disease_clusters.areas import AreaProblem
from models.disease_clusters.kernels import (
    GAMMAS,
    STEP,
    best_sizes,
    null_dic,
    readjusted_maxima,
    scan_maxima,
    score_windows,
)
from models.disease_clusters.readjustment import Readjustment

GAMMA_SD, AREA_SD, P_ZERO = 10.0, (np.log(0.3), 1.0), (1.0, 3.0)
_SIGNIFICANT, _NUISANCE_NODES = 0.05, np.linspace(-12, 5, 24)
_MOST_SCORED = 5_000_000  # with more windows, the scan statistic picks those worth a DIC
_AT_ONCE = 128  # replicates with expected counts of their own


class Scores(NamedTuple):
    number: np.ndarray  # of each window that was scored
    dic: np.ndarray
    gamma: np.ndarray
    p_negative: np.ndarray
    null_dic: float


class Nuisance(NamedTuple):
    """The log area_sd or the logit p_zero."""

    nodes: np.ndarray  # about its posterior without a cluster
    log_priors: np.ndarray
    mode: float


def _terms(
    problem: AreaProblem,
    gammas: np.ndarray,
    nuisance: float,
    cells: np.ndarray | slice = np.s_[:],
) -> np.ndarray:
    """(cell, gamma), with any area effects integrated out."""
    y, trials = problem.response[cells, None], problem.trials[cells, None]
    family, eta = problem.options.family, problem.offset[cells, None] + gammas
    if family == "area_effects":
        return log_kernel(y[:, 0].copy(), eta, np.exp(nuisance))
    return families.log_probability(family, y, eta, trials, expit(nuisance))


def find_nuisance(problem: AreaProblem) -> Nuisance:
    if problem.options.family in ("poisson", "binomial"):
        return Nuisance(np.zeros(1), np.zeros(1), 0.0)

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
    return Nuisance(nodes, log_prior(nodes), mode)


def score(problem: AreaProblem, nuisance: Nuisance, least: float = 0.0) -> Scores:
    """Of every window, or in a large search of each centre's and span's best above `least`."""
    (nodes, priors, mode), windows, total = nuisance, problem.windows, problem.response.sum()
    if screened := windows.count > _MOST_SCORED:  # so many cells pin the nuisance down
        nodes, priors = np.array([mode]), np.zeros(1)
    size = 32 * len(problem.times) * len(problem.areas) * len(nodes) * len(GAMMAS)
    require_memory(size, "scoring the windows", "sum the counts over longer times")
    terms = np.stack([_terms(problem, GAMMAS, node) for node in nodes], axis=1)
    at_zero = terms[..., GAMMAS == 0]
    fixed = families.constant(problem.options.family, problem.response, problem.trials).sum()
    null, sums = at_zero.sum(axis=(0, 2)) + fixed, problem.running_sums(terms - at_zero)
    inputs = (null, priors, -((GAMMAS / GAMMA_SD) ** 2) / 2, windows.members)
    observed = problem.running_sums(problem.response)
    expected = problem.running_sums(problem.expected * total / problem.expected.sum())
    circles, numbers, parts = windows.distinct.sum(), [], []
    for k, (a, b) in enumerate(windows.spans):
        wanted = windows.distinct
        if screened:
            own = (observed[b] - observed[a], expected[b] - expected[a])
            wanted = best_sizes(*own, windows.members, windows.distinct, total, least)
        numbers.append(k * circles + np.flatnonzero(wanted[windows.distinct]))
        parts.append(score_windows(sums[b] - sums[a], *inputs, wanted))
    dic, gamma, p_negative = np.vstack(parts).T
    return Scores(np.concatenate(numbers), dic, gamma, p_negative, null_dic(null, priors))


def own_interval(problem: AreaProblem, cells: np.ndarray, nuisance: float) -> np.ndarray:
    """The mean and 95% interval of gamma in the model that has this cluster alone."""
    gammas = GAMMAS
    for _ in range(2):  # the second grid spans only where the first found any mass
        logs = _terms(problem, gammas, nuisance, cells).sum(axis=0) - (gammas / GAMMA_SD) ** 2 / 2
        grid, mass, near = gammas, softmax(logs), gammas[logs > logs.max() - 15]
        gammas = np.linspace(near[0] - STEP, near[-1] + STEP, len(GAMMAS))
    return np.array([mass @ grid, *np.interp(INTERVAL, mass.cumsum() - mass / 2, grid)])


def scan_statistic(observed: np.ndarray, expected: np.ndarray, total: float) -> np.ndarray:
    rest = total - observed
    ratio = xlogy(observed, observed / expected) + xlogy(rest, rest / (total - expected))
    return np.where(observed > expected, ratio, 0.0)


def _null_counts(problem: AreaProblem, nuisance: float) -> np.ndarray:
    """(cell, replicate): the cases spread afresh, each within its time if time is adjusted for.

    Given each time's total, the test owes nothing to how well the trend was estimated.
    """
    # With one fixed stream, like maps would share their replicates, and so the error of the level.
    options, rng = problem.options, np.random.default_rng(zlib.crc32(problem.response.tobytes()))
    size = 12 * len(problem.times) * len(problem.areas) * options.replicates
    require_memory(size, "the scan test", "lower --replicates")
    counts = np.empty((len(problem.expected), options.replicates), np.uint32)
    block = problem.cells[0] * problem.by_time
    # Rounding the running total keeps the sum of fractional counts.
    totals = np.diff(np.round(np.bincount(block, problem.response).cumsum()), prepend=0)
    for k, cases in enumerate(totals.astype(int)):
        weights = np.tile(problem.expected[block == k], (options.replicates, 1))
        if options.family == "area_effects":
            weights *= rng.lognormal(0, np.exp(nuisance), weights.shape)
        elif options.family == "zero_inflated":
            weights *= 1e-12 + (rng.random(weights.shape) >= expit(nuisance))
        counts[block == k] = rng.multinomial(cases, weights / weights.sum(axis=1, keepdims=True)).T
    return counts


def null_maxima(problem: AreaProblem, nuisance: float) -> np.ndarray:
    """The largest scan statistic of each replicate."""
    options, windows, counts = problem.options, problem.windows, _null_counts(problem, nuisance)
    # An overdispersed family's nuisance is estimated from what the adjustment left, so its
    # replicates lack that share of the variation already.
    if problem.covariates.scales and not problem.overdispersed:
        return _readjusted_maxima(problem, counts)
    cases, shares = max(int(counts[:, 0].sum()), 1), problem.expected / problem.expected.sum()
    counts, shares = problem.running_sums(counts), problem.running_sums(shares)
    inside, best = np.arange(cases + 1), np.zeros(options.replicates)
    entropy = xlogy(inside, inside / cases) + xlogy(cases - inside, 1 - inside / cases)
    for a, b in windows.spans:
        own = (counts[b] - counts[a], shares[b] - shares[a])
        scan_maxima(*own, windows.members, windows.sizes, entropy, best)
    return best


def _readjusted_maxima(problem: AreaProblem, counts: np.ndarray) -> np.ndarray:
    windows, readjusted, best = problem.windows, Readjustment(problem), np.zeros(counts.shape[1])
    rng = np.random.default_rng([zlib.crc32(problem.response.tobytes()), 1])
    cases = float(max(counts[:, 0].sum(), 1))
    size = 48 * len(problem.times) * len(problem.areas) * min(len(best), _AT_ONCE)
    require_memory(size, "the scan test", "sum the counts over longer times")
    for first in range(0, len(best), _AT_ONCE):
        some = np.s_[first : first + _AT_ONCE]
        expected = readjusted(counts[:, some], rng) * (cases / problem.expected.sum())
        sums, expected = problem.running_sums(counts[:, some]), problem.running_sums(expected)
        for a, b in windows.spans:
            own = (sums[b] - sums[a], expected[b] - expected[a])
            readjusted_maxima(*own, windows.members, windows.sizes, cases, best[some])
    return best


def find_clusters(problem: AreaProblem) -> xr.Dataset:
    windows, total, nuisance = problem.windows, problem.response.sum(), find_nuisance(problem)
    maxima = null_maxima(problem, nuisance.mode)
    scores = score(problem, nuisance, maxima.min())
    raised = np.flatnonzero(scores.p_negative < _SIGNIFICANT)
    ranked = scores.number[raised[np.argsort(scores.dic[raised], stable=True)]]
    kept = np.searchsorted(scores.number, windows.without_overlap(ranked))
    places = windows.locate(scores.number[kept])
    cluster = np.full((len(problem.times), len(problem.areas)), -1)
    for k, (centre, size, start, end) in enumerate(places):
        cluster[start:end, windows.members[centre, :size]] = k
    of_cell = cluster[problem.cells] + 1
    expected = problem.expected * total / problem.expected.sum()
    observed, expected = (
        np.bincount(of_cell, v, len(kept) + 1)[1:] for v in (problem.response, expected)
    )
    statistic = scan_statistic(observed, expected, total)
    alone = [own_interval(problem, of_cell == k + 1, nuisance.mode) for k in range(len(kept))]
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
        cluster=(("step", "area"), cluster),
        gamma_alone=(("found", "statistic"), np.reshape(alone, (-1, 3))),
        null_dic=scores.null_dic,
        windows=windows.count,
    )
