"""On densities written in NumPy, whose answers are known."""

import _thread
import ctypes
import dataclasses
import itertools
import signal
import threading
from functools import cached_property

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from models.core.contract.options import Sampling
from models.core.results.checks import describe_rival
from models.core.sampling import sampler
from models.core.sampling.coordinates import Coordinates
from models.core.sampling.importance import Weighted, adapted, completed
from models.core.sampling.laplace import find_mode
from models.core.sampling.learnt_coordinates import LearntCoordinates
from models.core.sampling.sampler import ChainSetup, _cut, run_nuts
from models.core.sampling.sampler_kernels import log_density


class Valued:
    def value(self, point):
        return self(point)[0]


class Addressed(Valued):
    @cached_property
    def address(self):
        def density(table, point, out):
            logp, (out[0], out[1]) = self(np.array(point[:2]))
            return logp

        pointer = ctypes.POINTER(ctypes.c_double)
        self.callback = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p, pointer, pointer)(
            density
        )
        self.table = ctypes.cast(self.callback, ctypes.c_void_p)
        return ctypes.addressof(self.table)


def in_coordinates(where, density, z):
    gradient = np.empty(len(z))
    return log_density(z, where.packed(density.address), gradient), gradient


class Skewed(Addressed):
    """The log of a Gamma(1.5) variable, and a normal tightly correlated with it."""

    size = 2

    def __call__(self, point):
        x, gap = point[0], (point[1] - 3 * point[0]) / 0.01
        logp = 1.5 * x - np.exp(x) - gap**2 / 2
        return logp, np.array([1.5 - np.exp(x) + 300 * gap, -100 * gap])


class CurvedFunnel(Addressed):
    """v is standard normal, and given v the other is normal about softplus(v), sd exp(v / 2)."""

    size = 2

    def __call__(self, point):
        v, z = point[1], (point[0] - np.logaddexp(0, point[1])) * np.exp(-point[1] / 2)
        slope = -z * np.exp(-v / 2)
        return -(v**2 + z**2 + v) / 2, np.array(
            [slope, -v - 0.5 + z**2 / 2 - slope / (1 + np.exp(-v))]
        )


class TwoPeaks(Valued):
    size = 1

    def __init__(self, handicap):
        self.handicap = handicap

    def __call__(self, point):
        gaps = (point[0] - np.array([-1, 1])) / 0.05
        logs = -(gaps**2) / 2 - [self.handicap, 0]
        total = np.logaddexp(*logs)
        return total, np.array([-np.exp(logs - total) @ gaps / 0.05])


def coordinates(density):
    return Coordinates.fitted(density, find_mode(density, [np.ones(2)])[0])


def test_learnt_coordinates_straighten_a_funnel_and_leave_the_posterior_alone():
    density, (v, z) = CurvedFunnel(), np.random.default_rng(0).normal(size=(2, 2000))
    learnt = LearntCoordinates.from_draws(
        np.column_stack([np.logaddexp(0, v) + np.exp(v / 2) * z, v])
    )
    at, steps = np.array([0.7, -1.3]), 1e-6 * np.eye(2)
    slopes = [
        (in_coordinates(learnt, density, at + s)[0] - in_coordinates(learnt, density, at - s)[0])
        / 2e-6
        for s in steps
    ]
    np.testing.assert_allclose(in_coordinates(learnt, density, at)[1], slopes, rtol=1e-6)

    chains = run_nuts(
        density, learnt, Sampling(draws=3000, target_accept=0.9), 1, lambda _: False, False
    )
    x, v = chains.points.reshape(-1, 2).T
    assert not chains.diverged and learnt.drivers[-1].variable == 1
    for normal in (v, (x - np.logaddexp(0, v)) * np.exp(-v / 2)):
        assert stats.kstest(normal, "norm").statistic < 0.02


def test_whitening_and_bending_leave_the_posterior_alone():
    density = Skewed()
    chains = run_nuts(
        density, coordinates(density), Sampling(draws=4000), 1, lambda _: False, False
    )
    x, y = chains.points.reshape(-1, 2).T
    assert chains.points.shape == (4, 4000, 2) and not chains.partial
    assert stats.kstest(np.exp(x), stats.gamma(1.5).cdf).statistic < 0.02
    assert np.std(y - 3 * x) == pytest.approx(0.01, rel=0.04)


def test_bent_gradient_matches_finite_differences():
    density, z, step = Skewed(), np.array([0.3, -1.2]), 1e-6 * np.array([1, 2])
    bent = Coordinates(
        np.zeros(2), np.array([[1, 0.9], [0.9, 1]]), np.array([0.1, 0.3]), np.array([-0.5, 0.3])
    )
    up, down = (in_coordinates(bent, density, z + s)[0] for s in (step, -step))
    assert in_coordinates(bent, density, z)[1] @ step == pytest.approx((up - down) / 2, rel=1e-5)


def test_chains_go_on_while_more_is_needed_and_keep_their_first_draws():
    density, sampling = Skewed(), Sampling(draws=50)
    where = coordinates(density)
    short = run_nuts(density, where, sampling, 1, lambda _: False, False)
    long = run_nuts(density, where, sampling, 1, lambda c: c.points.shape[1] < 100, False)
    assert short.points.shape[1] == 50 and long.points.shape[1] == 100
    np.testing.assert_array_equal(long.points[:, :50], short.points)


def test_chains_take_turns_on_one_core_and_draw_what_they_would_on_many(monkeypatch):
    callers, where = [], coordinates(Skewed())

    class Watched(Skewed):
        def __call__(self, point):
            callers.append(threading.get_ident())
            return super().__call__(point)

    def points(cores):
        monkeypatch.setattr(sampler, "available_cores", lambda: cores)
        sampling = Sampling(draws=2000, chains=2)
        return run_nuts(Watched(), where, sampling, 1, lambda _: False, False).points

    in_turn = points(cores=1)
    assert len(set(callers[:2000])) == 1 < len(set(callers))
    np.testing.assert_array_equal(in_turn, points(cores=2))


def test_an_interrupt_keeps_the_draws_so_far():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    calls = itertools.count()

    class Interrupted(Skewed):
        def __call__(self, point):
            if next(calls) == 5000:
                _thread.interrupt_main()
            return super().__call__(point)

    sampling = Sampling(draws=10**6, tune=20, extend=False)
    chains = run_nuts(Interrupted(), coordinates(Skewed()), sampling, 1, lambda _: False, False)
    assert chains.partial and 100 < chains.points[..., 0].size < 10**6
    assert np.isfinite(chains.points).all()


def test_a_rival_is_described_by_the_element_that_differs_as_the_summary_has_it():
    here, there = np.full((2, 9), 2e-5)
    here[4], there[4] = 3.2e-5, -1.8e-5
    draws = np.random.default_rng(0).normal(here, 1e-9, (2, 50, 9))
    posterior = xr.Dataset({"flow": (("chain", "draw", "node"), draws)}, {"node": range(9)})
    for modes in ([here, there], [there, here]):
        described = describe_rival(posterior, [{"flow": mode} for mode in modes])
        assert described == "flow[4] near -1.8e-05 instead of 3.2e-05"


@pytest.mark.parametrize(("handicap", "rivals"), [(1.0, 1), (30.0, 0)])
def test_the_better_peak_wins_and_a_close_rival_is_reported(handicap, rivals):
    best, others = find_mode(TwoPeaks(handicap), [np.array([-1.05]), np.array([1.6])])
    assert best.point[0] == pytest.approx(1, abs=0.01) and len(others) == rivals


def test_weighted_points_in_learnt_coordinates_have_the_funnels_law():
    density = CurvedFunnel()
    sample = completed(density, adapted(density, coordinates(density), 1)).grown(density, 4096)
    x, v = sample.resampled(4000).T
    assert sample.is_reliable and isinstance(sample.coordinates, LearntCoordinates)
    for normal in (v, (x - np.logaddexp(0, v)) * np.exp(-v / 2)):
        assert stats.kstest(normal, "norm").statistic < 0.02


def test_the_sampler_sees_the_density_that_the_pilot_weighed():
    density = CurvedFunnel()
    learnt = adapted(density, coordinates(density), 1).coordinates
    assert any(driver.knee for driver in learnt.drivers)

    def weighed(z):
        return density.value(learnt.points(z)) + learnt.log_jacobian(z)

    at = np.array([0.7, -1.3])
    value, gradient = in_coordinates(learnt, density, at)
    slopes = [(weighed(at + step) - weighed(at - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    np.testing.assert_allclose([value, *gradient], [weighed(at), *slopes], rtol=1e-6)


def test_weighted_points_in_bent_coordinates_have_the_skewed_law():
    density = Skewed()
    sample = Weighted.begun(coordinates(density), (1, 0)).grown(density, 4096)
    assert stats.kstest(np.exp(sample.resampled(4000)[:, 0]), stats.gamma(1.5).cdf).statistic < 0.02


def test_points_drawn_in_the_wrong_place_are_not_relied_on():
    density, astray = Skewed(), Coordinates(np.array([2.0, 0.0]), np.eye(2))
    assert not completed(density, Weighted.begun(astray, (1, 0)).grown(density, 256)).is_reliable


def test_short_orbits_leave_the_posterior_alone():
    density = Skewed()
    where = dataclasses.replace(coordinates(density), is_nearly_normal=True)
    sampling = Sampling(draws=30_000, chains=1, extend=False)
    chains = run_nuts(density, where, sampling, 1, lambda _: False, False)
    x = np.exp(chains.points[0, :, 0])
    assert chains.statistics["n_steps"].max() == 3
    assert stats.kstest(x, stats.gamma(1.5).cdf).statistic < 0.012 and abs(x.var() - 1.5) < 0.09


def test_long_chains_of_a_large_model_are_thinned_and_lose_no_divergence():
    length, size = 3200, 1000
    names = ("energy", "n_steps", "depth", "step_size", "maxdepth_reached")
    trace = dict.fromkeys(names, np.arange(length + 5))
    trace |= {"diverging": np.isin(np.arange(length + 5), [4, length + 1])}

    def cut(size, draws):
        own = trace | {"z": np.broadcast_to(np.arange(length + 5.0)[:, None], (length + 5, size))}
        setup = ChainSetup(Coordinates(np.zeros(size)), Sampling(draws=draws), 0)
        return _cut([own], [setup], length)

    chains = cut(size, draws=500)
    assert chains.thinning == 3 and list(np.flatnonzero(chains.statistics["diverging"])) == [1]
    np.testing.assert_array_equal(chains.points[0, :, 0], np.arange(0, length, 3))
    np.testing.assert_array_equal(chains.statistics["energy"][0], chains.points[0, :, 0])
    assert cut(size, draws=length).thinning == cut(10, draws=500).thinning == 1
