"""One station table in many guises: each must tidy to the same rows, or name its flag."""

import datetime
import json
import os
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
import shapely
from hypothesis import given
from hypothesis import strategies as st

from data_prep import InputError, read_table
from data_prep.numbers import as_labels
from models.kriging import SPEC

SITES = pd.DataFrame(
    {"site": ["001", "002", "010", "011"], "lon": [179.5, -179.75, 179.0, -179.25]}
).assign(lat=[-16.5, -17.0, -17.25, -16.0])
DAYS = pd.DataFrame({"time": pd.date_range("2020-03-01", periods=4)})
CLEAN = DAYS.merge(SITES, "cross").assign(value=1000.25 + np.arange(16) ** 2)
CLEAN.loc[5, "value"] = np.nan


def understood(table):
    rows = SPEC.prepare(table).observed
    return rows[["time", "x", "y", "value"]].to_numpy()


def assert_clean(path, **settings):
    np.testing.assert_allclose(
        understood(read_table(path, **settings)), understood(CLEAN), atol=1e-6
    )


def test_the_antimeridian_is_no_edge():
    assert np.ptp(understood(CLEAN)[:, 1]) == pytest.approx(186, abs=3)


@pytest.mark.parametrize(
    ("saved", "flag", "settings"),
    [
        ({"date_format": "%d/%m/%Y"}, "--dates dmy or mdy", {"dates": "dmy"}),
        ({"date_format": "%m/%d/%Y"}, "--dates dmy or mdy", {"dates": "mdy"}),
        ({"date_format": "%d.%m.%y"}, "--dates", {"dates": "%d.%m.%y"}),
        ({"na_rep": "-9999"}, "--missing=-9999", {"missing": "-9999"}),
        ({"na_rep": "9999"}, "--missing=9999", {"missing": "9999"}),
        ({"na_rep": "ND"}, "--missing", {"missing": "ND"}),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(saved, flag, settings, tmp_path):
    CLEAN.to_csv(path := tmp_path / "t.csv", index=False, **saved)
    with pytest.raises(InputError, match=flag):
        SPEC.prepare(path)
    assert_clean(path, **settings)


@given(
    separator=st.sampled_from(",;\t|"),
    comma=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    gap=st.sampled_from(["", "NA", "n/a", "#N/A", "NaN", "-"]),
    dates=st.sampled_from(["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d %b %Y", "%Y-%m-%dT%H:%M:%SZ"]),
    heading=st.sampled_from([str, str.upper, " {} ".format]),
    title=st.sampled_from(["", "Fiji stations\n", "# exported, 2020\n\n"]),
    order=st.permutations(range(len(CLEAN))),
)
def test_any_mixture_of_habits(
    tmp_path_factory, separator, comma, encoding, ending, gap, dates, heading, title, order
):
    style = {"sep": separator, "decimal": ".,"[comma], "na_rep": gap, "date_format": dates}
    text = title + CLEAN.iloc[order].rename(columns=heading).to_csv(index=False, **style)
    path = tmp_path_factory.mktemp("habits") / "t.csv"
    path.write_bytes(text.replace("\n", ending).encode(encoding))
    assert_clean(path)


@given(
    content=st.binary(max_size=60),
    suffix=st.sampled_from([".csv", ".xlsx", ".nc", ".geojson", ".gpkg", ".rds", ".parquet"]),
)
def test_arbitrary_bytes_get_a_message(tmp_path_factory, content, suffix):
    path = tmp_path_factory.mktemp("bytes") / f"t{suffix}"
    path.write_bytes(content)
    with pytest.raises(InputError, match=path.name):
        SPEC.prepare(path)


def test_thousands_marks_and_joined_files(tmp_path):
    text = CLEAN.assign(value=CLEAN["value"].map("{:,}".format)).to_csv(index=False)
    header, *lines = text.splitlines(keepends=True)
    (tmp_path / "t.csv").write_text("".join([header, *lines[:7], header, *lines[7:]]))
    assert_clean(tmp_path / "t.csv")
    (tmp_path / "t.csv").write_text('x,value\n1,"1,234"\n2,"5,678"\n')
    assert read_table(tmp_path / "t.csv", decimal="point")["value"][0] == 1234
    assert read_table(tmp_path / "t.csv", decimal="comma")["value"][0] == 1.234


def test_repeated_rows_are_pointed_out_and_can_be_dropped(tmp_path):
    pd.concat([CLEAN, CLEAN[:2]]).to_csv(path := tmp_path / "t.csv", index=False)
    assert SPEC.prepare(path).repeats.endswith(": 2")
    assert_clean(path, drop_repeats=True)


def test_a_row_of_totals_and_a_nul_are_refused_by_line(tmp_path):
    for text, message in (
        ("gear,pike\nnet,2\nrod,3\nTotal,5\n", "line 4 holds the totals"),
        ("perch,pike\n" + "1,2\n" * 9 + "9,18\n", "line 11 holds the totals"),
        ("gear,pike\nnet,2\nro\0d,3\n", "line 3 holds a NUL"),
    ):
        (tmp_path / "t.csv").write_text(text)
        with pytest.raises(InputError, match=message):
            read_table(tmp_path / "t.csv")
    (tmp_path / "t.csv").write_text("x,y\n1,1\n2,2\n3,3\n")
    assert len(read_table(tmp_path / "t.csv")) == 3


def test_a_spreadsheets_day_numbers_are_pointed_out(tmp_path):
    CLEAN.assign(time=np.repeat(43891 + np.arange(4), 4)).to_csv(path := tmp_path / "t.csv")
    assert "--dates serial" in read_table(path).attrs["note"]
    assert list(read_table(path, dates="serial")["time"]) == list(CLEAN["time"])


def test_two_spellings_of_an_accent_are_one_label():
    assert as_labels(pd.Series(["\u00e9", "e\u0301"])).nunique() == 1


def test_a_terminal_without_accents_does_not_stop_the_command(tmp_path):
    CLEAN.rename(columns={"value": "température"}).to_csv(tmp_path / "t.csv")
    command = [sys.executable, "-m", SPEC.package, tmp_path / "t.csv", "--value=température"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert rb"temp\xe9rature" in subprocess.check_output([*command, "--dry-run"], env=environment)


def test_swapped_degrees_name_the_flags():
    with pytest.raises(InputError, match="--lon lat --lat lon"):
        SPEC.prepare(CLEAN.rename(columns={"lon": "lat", "lat": "lon"}))


def test_a_lone_doubtful_code_is_a_value():
    schema = SPEC.prepare(CLEAN.assign(people=np.arange(16)), formula="~ people").schema
    assert schema.tidy(CLEAN[:1].assign(people=9999), with_responses=False)["people"][0] == 9999


def test_wide_tables_either_way_round(tmp_path):
    dated = CLEAN.assign(time=CLEAN["time"].dt.strftime("%Y-%m-%d"))
    dated.pivot(index=list(SITES), columns="time", values="value").to_csv(tmp_path / "times.csv")
    assert_clean(tmp_path / "times.csv")
    dated.pivot(index="time", columns="site", values="value").to_csv(tmp_path / "columns.csv")
    SITES.to_csv(tmp_path / "sites.csv", index=False)
    assert_clean(tmp_path / "columns.csv", site_table=tmp_path / "sites.csv")
    SITES[1:].to_csv(tmp_path / "sites.csv", index=False)
    with pytest.raises(InputError, match="'001' is not in the site table"):
        read_table(tmp_path / "columns.csv", site_table=tmp_path / "sites.csv")


def test_a_workbook_with_a_cover_sheet_a_title_and_text_numbers(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in [["Fiji stations"], [], [None, *CLEAN]]:
        sheet.append(row)
    for k, (time, *rest, value) in enumerate(CLEAN.itertuples(index=False)):
        shown = "n/a" if np.isnan(value) else str(value) if k % 2 else value
        sheet.append([None, datetime.date(*time.timetuple()[:3]), *rest, shown])
    book.save(path := tmp_path / "t.xlsx")
    assert_clean(path)
    assert list(read_table(path, sheet="data")["site"][:2]) == ["001", "002"]
    with pytest.raises(InputError, match="name one with --sheet"):
        read_table(path, sheet="Results")


def test_parquet_and_r_files(tmp_path):
    CLEAN.to_parquet(tmp_path / "t.parquet")
    assert_clean(tmp_path / "t.parquet")
    plain = CLEAN.assign(time=np.repeat([0.0, 1, 2, 3], 4)).drop(columns="site")
    rdata.write_rda(tmp_path / "t.rda", {"stations": plain, "other": plain[["lon"]]})
    with pytest.raises(InputError, match="--sheet"):
        read_table(tmp_path / "t.rda")
    assert_clean(tmp_path / "t.rda", sheet="stations")


def _features():
    properties = CLEAN.drop(columns=["lon", "lat"]).astype({"time": str})
    squares = shapely.buffer(shapely.points(CLEAN[["lon", "lat"]]), 0.01, cap_style="square")
    return properties, squares


def test_geojson_areas_lie_at_their_centroids(tmp_path):
    properties, shapes = _features()
    features = [
        {"properties": own, "geometry": shape.__geo_interface__}
        for own, shape in zip(json.loads(properties.to_json(orient="records")), shapes, strict=True)
    ]
    (tmp_path / "t.geojson").write_text(json.dumps({"features": features}))
    assert_clean(tmp_path / "t.geojson")
