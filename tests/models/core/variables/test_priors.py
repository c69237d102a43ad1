import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

from models.core.contract.priors import Prior
from models.core.sampling.density import Density
from models.core.variables.priors import Priors


def added_sd(prior):
    with pm.Model() as model:
        Priors({"sd": prior})("sd", is_added_sd=True)
    return Density(model)


@pytest.mark.parametrize("median", [1e-4, 0.5, 3000.0])
def test_an_added_sd_keeps_its_prior_on_the_scale_of_its_variance(median):
    density = added_sd(Prior.of("LogNormal", np.log(median), 0.7))
    for share in (0.02, 0.5, 0.98):
        sd = stats.lognorm(0.7, scale=median).ppf(share)
        point = density.flatten({"sd": sd})
        below = integrate.quad(lambda x: np.exp(density.value(np.array([x]))), -40, point[0])[0]
        assert below == pytest.approx(share) and density.expand(point)["sd"] == pytest.approx(sd)
    variances = density.expand(np.array([[20.0], [40.0]]))["sd"] ** 2
    assert variances[1] == pytest.approx(2 * variances[0])


def test_an_added_sd_with_a_bounded_prior_stays_within_it():
    sd = added_sd(Prior.of("Uniform", 0.2, 0.9)).expand(np.array([[-30.0], [30.0]]))["sd"]
    np.testing.assert_allclose(sd, [0.2, 0.9])
