import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial.distance import cdist

from models.core.results.residuals import in_space, in_time, quantile_residuals


def test_counts_give_normal_residuals_only_under_their_own_law():
    rng = np.random.default_rng(0)
    draws = rng.poisson(0.7, (200, 3000))
    right, wrong = (quantile_residuals(rng.poisson(m, 3000), draws, rng) for m in (0.7, 0.9))
    assert stats.kstest(right, "norm").pvalue > 0.01 > stats.kstest(wrong, "norm").pvalue
    assert np.isfinite(quantile_residuals(np.array([-5.0, 99]), draws[:, :2], rng)).all()


def test_correlograms_recover_a_separable_field_in_any_row_order():
    rng = np.random.default_rng(0)
    points, times = 10 * rng.random((60, 2)), 2.0 * np.arange(400)
    in_plane = np.linalg.cholesky(np.exp(-cdist(points, points) / 1.5))
    along = np.linalg.cholesky(np.exp(-np.abs(times[:, None] - times) / 3))
    rows = pd.DataFrame({"time": times}).merge(pd.DataFrame(points, columns=["x", "y"]), "cross")
    rows["r"] = np.ravel(along @ rng.normal(size=(400, 60)) @ in_plane.T)
    rows = rows.sample(frac=0.8, random_state=0)
    for table, scale in (
        (in_space(rows, rows["r"].to_numpy(), rng), 1.5),
        (in_time(rows, rows["r"].to_numpy()), 3),
    ):
        assert len(table) >= 8
        errors = table["correlation"] - np.exp(-table["apart"] / scale)
        assert (errors.abs() < 0.03 + 3 * np.sqrt(2 / table["pairs"])).all()
