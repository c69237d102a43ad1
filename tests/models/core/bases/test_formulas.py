import numpy as np
import pandas as pd
import pytest

from data_prep import InputError
from models.core.bases.formulas import Covariates, formula_columns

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
