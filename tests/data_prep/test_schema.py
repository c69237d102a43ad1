import json

import numpy as np
import pandas as pd
import pytest

from data_prep import InputError
from data_prep.numbers import parse_counts
from data_prep.schema import Role, Schema
from data_prep.times import TimeAxis, parse_times

ROLES = [
    Role("x", "coordinate", "position"),
    Role("y", "coordinate", "position", required=False),
    Role("time", "time", "when"),
    Role("value", "number", "what", response=True),
]


def read(chosen=(), covariates=(), **columns):
    table = pd.DataFrame(columns)
    schema = Schema.infer(table, ROLES, dict(chosen), covariates)
    return schema, schema.tidy(table, with_responses=True)


def test_roles_ignore_case_and_padding_and_can_be_pointed():
    _, tidy = read({"value": "o3"}, **{" X ": [1], "Date": [2], "O3": [3], "value": [4]})
    assert tidy.to_dict("list") == {"x": [1], "time": [2], "value": [3]}


def test_a_missing_role_names_its_flag():
    with pytest.raises(InputError, match=r"no column 'time'.*--time COLUMN.*'x', 'value'"):
        read(x=[1], value=[1])


def test_degrees_become_kilometres_across_the_antimeridian():
    schema, tidy = read(lon=[179.5, -179.5], lat=[0, 0], time=[0, 0], value=[1, 2])
    assert tidy["x"].diff().iloc[1] == pytest.approx(111.32, abs=0.01)
    assert list(schema.untidy(tidy[["x", "y"]])["lon"]) == pytest.approx([179.5, -179.5])
    assert Schema.from_json(json.loads(json.dumps(schema.to_json()))) == schema


def test_new_rows_use_the_stored_projection_and_time_axis():
    dates = ["2020-01-01", "2020-01-08"]
    schema, tidy = read(lon=[10, 12], lat=[50, 51], time=dates, value=[1, 2])
    new = pd.DataFrame({"lon": [12], "lat": [51], "time": ["2020-01-22"]})
    again = schema.tidy(new, with_responses=False)
    assert again.loc[0, "x"] == tidy.loc[1, "x"] and again.loc[0, "time"] == 3
    with pytest.raises(InputError, match="must hold dates"):
        schema.tidy(new.assign(time=3), with_responses=False)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"value": [1, -9999]}, "'value', row 2: '-9999.0' looks like a code"),
        ({"value": [1, np.inf]}, "'value', row 2.*not finite"),
        ({"x": [np.nan, 1]}, "'x', row 1: the value is missing"),
        ({"depth": [1, np.nan]}, "'depth', row 2: the value is missing"),
        ({"time": ["01/02/2020", "03/02/2020"]}, "day/month or month/day"),
        ({"time": ["13/02/2020", "02/14/2020"]}, "row 2.*not a date"),
        ({"time": ["2020-01-01", "soon"]}, "row 2.*not a date"),
    ],
)
def test_doubtful_cells_are_refused_by_row(columns, message):
    clean = {"x": [0, 1], "time": [0, 1], "value": [1, 2], "depth": [1, 2]}
    with pytest.raises(InputError, match=message):
        read(covariates=["depth"], **clean | columns)


def test_swapped_degrees_are_refused():
    with pytest.raises(InputError, match="swapped"):
        read(lon=[40], lat=[-120], time=[0], value=[1])


def test_an_outage_row_may_lack_its_covariate():
    _, tidy = read(covariates=["d"], x=[0, 1], time=[0, 1], value=[1, None], d=[1, None])
    assert len(tidy) == 1


@pytest.mark.parametrize("count", [2.5, -1])
def test_counts_are_whole_and_not_negative(count):
    with pytest.raises(InputError, match=r"row 2.*not a count"):
        parse_counts(pd.Series([1, count], name="count"))


@pytest.mark.parametrize(
    ("dates", "unit", "numbers"),
    [
        (["2020-01-01 00:00", "2020-01-01 00:10", "2020-01-01 00:30"], "10 minutes", [0, 1, 3]),
        (["2020-01-01", "2020-02-01", "2020-03-01"], "day", [0, 31, 60]),
        (["12.01.2020", "13.01.2020"], "day", [0, 1]),
        (["2020-03-29T01:00+01:00", "2020-03-29T03:00+02:00"], "hour", [0, 1]),
    ],
)
def test_dates_count_in_their_own_spacing(dates, unit, numbers):
    times = parse_times(pd.Series(dates, name="time"))
    axis = TimeAxis.for_times(times)
    assert axis.unit == unit and list(axis.to_numbers(times)) == numbers
    assert list(axis.from_numbers(np.array(numbers))) == list(times)
