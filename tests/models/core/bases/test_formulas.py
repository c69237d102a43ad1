import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

from data_prep import InputError
from models.core.bases.formulas import Covariates, formula_columns, split_formula

TABLE = pd.DataFrame({"a": [1.0, 2, 4, 8, 9, 11], "gear": list("uvwuvw"), "sea depth": range(1, 7)})


def test_columns_are_found_inside_expressions():
    assert formula_columns("log(a) * gear + sqrt(`sea depth`)") == {"a", "gear", "sea depth"}


@pytest.mark.parametrize(
    "terms",
    [
        "open('f', 'w')",
        "I(a.sum())",
        "{__import__('os')}",
        "I([x for x in a])",
        "I(9**9**9)",
        "a +",
    ],
)
def test_anything_but_arithmetic_is_refused(terms):
    with pytest.raises(InputError, match="formula"):
        formula_columns(terms)


def test_new_rows_reuse_levels_and_scaling():
    covariates = Covariates.learn("scale(a) + gear + log(`sea depth`)", TABLE)
    np.testing.assert_allclose(covariates.matrix(TABLE[4:5]), covariates.matrix(TABLE)[4:5])
    np.testing.assert_allclose(covariates.matrix(TABLE).mean(axis=0), 0, atol=1e-12)
    with pytest.raises(InputError, match=r"'gear', row 1.*'z' is a level"):
        covariates.matrix(TABLE.assign(gear="z"))


@pytest.mark.parametrize(
    ("terms", "message"),
    [("a + I(2 * a)", "repeats others"), ("I(0 * a)", "constant"), ("log(a - 1)", "not finite")],
)
def test_unusable_terms_are_named(terms, message):
    with pytest.raises(InputError, match=message):
        Covariates.learn(terms, TABLE)


CURVE = pd.DataFrame({"x": np.linspace(0, 10, 40), "g": list("uv") * 20, "water.temp": 1.0})
CURVE["water.temp"] += np.arange(40) % 7


def _fitted(terms, response, rows):
    covariates = Covariates.learn(terms, CURVE)

    def design(table):
        return np.column_stack([np.ones(len(table)), covariates.matrix(table)])

    return design(rows) @ np.linalg.lstsq(design(CURVE), response)[0]


def test_a_natural_spline_stands_beside_an_intercept():
    knots, heights = np.linspace(0, 10, 5), [3, 1, 4, 1, 5]
    truth = CubicSpline(knots, heights, bc_type="natural")
    rows = pd.DataFrame({"x": [0.1, 4.4, 9.9]})
    np.testing.assert_allclose(_fitted("cr(x, df=5)", truth(CURVE["x"]), rows), truth(rows["x"]))
    sizes = {"cr(x, df=5)": 4, "0 + cr(x, df=5)": 5, "g * cr(x, df=5)": 9}
    assert {terms: len(Covariates.learn(terms, CURVE).names) for terms in sizes} == sizes
    with pytest.raises(InputError, match="repeats others"):
        Covariates.learn("x + cr(x, df=5)", CURVE)


def test_b_splines_go_on_straight_beyond_the_fitted_range():
    rows = pd.DataFrame({"x": [-2.0, 5, 12]})
    predicted = _fitted("bs(x, df=5)", (CURVE["x"] - 1) ** 2, rows)
    np.testing.assert_allclose(predicted, [1 + 2 * 2, 16, 81 + 2 * 18], rtol=1e-5)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("x + I(x^2) + I(-x^3 / 2)", "x + I(x**2) + I(-(x**3) / 2)"),
        ("(x + g)^2", "x + g + x:g"),
        ("as.factor(water.temp) + factor(g)", "C(`water.temp`) + g"),
        ("log1p(water.temp) + water.temp:x", "log(1 + `water.temp`) + `water.temp`:x"),
        ("poly(x, 2, raw = TRUE)", "x + I(x**2)"),
        ("x + offset(log(water.temp + 1))", "x"),
    ],
)
def test_formulas_as_r_users_type_them(typed, meant):
    terms = split_formula(f"y ~ {typed}")[1]
    assert formula_columns(terms) == formula_columns(meant)
    np.testing.assert_allclose(
        Covariates.learn(terms, CURVE).matrix(CURVE), Covariates.learn(meant, CURVE).matrix(CURVE)
    )


def test_a_dotted_name_is_a_column_and_never_an_attribute():
    assert formula_columns("I(x.__class__)") == {"x.__class__"}
    for terms in ("os.system('ls')", "I((x).real)", "I(9^9^9)", "I(`x`.real)"):
        with pytest.raises(InputError, match="formula"):
            formula_columns(terms)
