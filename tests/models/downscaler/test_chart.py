import numpy as np
import pytest

from models import downscaler

_NOISE_SD = {"mast": 0.3, "roof": 0.2}


def _unlike_neighbours(times):
    """Stations that are too far apart for their errors to be alike."""
    table, rng = downscaler.simulate(2, stations=8, times=times).data, np.random.default_rng(0)
    return table.assign(value=rng.normal(0.3 * table["output"], table["type"].map(_NOISE_SD)))


@pytest.mark.parametrize(
    ("dropped", "options"),
    [
        ([], {}),
        (["type"], {"covariance": "matern32"}),
        ([], {"priors": {"noise_sd": "Uniform(0, 5)"}}),
    ],
)
def test_the_chart_is_undone_exactly_and_its_jacobian_is_right(dropped, options, check_chart):
    table = _unlike_neighbours(24).drop(columns=dropped)
    check_chart(downscaler.build(table, basis_size=0, **options), spread=0.7)


def test_unlike_neighbours_converge_and_each_type_keeps_its_variance():
    table = _unlike_neighbours(600)
    fit = downscaler.fit(table, basis_size=0, seed=1, progress=False)
    assert fit.check().converged and fit.run["draws"] <= 2000
    errors = (table["value"] - 0.3 * table["output"]).groupby(table["type"])
    total = np.hypot(fit.samples("field_sd")[:, None], fit.samples("noise_sd"))
    np.testing.assert_allclose(total.mean(axis=0), errors.std(), rtol=0.005)
    np.testing.assert_allclose(total.std(axis=0), errors.std() / np.sqrt(2 * errors.size()), 0.15)
