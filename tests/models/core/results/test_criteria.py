"""Against a normal mean with known variance and a flat prior, where all is in closed form."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from models.core.results.criteria import compute_criteria, dic, waic_terms

Y = np.array([-1.2, 0.3, 0.1, 2.0, -0.4, 0.9, 1.1, -0.7, 0.5, 0.0, 1.4, -0.2])
N, RESIDUAL = len(Y), Y - Y.mean()


@pytest.fixture(scope="module")
def totals():
    rng = np.random.default_rng(0)
    mu = rng.normal(Y.mean(), N**-0.5, (4, 20_000, 1))
    pointwise, dims = stats.norm.logpdf(Y, mu), ("chain", "draw", "observation")
    joint = {
        "at_draws": (dims[:2], pointwise.sum(-1)),
        "at_mean": stats.norm.logpdf(RESIDUAL).sum(),
    }
    groups = {
        "log_likelihood": {"y": (dims, pointwise)},
        "posterior_predictive": {"y": (dims, mu + rng.normal(size=pointwise.shape))},
        "observed_data": {"y": ("observation", Y)},
        "joint_log_likelihood": joint,
    }
    tree = xr.DataTree.from_dict({name: xr.Dataset(group) for name, group in groups.items()})
    return compute_criteria(tree, 1.0).totals(k=3.0)


def test_waic(totals):
    lppd = stats.norm.logpdf(RESIDUAL, 0, np.sqrt(1 + 1 / N)).sum()
    penalty = np.sum(RESIDUAL**2 / N + 1 / (2 * N**2))
    assert totals["p_waic"] == pytest.approx(penalty, abs=0.02)
    assert totals["waic"] == pytest.approx(-2 * (lppd - penalty), abs=0.04)


def test_dic(totals):
    assert totals["p_dic"] == pytest.approx(1, abs=0.02)
    assert totals["dic"] == pytest.approx(-2 * stats.norm.logpdf(RESIDUAL).sum() + 2, abs=0.04)


def test_loo(totals):
    exact = stats.norm.logpdf(RESIDUAL * N / (N - 1), 0, np.sqrt(1 + 1 / (N - 1))).sum()
    assert totals["elpd_loo"] == pytest.approx(exact, abs=0.02) and totals["high_k"] == 0


def test_predictive_loss(totals):
    expected = [np.sum(RESIDUAL**2), N + 1, 0.75 * np.sum(RESIDUAL**2) + N + 1]
    assert list(totals[["G", "P", "D"]]) == pytest.approx(expected, rel=0.01)


def test_two_draws_worked_by_hand():
    lppd, penalty = waic_terms(np.log([[0.5], [0.125]]))
    assert lppd == pytest.approx(np.log(0.3125)) and penalty == pytest.approx(2 * np.log(2) ** 2)
    assert dic(np.array([-10.0, -12.0]), -9.5) == (25.0, 3.0)
