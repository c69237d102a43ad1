import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from models.core.fields.cells import Cells
from models.core.fields.covariance import JITTER, Correlation
from models.core.fields.panel.gradient_kernels import panel
from models.core.fields.panel.kernels import panel_value
from models.core.fields.panel.layout import as_panel, suits_panel
from models.core.fields.solvers import Factored, State
from models.kriging.levels import PanelLevels, SiteLevels

TIMES = np.array([0.0, 1, 2, 4, 5, 5.5, 9])
SQUARE = np.indices((3, 3)).reshape(2, -1).T * 1.0  # its correlation has equal eigenvalues
SCATTERED = np.random.default_rng(0).uniform(0, 3, (9, 2))


def solver_of(points, times, lost):
    rows = pd.DataFrame(points, columns=["x", "y"]).merge(pd.DataFrame({"time": times}), "cross")
    return Factored(Cells.of(rows[np.random.default_rng(1).random(len(rows)) >= lost]))


def case(points, lost, has_levels, family="exponential", noise=0.2):
    solver = solver_of(points, TIMES, lost)
    state = State(np.zeros(len(solver.cells.site)), noise, 0.4, Correlation.of(family, 2.0))
    state = state._replace(means=solver.prior_draw(state, np.random.default_rng(2)))
    levels = 0.3 * np.exp(-cdist(solver.points, solver.points)) if has_levels else None
    return solver, state, levels


def dense(x, cells):
    """The covariance of the cells, from the same inputs."""
    decay = np.cumsum(np.append(0, np.log(x.links[1:])))[cells.step]
    pairs = np.ix_(cells.site, cells.site)
    field = x.correlation[pairs] * np.exp(-np.abs(np.subtract.outer(decay, decay)))
    return field + x.noise * np.eye(len(field)) + (x.prior[pairs] if len(x.prior) else 0)


@pytest.mark.parametrize("points", [SQUARE, SCATTERED], ids=["square", "scattered"])
@pytest.mark.parametrize("lost", [0, 0.15])
@pytest.mark.parametrize("has_levels", [False, True])
def test_the_density_and_its_gradient_are_those_of_the_whole_covariance(points, lost, has_levels):
    solver, state, levels = case(points, lost, has_levels)
    x, cells, rng = as_panel(solver, state, levels), solver.cells, np.random.default_rng(3)

    def naive(x):
        return stats.multivariate_normal(cov=dense(x, cells)).logpdf(
            x.values[cells.step, cells.site]
        )

    logp, *slopes = panel(x)
    assert logp == pytest.approx(naive(x), rel=1e-9) and logp == pytest.approx(panel_value(x))
    for name, slope in zip(x._fields, slopes, strict=False):
        step = 1e-6 * rng.normal(size=slope.shape)
        step = step + step.T if name in ("correlation", "prior") else step
        up, down = (naive(x._replace(**{name: getattr(x, name) + s})) for s in (step, -step))
        assert np.sum(slope * step) == pytest.approx((up - down) / 2, rel=1e-4, abs=1e-12), name


def test_a_smooth_field_with_the_least_noise_keeps_its_digits():
    solver, state, levels = case(SCATTERED / 20, 0.15, True, "gaussian", noise=0.002**2)
    x = as_panel(solver, state, levels)
    assert np.linalg.eigvalsh(x.correlation)[0] < 2 * JITTER
    root = np.linalg.cholesky(dense(x, solver.cells))
    terms = stats.norm.logpdf(np.linalg.solve(root, state.means)) - np.log(root.diagonal())
    assert panel_value(x) == pytest.approx(terms.sum(), abs=1e-3)


def test_a_correlation_that_is_not_a_number_has_no_density():
    x = as_panel(*case(SCATTERED, 0.15, True))
    assert panel(x._replace(correlation=np.nan * x.correlation))[0] == -np.inf


@pytest.mark.parametrize("lost", [0, 0.15])
def test_the_levels_and_each_value_given_the_rest_are_the_filters(lost):
    given = case(SCATTERED, lost, True)
    ours, filtered = PanelLevels(*given), SiteLevels(*given)
    np.testing.assert_allclose(*(own.draw(np.random.default_rng(0)) for own in (ours, filtered)))
    for own, other in zip(ours.curvature(), filtered.curvature(), strict=True):
        np.testing.assert_allclose(own, other, rtol=1e-8)


def test_a_table_with_many_gaps_or_with_repeats_is_left_to_the_filter():
    points, times = np.random.default_rng(0).uniform(size=(30, 2)), np.arange(60.0)
    assert suits_panel(solver_of(points, times, 0.01), False)
    assert not suits_panel(solver_of(points, times, 0.2), False)
    assert not suits_panel(solver_of(points, np.append(times, 0), 0), False)
