import numpy as np
import pandas as pd
import pytest

from data_prep import InputError
from models.core.bases.additive import Additive, Terms
from models.core.bases.splines import RankSpline, ThinPlate

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "depth": RNG.uniform(1, 9, 60),
        "year": np.tile([1996.0, 1997, 1998], 20),
        "site": list("uvwx") * 15,
    }
)


def learn(text):
    frozen = {name: array.to_numpy() for name, array in Additive.freeze(text, TABLE).items()}
    return Additive.thaw(text, TABLE, frozen)


def test_terms_are_sorted_into_fixed_smooth_and_random():
    terms = Terms.parse("a * b + s(log(depth), k=6) + (1 | site) + I(c + d) + s(`sea temp`)")
    assert terms.smooths == {"log(depth)": 6, "`sea temp`": None} and terms.groups == ["site"]
    assert terms.columns() == {"a", "b", "c", "d", "depth", "site", "sea temp"}


def test_spline_prior_is_the_inverse_of_the_penalty():
    x = TABLE["depth"].to_numpy()
    spline = ThinPlate.learn(x, 7)
    np.testing.assert_allclose(spline.knots, np.quantile(x, np.arange(1, 8) / 8))
    u, s, _ = np.linalg.svd(np.abs(spline.knots[:, None] - spline.knots) ** 3)
    line = np.linalg.qr(np.column_stack([np.ones(60), x]))[0]
    z = (np.eye(60) - line @ line.T) @ np.abs(x[:, None] - spline.knots) ** 3
    expected = z @ (u / s) @ u.T @ z.T
    basis = spline.basis(x)
    np.testing.assert_allclose(basis @ basis.T, expected / np.diag(expected).mean(), atol=1e-8)


def test_a_skewed_covariate_spreads_its_prior_variance_over_all_rows():
    table = pd.DataFrame({"x": np.random.default_rng(0).lognormal(0, 1, 2000)})
    largest = {}
    for ranks in (True, False):
        frozen = {k: v.to_numpy() for k, v in Additive.freeze("s(x)", table, ranks).items()}
        frozen.pop("straight_0", None)  # the coefficient's prior already has a straight line
        variances = np.sum(Additive.thaw("s(x)", table, frozen).design(table).smooth ** 2, axis=1)
        assert variances.mean() == pytest.approx(1)
        largest[ranks] = variances.max()
    assert largest[True] < 6 and largest[False] > 100


def test_a_curve_in_the_rank_leaves_the_straight_line_to_the_coefficient():
    table = pd.DataFrame({"x": np.random.default_rng(0).lognormal(0, 1, 500)})
    frozen = {k: v.to_numpy() for k, v in Additive.freeze("s(x)", table).items()}
    curves = Additive.thaw("s(x)", table, frozen).design(table).smooth
    line = np.column_stack([np.ones(500), table["x"]])
    np.testing.assert_allclose(np.linalg.lstsq(line, curves)[0], 0, atol=1e-10)


def test_ranks_can_draw_a_logarithm_and_survive_ties():
    x = np.random.default_rng(0).lognormal(0, 1, 500)
    columns = np.column_stack([np.ones(500), x, RankSpline.learn(x, 10).basis(x)])
    misfit, without_its_line = (
        np.linalg.lstsq(c, np.log(x))[1] for c in (columns, columns[:, :-1])
    )
    assert misfit < min(without_its_line, 0.02 * 500 * np.log(x).var())
    mostly_zero = x * (np.arange(500) < 12)
    assert np.isfinite(RankSpline.learn(mostly_zero, 5).basis(mostly_zero)).all()


def test_a_chosen_baseline_and_new_rows():
    additive = learn("C(year, baseline=1998) + s(depth) + (1|site)")
    assert additive.covariates.names == ["year[1996]", "year[1997]", "depth"]
    whole, one = additive.design(TABLE), additive.design(TABLE[7:8].assign(site="new"))
    np.testing.assert_allclose(one.fixed, whole.fixed[7:8])
    np.testing.assert_allclose(one.smooth, whole.smooth[7:8])
    assert whole.levels[0, 7] == 3 and one.levels[0, 0] == -1
    with pytest.raises(InputError, match=r"'year', row 1.*is a level"):
        additive.design(TABLE.assign(year=2000.0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("s(year)", "3 distinct values"),
        ("s(site)", "must be a numeric"),
        ("(depth|site)", "random intercept"),
        ("year:s(depth)", "stands alone"),
        ("0 + depth", "needs its intercept"),
        ("C(year, baseline=1066)", "1066"),
    ],
)
def test_unusable_terms_are_explained(text, message):
    with pytest.raises(InputError, match=message):
        learn(text)


def test_a_smooth_goes_on_straight_beyond_the_data():
    table = pd.DataFrame({"x": np.linspace(0, 1, 50)})
    additive = Additive.thaw(
        "s(x)", table, {k: v.to_numpy() for k, v in Additive.freeze("s(x)", table).items()}
    )
    design = additive.design(pd.DataFrame({"x": [1.0, 1.5]}))
    np.testing.assert_array_equal(*design.smooth)
    assert np.diff(design.fixed[:, 0]) == 0.5
    with pytest.raises(InputError, match="check its unit"):
        additive.design(pd.DataFrame({"x": [100.0]}))
