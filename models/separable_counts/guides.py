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
    site_effect: Tensor,
) -> Guides:
    """For the elements about the `level`. Their shocks have `sd`, and `offset` is by row."""
    if not problem.has_modes:
        information, score = shared(tuple(own[:, problem.order] for own in problem.guides()))
        return Guides(information, score - information * level)
    modes = problem.elements
    flat = np.linalg.solve(modes.T, np.ones(len(modes)))
    read, at_sites, flat = shared((readings(problem), cells_seen(problem) @ modes.T, flat))

    # A site's visits in one step have one reading, so their formula and drift are averaged.
    at = problem.steps(problem.observed), problem.sites.of_row
    visits = problem.by_step_and_site(np.ones(len(problem.observed)))[at]
    terms = (offset - shared(np.log(problem.exposure))) / shared(visits)
    others = pt.zeros_like(read.score)[shared(at)].inc(terms) + site_effect

    own = read.guides(at_sites, flat, level, others)
    move = Transition(rho=persistence * pt.ones_like(sd), sd=sd, push=0 * own.information)
    return LookAhead.of(move, own)
