import numpy as np
import pymc as pm
import pytest

from models.core.variables.integrated import integrated


def test_the_compiled_back_end_draws_through_numpy_and_follows_its_seed():
    with pm.Model():
        integrated(
            "y",
            lambda value, centre: -((value - centre) ** 2).sum() / 2,
            lambda rng, centre: rng.normal(centre, 1, 3),
            [pm.Normal("centre", 5, 0.01)],
            np.zeros(3),
            None,
        )
        first, second = (
            pm.sample_prior_predictive(300, random_seed=1)["prior_predictive"]["y"]
            for _ in range(2)
        )
    assert first.equals(second)
    assert [first.mean(), first.std("draw").mean()] == pytest.approx([5, 1], abs=0.15)
