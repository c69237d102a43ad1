"""What the counts say of the elements that are sampled. It shapes only the coordinates."""

import numpy as np
import pytensor.tensor as pt

from models.core.ops.records import Tensor
from models.core.ops.tensors import shared
from models.core.surveys.autoregression import LookAhead
from models.core.surveys.autoregression_kernels import Guides, Transition
from models.separable_counts.modes import cells_seen, readings
from models.separable_counts.problem import SeparableProblem


def guides(
    problem: SeparableProblem,
    level: Tensor,
    persistence: Tensor,
    sd: Tensor,
    offset: Tensor,
    drift: Tensor | None,
    site_effect: Tensor,
) -> Guides:
    """For the elements about `level`, whose shocks have `sd`. The `offset` is by row.

    The field gives way to the sites' own terms, since the counts tell only their sum. Otherwise
    the chains would be slow to hand variation from the one to the other.
    """
    of_sites = site_effect[None] if drift is None else site_effect[None] + drift
    terms = offset - shared(np.log(problem.exposure))
    if not problem.has_modes:
        known, pull = (own[:, problem.order] for own in problem.guides())
        information, score = shared((known, pull))
        others = level + of_sites @ shared(_shares_of_sites(problem)[:, problem.order])
        slope = problem.slope_at(pull / np.maximum(known, 1e-9))
        others += _by_step(problem, terms)[:, None] / shared(slope)
        return Guides(information, score - information * others)
    modes = problem.elements
    flat = np.linalg.solve(modes.T, np.ones(len(modes)))
    read, at_sites, flat = shared((readings(problem), cells_seen(problem) @ modes.T, flat))

    # A site's visits in one step have one reading, so their formulas are averaged.
    at = problem.steps(problem.observed), problem.sites.of_row
    visits = problem.by_step_and_site(np.ones(len(problem.observed)))[at]
    by_formula = pt.zeros_like(read.score)[shared(at)].inc(terms / shared(visits))
    by_sites = (read.information if problem.site_link else read.coupling) * of_sites

    own = read.guides(at_sites, flat, level, read.coupling * by_formula + by_sites)
    move = Transition(rho=persistence * pt.ones_like(sd), sd=sd, push=0 * own.information)
    return LookAhead.of(move, own)


def _by_step(problem: SeparableProblem, terms: Tensor) -> Tensor:
    """The mean of the rows' terms in each step."""
    step = problem.steps(problem.observed)
    rows = np.bincount(step)
    return pt.zeros_like(shared(rows * 1.0))[shared(step)].inc(terms / shared(rows[step] * 1.0))


def _shares_of_sites(problem: SeparableProblem) -> np.ndarray:
    """(site, cell): each site's share in what is known of a cell."""
    known = np.bincount(problem.sites.of_row, problem.state_information)
    weights = cells_seen(problem) * (known[:, None] + 1e-3)
    return weights / np.maximum(weights.sum(axis=0), 1e-9)
