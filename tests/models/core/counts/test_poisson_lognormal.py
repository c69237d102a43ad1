import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln, logsumexp

from models.core.counts.poisson_lognormal import by_quadrature, empty_table, look_up

CASES = [(0.0, -12.0), (0.0, -2.0), (0.0, 3.0), (1.0, -8.0), (3.0, 0.5), (900.0, 6.8)]


def exact(y, eta, sd):
    u = np.linspace(eta - 14 * sd, min(eta + 14 * sd, 12), 200_001)
    terms = y * u - np.exp(u) - gammaln(y + 1) + stats.norm.logpdf(u, eta, sd)
    return logsumexp(terms) + np.log(np.ptp(u) / (len(u) - 1))


@pytest.mark.parametrize(
    "sd, tolerance", [(0.01, 1e-9), (0.7, 1e-9), (1.5, 1e-6), (2.5, 1e-6), (25.0, 1e-6)]
)
def test_the_quadrature_equals_a_fine_sum(sd, tolerance):
    for y, eta in CASES:
        assert by_quadrature(y, eta, sd)[0] == pytest.approx(exact(y, eta, sd), abs=tolerance)


@pytest.mark.parametrize("sd", [0.5, 3.0, 25.0])
def test_the_slope_in_sd_holds_where_a_warm_up_strays(sd):
    for y, eta in CASES:
        slope = (exact(y, eta, sd + 1e-4) - exact(y, eta, sd - 1e-4)) / 2e-4
        found = look_up(*empty_table(1), 0, y, eta, sd)[2]
        assert found == pytest.approx(slope, rel=1e-3, abs=1e-3)


def test_absurd_noise_has_no_density():
    assert not np.isfinite(look_up(*empty_table(1), 0, 0.0, 1.0, 60.0)[0])
