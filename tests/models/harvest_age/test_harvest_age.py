import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from data_prep import InputError
from models.core.sampling.building import interpreted
from models.core.sampling.density import Density
from models.harvest_age import SPEC
from models.harvest_age.equations import log_survivorship
from models.harvest_age.model import build
from models.harvest_age.posterior import Posterior

DATA = SPEC.example().data


@pytest.mark.parametrize("alpha, beta", [(1, 3), (5, 1), (0.5, 0.5), (0.2, 9), (12, 0.2)])
def test_survivorship_equals_scipys(alpha, beta):
    ours = log_survivorship(np.array([alpha]), np.array([beta]), 20)
    np.testing.assert_allclose(
        ours[0], stats.beta.logsf(np.arange(1, 20) / 20, alpha, beta), atol=1e-8
    )


@pytest.mark.parametrize("options", [{}, {"lifespan": 11, "variance": "by_age"}])
def test_density_equals_multinomials(somewhere, check_gradient, options):
    data = pd.concat([DATA.assign(group="f"), DATA.assign(group="m")[1:]])
    problem, lifespan = SPEC.prepare(data, **options), options.get("lifespan", 8)
    model = build(problem)
    point, p = somewhere(model)
    expected, a = 0, np.arange(lifespan)
    for (g, _), counts, deviation in zip(
        problem.samples, problem.counts, p["deviation_raw"], strict=True
    ):
        numbers = (
            stats.beta.sf(a / lifespan, p["alpha"][g], p["beta"][g]) * (1 - p["p_adult"][g]) ** a
        )
        ages = np.append(numbers[:7], numbers[7:].sum()) / numbers.sum()
        rates, seen = np.array([p["p_juvenile"][g], *[p["p_adult"][g]] * 7]), np.isfinite(counts)
        catch = (special.expit(special.logit(ages) + deviation) * rates / (1 - rates))[seen]
        expected += stats.multinomial.logpmf(counts[seen], counts[seen].sum(), catch / catch.sum())
    ours = interpreted(model.value_vars, [model.datalogp])(*point)[0]
    joint = Posterior(problem).pointwise(p, np.random.default_rng(0)).joint_log_likelihood
    np.testing.assert_allclose([ours, joint], expected, rtol=1e-9)
    check_gradient(model, point)


@pytest.mark.parametrize("names", [[*"1234567", "8+"], [*"abcdefgh"]])
def test_a_year_by_age_table_is_the_long_one(names):
    wide = DATA.pivot(index="time", columns="age", values="count").set_axis(names, axis=1)
    wide = wide.assign(Total=wide.sum(axis=1)).rename_axis("Year")
    np.testing.assert_array_equal(SPEC.prepare(wide).counts, SPEC.prepare(DATA).counts)


def wide(*headings):
    counts = np.random.default_rng(0).integers(20, 90, (4, len(headings)))
    return pd.DataFrame(counts, columns=headings).assign(year=range(2001, 2005))


@pytest.mark.parametrize(
    "headings, classes",
    [
        ("0,1,2,3,hunters", "0,1,2,3"),
        ("Total harvest,0,1,2-3,4-6,7+,rainfall", "0,1,2-3,4-6,7+"),
        ("age_0,age1,Age 2 to 3,age4plus", "0,1,2-3,4+"),
        ("X0,X1,X2.3,X4.", "0,1,2-3,4+"),
        ("fawns,1.5,2.5,3.5+", "0.5,1.5,2.5,3.5+"),
        ("Calf,Yearling,Adult,Hunters", "0,1,2+"),
        (">3,3,1,<1", "0,1,2,3,4+"),
    ],
)
def test_headings_are_read_as_the_ages_that_they_say(headings, classes):
    assert SPEC.prepare(wide(*headings.split(","))).class_names == classes.split(",")


@pytest.mark.parametrize(
    "headings, message",
    [
        ("Kalb,1,2,3+", "'Kalb' states no age"),
        ("0,1,2,alt", "'alt' states no age"),
        ("juvenile,subadult,adult", "'subadult' states no age"),
        ("0,1,2-4,4+", "overlaps the class 2-4"),
        ("0-1,2,3,4", "pools the juveniles"),
    ],
)
def test_doubtful_headings_are_refused(headings, message):
    with pytest.raises(InputError, match=message):
        SPEC.prepare(wide(*headings.split(",")))


def test_pooled_classes_sum_the_ages_that_they_hold(somewhere):
    table = wide("0", "1", "2-3", "4-6", "7+")
    problem = SPEC.prepare(table.melt("year", var_name="age", value_name="count"), lifespan=15)
    _, p = somewhere(build(problem))
    a = np.arange(15)
    numbers = stats.beta.sf(a / 15, p["alpha"], p["beta"]) * (1 - p["p_adult"]) ** a
    expected = np.add.reduceat(numbers, [0, 1, 2, 4, 7]) / numbers.sum()
    np.testing.assert_allclose(p["age_share"][0], expected, atol=1e-8)
    np.testing.assert_array_equal(problem.counts, table.drop(columns="year"))
    assert problem.class_of(pd.DataFrame({"age": ["4 to 6", "7", "0"]})).tolist() == [3, 4, 0]
    assert SPEC.prepare(table).pooling[:, -1].sum() > 3  # open, though no lifespan was given


def test_one_group_compiles_with_a_long_lifespan():
    density = Density(SPEC.build(DATA, lifespan=15))
    assert np.isfinite(density(density.flatten({}))[0])


def test_bad_tables_are_explained():
    for data, options, message in [
        (pd.concat([DATA, DATA[:1]]), {}, "repeats an age"),
        (DATA.replace({"age": {3: 3.4}}), {}, "not whole years"),
        (DATA, {"lifespan": 5}, "8 age classes and a lifespan of 5"),
    ]:
        with pytest.raises(InputError, match=message):
            SPEC.prepare(data, **options)


def test_an_unrecorded_age_is_negative_binomial_given_the_others():
    problem = SPEC.prepare(DATA.assign(count=DATA["count"].mask(DATA.index == 0)))
    ages, posterior = problem.classes, Posterior(problem)
    draw = {"age_share": np.full((1, ages), 1 / ages), "selectivity": np.ones(1), "year_sd": 0.1}
    draw["deviation_raw"] = np.zeros(problem.counts.shape)
    predict, rng = posterior.predictor(problem.table.loc[[0]]), np.random.default_rng(0)
    counts = [predict(draw, rng)[0] for _ in range(4000)]
    law = stats.nbinom(np.nansum(problem.counts[0]), 1 - 1 / ages)
    assert (np.mean(counts), np.var(counts)) == pytest.approx(law.stats(), rel=0.08)
