import numpy as np
import pymc as pm
from scipy import stats

from models.core.sampling.building import interpreted
from models.core.variables.pooled import pooled_normal


def test_retuning_keeps_the_coefficients_and_their_prior():
    with pm.Model() as model:
        scale = pm.HalfNormal("scale")
        coefficients = pooled_normal("c", scale, np.zeros(3, int))
    raw, rng = model["c_raw"], np.random.default_rng(0)
    value, root = rng.normal(size=3), 10 * rng.normal(size=(3, 3))
    to_coefficients = interpreted([scale, raw], [coefficients])
    (before,) = to_coefficients(0.7, value)
    retuned = raw.tag.pooling.retune(value, 0.7, root @ root.T + np.eye(3))
    assert not np.allclose(retuned, value)
    np.testing.assert_allclose(to_coefficients(0.7, retuned)[0], before)

    draw = interpreted([scale], [coefficients], random_seed=1)
    draws = np.ravel([draw(2.0) for _ in range(600)])
    assert stats.kstest(draws, stats.norm(0, 2).cdf).pvalue > 0.01


def test_an_estimate_moves_the_coordinates_but_not_the_prior():
    with pm.Model() as model:
        scale, estimate = pm.HalfNormal("scale"), np.array([3.0, -1.0])
        levels = pooled_normal(
            "c", scale, np.zeros(2, int), overlapping=False, information=4.0, estimate=estimate
        )
    at_origin = interpreted([scale, model["c_raw"]], [levels])(0.5, np.zeros(2))[0]
    np.testing.assert_allclose(at_origin, estimate / 2)

    draw = interpreted([scale], [levels], random_seed=1)
    for draws in np.vstack([draw(0.5) for _ in range(600)]).T:
        assert stats.kstest(draws, stats.norm(0, 0.5).cdf).pvalue > 0.01


def test_the_least_information_bounds_coefficients_that_the_mode_says_nothing_of():
    with pm.Model() as model:
        scale = pm.HalfNormal("scale")
        levels = pooled_normal(
            "c", scale, np.zeros(2, int), overlapping=False, least_information=4.0
        )
    model["c_raw"].tag.pooling.retune(np.zeros(2), 0.1, curvature=np.eye(2))
    at_a_huge_scale = interpreted([scale, model["c_raw"]], [levels])(1e6, np.ones(2))[0]
    np.testing.assert_allclose(at_a_huge_scale, 0.5)
