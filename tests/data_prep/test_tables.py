import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from data_prep import InputError, read_table
from data_prep.tables import as_table

CLEAN = "site,x,value\nKöln,1.5,2\n007,2.25,\n"
EXPECTED = pd.DataFrame({"site": ["Köln", "007"], "x": [1.5, 2.25], "value": [2, np.nan]})


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        CLEAN.replace(",\n", ",NA\n").replace(",", "   ").encode(),
        CLEAN.replace(",", " , ").replace("\n", "\n\n").encode(),
        ("Survey of 2020,,\n" + CLEAN).encode(),
        ("# made by a logger, model 3\n" + CLEAN).encode(),
    ],
)
def test_text_as_people_save_it(content, tmp_path):
    (tmp_path / "t.csv").write_bytes(content)
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.csv"), EXPECTED)


def test_a_code_page_is_asked_for_and_not_guessed(tmp_path):
    (tmp_path / "t.csv").write_bytes(CLEAN.encode("cp1252"))
    with pytest.raises(InputError, match="--encoding"):
        read_table(tmp_path / "t.csv")
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.csv", encoding="cp1252"), EXPECTED)


def test_a_comma_that_may_mark_thousands_is_not_read_as_decimal(tmp_path):
    (tmp_path / "t.csv").write_text('x,value\n1,"1,234"\n2,"5,678"\n')
    assert list(read_table(tmp_path / "t.csv")["value"]) == ["1,234", "5,678"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.csv", b"", "is empty"),
        ("t.csv", b"a,b,c\n1,2,3\n4,5\n6,7,8\n", "line 3 has 2 cells"),
        ("t.nc", b"not netcdf", "cannot be read as a .nc file"),
        ("t.xlsx", b"not a workbook", "cannot be read as a .xlsx file"),
    ],
)
def test_broken_files_are_named(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_table(tmp_path / name)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8))
def test_numbers_survive_exactly(tmp_path_factory, numbers):
    path = tmp_path_factory.mktemp("numbers") / "t.csv"
    pd.DataFrame({"x": 1, "value": numbers}).to_csv(path, index=False)
    assert list(read_table(path)["value"]) == numbers


def test_netcdf_becomes_a_long_table_without_its_bounds(tmp_path):
    variables = {"rain": (("time", "x"), [[1.0, 2], [3, 4]]), "edges": (("x", "side"), np.eye(2))}
    xr.Dataset(variables, {"time": [0, 1], "x": [5, 6]}).to_netcdf(tmp_path / "t.nc")
    table = read_table(tmp_path / "t.nc")
    assert table[["time", "x", "value"]].to_numpy().tolist()[1:3] == [[0, 6, 2], [1, 5, 3]]
    assert len(table) == 4


def test_a_named_index_becomes_a_column():
    table = pd.DataFrame({"value": [1.0]}, index=pd.Index([7], name="time"))
    assert as_table(table).to_dict("list") == {"time": [7], "value": [1.0]}
