"""On a normal whose states are tied to two parameters."""

import numpy as np
import pytest

from models.core.contract.options import Sampling
from models.core.sampling.binding import bind
from models.core.sampling.sampler import run_nuts
from models.core.sampling.sampler_kernels import log_density
from models.core.sampling.sheared import Sheared

SIZE = 200
LOADINGS = np.random.default_rng(0).normal(0, [[1], [0.3]], (2, SIZE - 2))


class Tied:
    """The parameters are standard normal, and so is each state about its regression on them."""

    def __init__(self):
        self.size, self.slices = SIZE, {"pair": slice(0, 2), "state_raw": slice(2, SIZE)}
        self.bound = bind(self, SIZE)
        self.address = self.bound[0].ctypes.data

    def __call__(self, point):
        pair, gap = point[:2], point[2:] - point[:2] @ LOADINGS
        return -(pair @ pair + gap @ gap) / 2, np.append(LOADINGS @ gap - pair, -gap)


def exact_draws(chains, draws):
    points = np.random.default_rng(1).normal(size=(chains, draws, SIZE))
    points[..., 2:] += points[..., :2] @ LOADINGS
    return points


def test_states_follow_their_parameters_which_then_mix_at_once():
    density, pilot = Tied(), exact_draws(2, 30)
    sheared = Sheared.from_pilot(density, pilot)
    np.testing.assert_allclose(sheared.points(sheared.starts), pilot[:, -1], atol=1e-9)

    sampling = Sampling(draws=300, tune=50, chains=2)
    chains = run_nuts(density, sheared, sampling, 1, lambda _: False, False)
    pair = chains.points[..., :2]
    assert pair.std(axis=(0, 1)) == pytest.approx(1, abs=0.12)
    assert np.mean(pair[:, 1:] * pair[:, :-1]) < 0.3 and chains.statistics["n_steps"].mean() < 10


def test_the_gradient_is_that_of_the_points():
    density, z, gradient = Tied(), exact_draws(1, 1)[0, 0], np.empty(SIZE)
    sheared = Sheared.from_pilot(density, exact_draws(2, 30))
    logp, slope = density(sheared.points(z))
    assert log_density(z, sheared.packed(density.address), gradient) == pytest.approx(logp)
    np.testing.assert_allclose(gradient, (sheared.points(np.eye(SIZE)) - sheared.centre) @ slope)


def test_nothing_is_learnt_from_chains_that_stuck():
    assert Sheared.from_pilot(Tied(), exact_draws(4, 1).repeat(40, axis=1)) is None
