"""A model that refuses what spatial_glmm takes says so."""

import pytest

from data_prep import InputError
from models.core.workflow.spec import find_spec


@pytest.mark.parametrize(
    "name", ["kriging", "downscaler", "advection_diffusion", "gstar", "harmonic_regression"]
)
def test_presences_in_a_gaussian_model(name):
    spec = find_spec(name)
    made = spec.example()
    values = made.data["value"]
    table = made.data.assign(value=(1.0 * (values > values.median())).where(values.notna()))
    with pytest.raises(InputError, match=r"only 0 and 1.*spatial_glmm, with --family binomial"):
        spec.prepare(table, **made.options)


@pytest.mark.parametrize("name", ["zip_bivariate", "zip_lognormal"])
def test_one_species(name):
    spec = find_spec(name)
    with pytest.raises(InputError, match="For one, use spatial_glmm"):
        spec.prepare(spec.example().data, formula="a ~ 1")


def test_one_kind_or_one_survey_in_zip_spacetime():
    spec = find_spec("zip_spacetime")
    table = spec.example().data
    first = table[table["time"] == table["time"].min()]
    for rows, message in [
        (table.drop(columns="count2"), "one kind of event, use spatial_glmm"),
        (first, "single survey, use zip_bivariate, or spatial_glmm"),
        (first.drop(columns="time"), "single survey, use zip_bivariate, or spatial_glmm"),
    ]:
        with pytest.raises(InputError, match=message):
            spec.prepare(rows, knots=5)
