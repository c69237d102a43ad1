import numpy as np
import pandas as pd
import pytest

from data_prep import InputError
from models import zip_bivariate

WIDE = pd.DataFrame({"tow": range(6), "cod": [0, 3, 1, 0, 2, 5], "ling": [2, 0, 1, 4, 0, 1]})
LONG = WIDE.melt("tow", var_name="species", value_name="count")


def prepared(table, formula="cod + ling ~ 1"):
    return zip_bivariate.SPEC.prepare(table, formula=formula, family="poisson")


def test_a_long_table_is_the_wide_one():
    np.testing.assert_array_equal(prepared(LONG).response, prepared(WIDE).response)


def test_unlisted_species_are_zero_only_in_a_table_that_lists_no_zeros():
    caught = prepared(LONG[LONG["count"] > 0])
    np.testing.assert_array_equal(caught.response, prepared(WIDE).response)
    assert "counts as zero" in caught.schema.cautions[0]
    assert np.isnan(prepared(LONG.drop(1)).response).sum() == 1


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (LONG.assign(length=range(12)), "differ between the species"),
        (pd.concat([LONG, LONG[:1]]), "twice in one sample"),
        (LONG.rename(columns={"count": "weight"}), "needs a column 'count'"),
    ],
)
def test_a_long_table_that_cannot_be_paired_is_refused(table, cause):
    with pytest.raises(InputError, match=cause):
        prepared(table)


def test_one_species_is_sent_to_the_model_that_takes_it():
    with pytest.raises(InputError, match="spatial_glmm"):
        prepared(WIDE, "cod ~ 1")


@pytest.mark.parametrize("name", ["zip_bivariate", "zip_lognormal", "zip_spacetime"])
def test_the_expected_catch_is_the_mean_of_new_catches(name, saved_fit):
    fit = saved_fit(name, "format_2")
    rows = fit.problem.table.drop(columns=fit.problem.schema.responses)[:4]
    draw = {k: fit.samples(k)[0] for k in fit.draws["posterior"].data_vars}
    new, mean = fit.posterior.predictor(rows), fit.posterior.expected(rows)
    pairs = [[f(draw, np.random.default_rng(k)) for f in (new, mean)] for k in range(3000)]
    gaps = np.diff(pairs, axis=1)
    assert (np.abs(gaps.mean(axis=0)) < 4 * gaps.std(axis=0) / np.sqrt(3000)).all()
