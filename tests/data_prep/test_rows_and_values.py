"""Text as providers publish it, gap codes, labels, wide tables, and rows not to be pooled."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

from data_prep import InputError, read_index, read_table
from data_prep.schema import Schema
from models import disease_clusters, harmonic_regression, kriging, separable_counts, zip_bivariate

RNG = np.random.default_rng(0)
SITES = pd.DataFrame({"site": [f"K{k}" for k in range(8)], "lon": -9.0 + np.arange(8) / 4}).assign(
    lat=38 + RNG.random(8).round(3)
)
TABLE = SITES.merge(pd.DataFrame({"time": [1, 2, 3]}), "cross").assign(
    value=RNG.uniform(4, 30, 24).round(2)
)
COUNTS = pd.DataFrame({"a": RNG.poisson(3, 24), "b": RNG.poisson(2, 24)})


@pytest.fixture
def read(tmp_path):
    def written_and_read(content, name="t.csv", **settings):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / name).write_text(text)
        return read_table(tmp_path / name, **settings)

    return written_and_read


@pytest.mark.parametrize(
    "remarks",
    [
        ['"open', "b", "c", "d"],
        ['"open', "b", 'ice 2"', "d"],
        ['"', "b", '"', "d"],
        ["a", "b", "c", '"open'],
        ['"open', *["a remark of some length"] * 8000],
    ],
)
def test_a_stray_quote_swallows_no_row(remarks, read):
    lines = [f'"Smith, J",{remark},{k}' for k, remark in enumerate(remarks)]
    table = read("\n".join(["who,remark,value", *lines]))
    assert list(table["value"]) == list(range(len(remarks)))
    assert set(table["who"]) == {"Smith, J"}


def test_a_quoted_cell_may_still_have_several_lines(read):
    table = read('x,value,remark\n1,2,"by the weir,\nleft bank"\n3,4,"a\n\nb"\n5,6,c\n')
    assert list(table["remark"]) == ["by the weir,\nleft bank", "a\n\nb", "c"]


@pytest.mark.parametrize(
    "top",
    [
        "lon,lat,value\ndegrees_east,degrees_north,ug m-3\n",
        "# USGS\n#\nlon,lat,value\n16s,16s,14n\n",
        "#lon,lat,value\n#deg,deg,m/s\n",
        "% made by a logger, model 3, in 2020\n%\n% lon,lat,value\n",
        "% a comment\nlon,lat,value\n",
        "lon,lat,value\n,,(mg/L)\n# calibrated\n",
    ],
)
def test_units_and_comments_about_the_header(top, read):
    table = read(f"{top}1.5,50.5,3\n2.5,51.5,4\n" * 2)
    assert table.to_dict("list") == {
        "lon": [1.5, 2.5] * 2,
        "lat": [50.5, 51.5] * 2,
        "value": [3, 4] * 2,
    }


def test_a_first_row_of_data_is_neither_header_nor_units(read):
    assert list(read("5 7 1.5\n6 7 2.5\n5 8 3.5\n", "t.xyz")["value"]) == [1.5, 2.5, 3.5]
    text = "K1 13.1 58.4 9\nK2 11.5 59.0 8\nK3 12.9 58.1 7\n"
    assert len(read(text)) == 3 and "--header" in read(text).attrs["note"]
    assert list(read(text, header="site,lon,lat,value")["value"]) == [9, 8, 7]
    assert list(read("gear,count\nnet,ND\nrod,2\nnet,3\n")["count"]) == ["ND", "2", "3"]
    assert list(read("% cover,depth\n1,2\n3,4\n")) == ["% cover", "depth"]
    assert list(read("date,205,101\n2020-01-01,1,2\n2020-01-02,3,4\n")) == ["date", "205", "101"]


def test_points_beside_decimal_commas_are_pointed_out(read):
    text = "lat;depth;value\n58.123;1,5;600\n58.456;2,5;1.200\n"
    assert "1.200 in 'value'" in read(text).attrs["note"]


def test_archives_and_formats_that_are_not_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("daily.csv", TABLE.to_csv(index=False))
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.zip"), TABLE)
    for name, content, message in (
        ("era5.nc", b"GRIB\0\0\0\2" + bytes(60), "is GRIB.*cdo -f nc4"),
        ("MOD13.hdf", b"\x0e\x03\x13\x01" + bytes(60), "is HDF4"),
        ("t.nc.gz", gzip.compress(b"CDF\1" + bytes(60)), "unpack it first"),
        ("t.bin", b"\1\2" + bytes(60), "is not text"),
    ):
        (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_table(tmp_path / name)


@pytest.mark.parametrize("code", ["-9", "999", "99.99", "1e+20", "-1e+34", "9.96921e+36", "-9.99"])
def test_a_gap_code_is_refused_and_both_flags_settle_it(code, read):
    single = TABLE.assign(value=TABLE["value"].mask(TABLE.index < 2, float(np.float32(code))))
    with pytest.raises(InputError, match=f"--missing={code},".replace("+", r"\+")):
        kriging.SPEC.prepare(read(single))
    assert len(kriging.SPEC.prepare(read(single, missing=code)).rows) == 22
    vouched = kriging.SPEC.prepare(read(single, not_missing=code))
    assert len(vouched.rows) == 24 and not vouched.schema.cautions


def test_values_that_only_look_like_codes_are_kept():
    def cautions(values):
        return kriging.SPEC.prepare(TABLE.assign(value=values)).schema.cautions

    assert not cautions(np.resize([-9, -9, -7, -4, -2, 0, 1, 2, 3, 5, 6, 8], 24))
    assert not cautions(np.resize(np.linspace(80, 99.9, 12), 24))
    assert not cautions(TABLE["value"] * 1e20)
    assert "--missing=99" in cautions([99, *range(23)])[0]  # once is too little to refuse it


def test_a_code_does_not_blank_a_place_or_a_time(read):
    table = TABLE.assign(time=TABLE["time"] - 11, east=TABLE["lon"], long_mean=-9)
    table.loc[23, ["lat", "value"]] = -9999
    got = read(table, missing="-9,-9999", columns={"x": "east"})
    assert got.count().to_dict() == dict(
        site=24, lon=24, lat=23, time=24, value=23, east=24, long_mean=0
    )


def test_the_pdo_files_code_for_months_to_come(tmp_path):
    months = [" ".join(f"{v:.2f}" for v in row) for row in RNG.normal(size=(2, 12))]
    lines = ["Year Jan Feb", f"2020 {months[0]}", f"2021 {months[1]}", "2022 0.5" + " 99.99" * 11]
    (tmp_path / "pdo.dat").write_text("\n".join(lines))
    assert read_index(tmp_path / "pdo.dat").count() == 25
    (tmp_path / "soi.data").write_text("\n".join(["2020 2022", *lines[1:], "-99.9", "SOI"]))
    assert len(harmonic_regression.SPEC.prepare(tmp_path / "soi.data", harmonics=1).rows) == 25


@pytest.mark.parametrize("cell", ["<0.5", "unknown", "ND", "> 20", "broken"])
def test_numbers_with_some_text_are_no_factor(cell, read):
    table = TABLE.assign(nitrate=[cell] * 8 + [f"{k}.5" for k in range(16)])
    with pytest.raises(InputError, match=f"'nitrate', row 1.*'{cell}'"):
        kriging.SPEC.prepare(table, formula="~ nitrate")
    kept = kriging.SPEC.prepare(read(table, where=f"nitrate!={cell}"), formula="~ nitrate")
    assert kept.covariates.names == ["nitrate"] and len(kept.rows) == 16
    assert len(kriging.SPEC.prepare(table, formula="~ factor(nitrate)").covariates.names) == 16


def test_whole_numbers_with_a_gap_are_numbers_too():
    with pytest.raises(InputError, match="--missing=-9"):
        kriging.SPEC.prepare(TABLE.assign(value=[-9, 1, 2, 3, 4, 5] * 4))
    with pytest.raises(InputError, match=r"'unknown'.*factor\(n\)"):
        kriging.SPEC.prepare(TABLE.assign(n=["1", "2", "3", "unknown"] * 6), formula="~ n")


def test_classes_that_begin_with_numbers_stay_a_factor():
    table = TABLE.assign(size=["1", "2", "3", ">3"] * 6)
    assert len(kriging.SPEC.prepare(table, formula="~ size").covariates.names) == 3


def test_spacing_makes_no_level_except_in_a_fit_saved_so():
    table = COUNTS.assign(gear=["fyke net", "fyke  net", "fyke\xa0net", "seine"] * 6)
    schema = zip_bivariate.SPEC.prepare(table, formula="a + b ~ gear").schema
    assert set(schema.tidy(table, with_responses=False)["gear"]) == {"fyke net", "seine"}
    released = ("columns", "kinds", "responses", "covariates", "projection", "time_axis")
    earlier = Schema.from_json({name: schema.to_json()[name] for name in released})
    assert earlier.tidy(table, with_responses=False)["gear"].nunique() == 4


def wide(*headings, **others):
    return SITES.assign(**{name: RNG.poisson(4, 8) for name in headings}, **others)


@pytest.mark.parametrize(
    "headings",
    [
        ("2016", "2017*", "2018 (draft)"),
        ("2016a", "2017 partial", "2018"),
        ("X2016", "X2017.", "X2018"),
        ("2016 [YR2016]", "2017 [YR2017]", "2018p"),
        ("birds_2016", "birds_2017", "birds_2018"),
        ("2016-17", "2017-18", "2018-19"),
    ],
)
def test_every_column_of_a_wide_table_is_taken(headings):
    problem = separable_counts.SPEC.prepare(wide(*headings))
    assert list(problem.times) == [2016, 2017, 2018]
    assert f"3 columns '{headings[0]}'" in problem.describe()["read as"]


def test_a_table_is_wide_only_when_that_is_plain():
    for table in (
        wide("cases", "pop2001", "pop2011"),
        wide("cases", *(f"pop{year}" for year in range(2001, 2012))),
        wide("cases", "y2001", "y2011"),
        wide("forest1000", "forest2000"),
    ):
        with pytest.raises(InputError, match=r"has no column 'count'.*--count"):
            disease_clusters.SPEC.prepare(table, {"id": "site"})
    odd = separable_counts.SPEC.prepare(wide("2015", "2016", "2017", "2018 first half"))
    assert "'2018 first half' was not taken" in odd.schema.cautions[0]
    both = wide("a2016", "a2017", "a2018", "b2016", "b2017", "b2018")
    rows = separable_counts.SPEC.prepare(both, {"count": "b"}).rows
    assert rows["count"].sum() == both.filter(like="b2").sum().sum()


@pytest.mark.parametrize("column", ["Parameter Name", "depth_m", "member"])
def test_different_quantities_are_not_pooled(column, read):
    table = pd.concat([TABLE.assign(**{column: k, "value": TABLE["value"] + k}) for k in (5, 9)])
    with pytest.raises(InputError, match=f"each '{column}'.*--by.*--where.*--pool"):
        kriging.SPEC.prepare(table)
    chosen = kriging.SPEC.prepare(read(table, where=f"{column}=9"))
    assert chosen.rows["value"].sum() == pytest.approx(TABLE["value"].sum() + 9 * 24)
    assert len(kriging.SPEC.prepare(table, pool=column).rows) == 48


def test_under_any_other_name_they_are_pointed_out_and_replicates_are_not():
    def cautions(shift):
        second = TABLE.assign(gas="O3", value=TABLE["value"] + shift + RNG.normal(size=24))
        return kriging.SPEC.prepare(pd.concat([TABLE.assign(gas="NO2"), second])).schema.cautions

    assert "--where gas=NO2" in cautions(20)[0] and not cautions(0)


def test_rows_are_selected_by_text_number_or_date(read):
    table = TABLE.assign(day=pd.to_datetime("2020-01-01") + pd.to_timedelta(TABLE["time"], "D"))
    assert len(read(table, where=["site=K1,K2", "day>=2020-01-03", "lon<0"])) == 4
    for where, message in (("site=K1,K9", "has no 'K9'"), ("lat>90", "no rows"), ("a", "COLUMN=")):
        with pytest.raises(InputError, match=message):
            read(table, where=where)


def test_advice_about_repeats_is_true(read):
    numbered = pd.concat([TABLE, TABLE[:3]]).assign(X=np.arange(27))
    assert "--drop-repeats" in kriging.SPEC.prepare(numbered).schema.repeats_advice
    assert not kriging.SPEC.prepare(read(numbered, drop_repeats=True)).repeats
    apart = numbered.assign(logger=[1] * 24 + [2] * 3)
    advice = kriging.SPEC.prepare(apart).schema.repeats_advice
    assert "'logger'" in advice and "--drop-repeats" not in advice


@pytest.mark.parametrize(
    ("offset", "exposure"),
    [("log(tow.hours)", lambda h: h), ("log(2 * tow.hours) + 1", lambda h: 2 * np.e * h)],
)
def test_an_offset_is_the_exposure_of_fitted_and_new_rows(offset, exposure):
    from models.core.contract.definition import read_new_rows

    table = COUNTS.assign(**{"tow.hours": np.linspace(1, 3, 24)})
    problem = zip_bivariate.SPEC.prepare(table, formula=f"a + b ~ offset({offset})")
    np.testing.assert_allclose(problem.table.sort_index()["exposure"], exposure(table["tow.hours"]))
    new = read_new_rows(problem, pd.DataFrame({"tow.hours": [2.0]}))[1]
    assert new["exposure"][0] == pytest.approx(exposure(2))
    with pytest.raises(InputError, match="cannot have an offset"):
        kriging.SPEC.prepare(TABLE, formula="~ offset(lat)")


def test_log1p_of_the_response_is_a_scale():
    scale = kriging.SPEC.prepare(TABLE.assign(value=range(24)), formula="log1p(value) ~ 1").scale
    assert scale.backward(scale.forward(np.array([0, np.e - 1]))) == pytest.approx([0, np.e - 1])
    assert scale.expected(np.array(1.0), 0.5) == pytest.approx(np.exp(1.125) - 1)
    assert scale.log_jacobian(np.array([3.0])) == pytest.approx(np.log(1 / 4))
