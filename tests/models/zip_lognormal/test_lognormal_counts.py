import numpy as np
import pytest
from scipy import stats

from models.core.bases.quadrature import hermite_rules
from models.zip_lognormal.kernels import NoisyRates, lognormal_counts


def fused(y, eta, p, covariance):
    rows = (np.array([x], dtype=float) for x in (y, eta, p))
    return [
        x[0]
        for x in lognormal_counts(
            NoisyRates(*rows, np.array(covariance, dtype=float), *hermite_rules())
        )
    ]


def on_a_grid(y, eta, p, covariance, points=500):
    """The trapezoid rule on a fine grid, with no adaptation."""
    seen = np.flatnonzero(~np.isnan(y))
    covariance = covariance[np.ix_(seen, seen)]
    axes = [np.linspace(-8, 8, points) * sd for sd in np.sqrt(np.diag(covariance))]
    errors = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    total = stats.multivariate_normal(cov=covariance).pdf(errors).reshape(errors.shape[:-1])
    for j, axis in zip(seen, axes, strict=True):
        pmf = p[j] * (y[j] == 0) + (1 - p[j]) * stats.poisson.pmf(y[j], np.exp(eta[j] + axis))
        total = np.tensordot(pmf * (axis[1] - axis[0]), total, 1)
    return np.log(total)


def covariance_of(sd, correlation):
    return np.outer(sd, sd) * (correlation + (1 - correlation) * np.eye(len(sd)))


COUNTS = [(0, 0), (0, 3), (1, 1), (40, 0), (150, 12), (np.nan, 2), (0, np.nan)]


@pytest.mark.parametrize(("sd", "tolerance"), [(0.3, 1e-8), (0.9, 2e-6), (2.0, 1e-3)])
@pytest.mark.parametrize("p", [0.0, 0.4])
def test_quadrature_error_is_within_its_stated_bounds(sd, tolerance, p):
    for correlation, eta in ((0.7, np.array([3.0, 1.0])), (-0.5, np.array([3.5, -0.5]))):
        for y in np.array(COUNTS):
            row = (y, eta, np.full(2, p), covariance_of([sd, 0.8 * sd], correlation))
            if (expected := on_a_grid(*row, points=700)) > -18:  # the grid ends at 8 sd
                assert fused(*row)[0] == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(("y", "points"), [([0, 2, 5], 90), ([3, 0, 1, 0], 36)])
def test_three_and_four_species(y, points):
    k = len(y)
    row = (np.array(y, float), np.full(k, 0.5), np.full(k, 0.2), covariance_of([0.8] * k, 0.4))
    assert fused(*row)[0] == pytest.approx(on_a_grid(*row, points=points), abs=2e-4)


@pytest.mark.parametrize("y", COUNTS)
def test_gradient_matches_finite_differences(y):
    row = [
        np.array(y, float),
        np.array([1.0, 0.2]),
        np.array([0.3, 0.5]),
        covariance_of([0.9, 0.7], 0.6),
    ]
    for which in (1, 2, 3):
        step = 1e-5 * np.random.default_rng(which).normal(size=row[which].shape)
        up, down = (
            fused(*row[:which], row[which] + s, *row[which + 1 :])[0] for s in (step, -step)
        )
        assert np.sum(fused(*row)[which] * step) == pytest.approx(
            (up - down) / 2, rel=1e-4, abs=1e-10
        )


def test_extremes_stay_finite_and_nonsense_is_impossible():
    for eta in ([-27, 14], [14, 14], [-27, -27]):
        for y in ([0, 10_000], [10_000, 10_000], [0, 0]):
            results = fused(y, eta, [0.1, 0], covariance_of([0.5, 2], 0.9))
            assert all(np.isfinite(result).all() for result in results)
    assert fused([1, 1], [0, 0], [0, 0], [[1, 2], [2, 1]])[0] == -np.inf
    assert (
        fused([-1, 1], [0, 0], [0, 0], np.eye(2))[0]
        == fused([1.5, 1], [0, 0], [0, 0], np.eye(2))[0]
        == -np.inf
    )
