import numpy as np
import pandas as pd
import pytest

from models import kriging

_NAMES = ("level", "field_sd", "noise_sd", "range")


def _weak_grid():
    """A fifth of the variance is a field, whose range is half the spacing."""
    x, y = np.mgrid[:10, :10].reshape(2, -1)
    covariance = 0.2 * np.exp(-2 * np.hypot(x - x[:, None], y - y[:, None])) + 0.8 * np.eye(100)
    value = np.linalg.cholesky(covariance) @ np.random.default_rng(22).normal(size=100)
    return pd.DataFrame({"x": x, "y": y, "value": value})


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"covariance": "matern52", "formula": "value ~ 0 + x"},
        {"priors": {"level": "Normal(3, 0.1)"}},
        {"priors": {"level": "Uniform(-5, 5)"}},
        {"priors": {"range": "Uniform(0.1, 5)"}},
    ],
)
def test_the_chart_is_undone_exactly_and_its_jacobian_is_right(options, check_chart):
    check_chart(kriging.build(_weak_grid(), **options), spread=2)


def _noise_at_stations(times):
    rng = np.random.default_rng(4)
    stations = pd.DataFrame(rng.uniform(size=(8, 2)), columns=["x", "y"])
    table = stations.merge(pd.DataFrame({"time": range(times)}), how="cross")
    return table.assign(value=rng.normal(size=len(table)))


@pytest.mark.parametrize(
    "options", [{}, {"covariance": "gaussian"}, {"priors": {"time_range": "Uniform(0.1, 5)"}}]
)
def test_so_is_the_chart_for_many_times(options, check_chart):
    check_chart(kriging.build(_noise_at_stations(6), **options), spread=1)


def test_a_long_record_of_noise_converges_and_keeps_its_variance():
    table = _noise_at_stations(1000)
    fit = kriging.fit(table, seed=1, progress=False)
    assert fit.check().converged and fit.run["draws"] <= 1600
    total = np.hypot(fit.samples("field_sd"), fit.samples("noise_sd"))
    error = (2 * len(table)) ** -0.5
    assert total.mean() == pytest.approx(table["value"].std(), abs=0.3 * error)
    assert total.std() == pytest.approx(error, rel=0.15)


def _by_quadrature(table, priors):
    """The posterior of the logs of field_sd, noise_sd and range on a lattice of them."""
    axes = {}
    for name in _NAMES[1:]:
        mu, sigma = (priors[name].parameters[k] for k in ("mu", "sigma"))
        axes[name] = mu + sigma * np.linspace(-5, 4, 46 if name == "range" else 200)
    points, (mean, sd) = table[["x", "y"]].to_numpy(), priors["level"].parameters.values()
    field, noise = np.meshgrid(*(np.exp(2 * axes[name]) for name in _NAMES[1:3]), indexing="ij")
    logp = []
    for reach in np.exp(axes["range"]):
        scales, patterns = np.linalg.eigh(np.exp(-np.hypot(*(points[:, None] - points).T) / reach))
        precision = 1 / (field[..., None] * scales + noise[..., None])
        y, one = (table["value"].to_numpy() - mean) @ patterns, patterns.sum(axis=0)
        known = precision @ one**2 + sd**-2
        square = precision @ y**2 - (precision @ (y * one)) ** 2 / known
        logp.append((np.log(precision).sum(axis=-1) - np.log(known) - square) / 2)
    logs = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    logp = np.stack(logp, axis=-1)
    for name, values in logs.items():
        logp -= (
            (values - priors[name].parameters["mu"]) / priors[name].parameters["sigma"]
        ) ** 2 / 2
    weights = np.exp(logp - logp.max())
    return logs, weights / weights.sum()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_weak_structure_converges_to_the_posterior_that_quadrature_gives(seed):
    fit = kriging.fit(_weak_grid(), seed=seed, progress=False)
    assert fit.check().converged and fit.run["draws"] <= 1600
    logs, weights = _by_quadrature(_weak_grid(), fit.problem.priors)
    for name, values in logs.items():
        mean, drawn = np.sum(weights * values), np.log(fit.samples(name))
        sd = np.sqrt(np.sum(weights * (values - mean) ** 2))
        assert drawn.mean() == pytest.approx(mean, abs=0.15 * sd)
        assert drawn.std() == pytest.approx(sd, rel=0.15)
