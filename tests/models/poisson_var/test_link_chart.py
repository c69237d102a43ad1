import numpy as np
import pandas as pd
import pytest

from models import poisson_var
from models.core.sampling.density import Density


@pytest.fixture(scope="module")
def invasion():
    rng, (time, site) = np.random.default_rng(0), np.indices((10, 8)).reshape(2, -1)
    rates = np.exp(0.6 * time - 1.5 + 0.15 * (time - 5) * np.cos(site))
    return pd.DataFrame({"time": time, "x": site, "y": site % 3, "count": rng.poisson(rates)})


@pytest.mark.parametrize("priors", [{}, {"shock_link": "Uniform(-1, 1)"}])
def test_the_chart_is_undone_exactly(invasion, priors, check_chart):
    check_chart(poisson_var.build(invasion, priors=priors), spread=0.5)


def test_a_small_shock_to_the_level_does_not_pinch_its_links(invasion):
    density = Density(poisson_var.build(invasion, crowding=False))
    link = np.eye(density.size)[density.slices["shock_link"].start]

    def curvature(level_sd):
        point = density.flatten({})
        point[density.slices["shock_sd"].start] = np.log(level_sd)
        return density(point - 1e-4 * link)[1] @ link - density(point + 1e-4 * link)[1] @ link

    assert curvature(0.005) < 3 * curvature(0.2)
