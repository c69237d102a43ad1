"""Short orbits are tried first, and kept only where they converge."""

from functools import partial

import numpy as np
import pymc as pm
import pytest

from models.core.contract.options import Sampling
from models.core.sampling.coordinates import Coordinates
from models.core.sampling.density import Density
from models.core.sampling.restarts import Expander, with_restarts
from models.core.sampling.sampler import run_nuts

SIZE = 20
USUAL = Sampling(draws=250, tune=50)


def standard_normals():
    with pm.Model() as model:
        pm.Normal("x", shape=SIZE)
    return Density(model)


def sampled(run, density, sampling=USUAL, is_untested=True):
    where = Coordinates(np.zeros(SIZE), np.eye(SIZE))
    run = partial(run, density, seed=1, progress=False)
    return with_restarts(run, where, sampling, Expander(density), False, is_untested)


@pytest.mark.parametrize("count", [1, 4])
def test_a_normal_posterior_keeps_short_orbits_and_its_spread(count):
    sampling = Sampling(draws=1000 // count, tune=50, chains=count)
    chains, _ = sampled(run_nuts, standard_normals(), sampling)
    assert chains.statistics["n_steps"].max() == 3
    assert chains.points.var() == pytest.approx(1, abs=0.05)


def test_chains_of_a_set_length_have_full_orbits_since_they_cannot_start_again():
    chains, _ = sampled(run_nuts, standard_normals(), Sampling(draws=250, tune=50, extend=False))
    assert chains.statistics["n_steps"].max() > 3


def diverging(chains):
    chains.statistics["diverging"][0, 0] = True
    return chains


def sticking(chains):
    chains.points[...] = np.repeat(chains.points[:, ::50], 50, axis=1)[:, : chains.points.shape[1]]
    return chains


@pytest.mark.parametrize("fault", [diverging, sticking])
def test_short_orbits_that_fail_are_not_lengthened_and_leave_no_trace(fault):
    density, asked = standard_normals(), []

    def failing_when_short(density, coordinates, sampling, needs_more, **rest):
        if not coordinates.is_nearly_normal:
            return run_nuts(density, coordinates, sampling, needs_more=needs_more, **rest)
        chains = fault(run_nuts(density, coordinates, sampling, needs_more=lambda _: False, **rest))
        asked.append(needs_more(chains))
        return chains

    chains, sampling = sampled(failing_when_short, density)
    without_trial, _ = sampled(run_nuts, density, is_untested=False)
    assert asked == [False] and sampling == USUAL
    np.testing.assert_array_equal(chains.points, without_trial.points)
