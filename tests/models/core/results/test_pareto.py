import numpy as np
import pytest
from arviz_stats.base import array_stats

from models.core.results.pareto import smoothed_log_weights


@pytest.mark.parametrize("efficiency", [1.0, 0.3])
@pytest.mark.parametrize("draws", [40, 230, 400, 3000])
def test_the_weights_and_shapes_are_arvizs(draws, efficiency):
    ratios = np.random.default_rng(0).standard_t(4, (6, draws)) * np.geomspace(0.01, 3, 6)[:, None]
    ours = smoothed_log_weights(ratios, efficiency)
    for own, theirs in zip(ours, array_stats.psislw(-ratios, r_eff=efficiency), strict=True):
        np.testing.assert_allclose(own, theirs, atol=1e-9)


def test_a_tail_of_ties_or_of_few_draws_is_left_as_it_is():
    for ratios in (np.repeat([0.0, 1.0], 200), np.linspace(0, 1, 12)):
        (log_weights,), (k,) = smoothed_log_weights(ratios[None])
        np.testing.assert_allclose(np.exp(log_weights), np.exp(ratios) / np.exp(ratios).sum())
        assert np.isnan(k)
