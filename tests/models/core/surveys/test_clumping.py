import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import gammaln

from models.core.surveys.clumped_kernels import clumped_terms
from models.core.surveys.families import draw_counts, shape_of
from models.core.workflow.spec import find_spec

rng = np.random.default_rng
COUNTS = np.array([0, 0, 1, 2, 7, 40, 3, 900, 0, 250_000.0])
LOG_MEANS = np.array([-12, 3, -9, 0.5, 2, 3.5, 6, 7, 9, 12.0])


def by_scipy(log_means, alpha, clumping):
    mean = np.exp(log_means)
    variance = mean * (1 + clumping) + mean**2 / alpha
    return stats.nbinom.logpmf(COUNTS, mean**2 / (variance - mean), mean / variance)


@pytest.mark.parametrize(("alpha", "clumping"), [(0.3, 0.01), (8.0, 1.5), (400.0, 20.0)])
def test_the_density_and_its_slopes_are_scipys(alpha, clumping):
    slopes = LOG_MEANS.copy()
    total, d_alpha, d_clumping = clumped_terms(COUNTS, slopes, alpha, clumping)
    exact = by_scipy(LOG_MEANS, alpha, clumping).sum()
    assert total - gammaln(COUNTS + 1).sum() == pytest.approx(exact, abs=1e-8)

    def differenced(eta, log_alpha, log_clumping):
        up, down = (
            by_scipy(
                LOG_MEANS + h * eta,
                alpha * np.exp(h * log_alpha),
                clumping * np.exp(h * log_clumping),
            )
            for h in (1e-4, -1e-4)
        )
        return (up - down) / 2e-4

    np.testing.assert_allclose(slopes, differenced(1, 0, 0), rtol=1e-4, atol=1e-5)
    assert alpha * d_alpha == pytest.approx(differenced(0, 1, 0).sum(), rel=1e-4)
    assert clumping * d_clumping == pytest.approx(differenced(0, 0, 1).sum(), rel=1e-4)


@pytest.mark.parametrize("mean", [0.3, 50.0])
def test_draws_have_the_stated_variance(mean):
    log_rate = np.full(200_000, np.log(mean))
    shape = shape_of({"alpha": 20.0, "clumping": 2.0}, log_rate)
    draws = draw_counts("negative_binomial", log_rate, shape, rng(0))
    assert draws.mean() == pytest.approx(mean, rel=0.02)
    assert draws.var() == pytest.approx(3 * mean + mean**2 / 20, rel=0.04)


def test_flocks_in_small_counts_do_not_widen_the_large_ones():
    """Poisson numbers of flocks of geometric size, which is no negative binomial."""
    spec = find_spec("poisson_var")
    mean = np.repeat([*np.geomspace(0.5, 10, 27), 100, 120, 150], 12)
    flocks = rng(0).poisson(mean / 2)
    counts = [rng(k).geometric(0.5, own).sum() for k, own in enumerate(flocks)]
    site, time = np.divmod(np.arange(len(mean)), 12)

    data = pd.DataFrame({"x": site % 6, "y": site // 6, "time": time, "count": counts})

    def widening(**options):
        fit = spec.fit(data, seed=1, draws=150, tune=150, chains=1, progress=False, **options)
        draws = fit.predictive_draws(data[(site >= 27) & (time == 6)])
        return np.mean(draws.std(axis=0) / np.sqrt(3 * mean[12 * 27 :: 12]))

    with_clumping = widening()
    assert 0.85 < with_clumping < 1.5 and widening(clumping=False) > 1.5 * with_clumping
