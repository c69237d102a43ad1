import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from data_prep import (
    InputError,
    build_chronology,
    read_table,
    read_widths,
    seasonal_means,
    seasonal_totals,
)
from models import tree_rings
from models.core.cli.model_command import main

HEADER = (
    "OAK    1 Some Ridge                                          QUAL\n"
    "OAK    2 Somewhere    White oak         0300M -0130-07215          1997 2001\n"
    "OAK    3 A collector\n"
)


def test_a_chronology_with_padding_and_fields_that_touch(tmp_path):
    first = "OAKSTD1997" + "9990  0" * 7 + " 950  31204 121001 12\n"
    (tmp_path / "oak.crn").write_text(HEADER + first + "OAKSTD2000 870 121100 12" + "9990  0" * 8)
    table = read_table(tmp_path / "oak.crn")
    assert dict(zip(table["time"], table["value"], strict=True)) == {
        1997: 0.95,
        1998: 1.204,
        1999: 1.001,
        2000: 0.87,
        2001: 1.1,
    }
    assert table.loc[0, ["species", "lon", "lat"]].tolist() == ["QUAL", -72.25, -1.5]


def test_widths_take_their_unit_from_the_end_mark(tmp_path):
    path = tmp_path / "oak.rwl"
    path.write_text(
        "A       1998   100  -999\nA       2000   999     0   999\nB       1999  1500 -9999\n"
    )
    widths = read_widths(path)
    np.testing.assert_allclose(widths["A"], [1.0, np.nan, np.nan, 0.0])
    assert widths.loc[1999, "B"] == 1.5
    path.write_text("A       1998   100   120\n")
    with pytest.raises(InputError, match="does not end with 999"):
        read_widths(path)
    path.write_text("A       1998   1O0   999\n")
    with pytest.raises(InputError, match="line 1"):
        read_widths(path)


def test_a_chronology_keeps_the_signal_and_drops_age_and_outliers():
    rng = np.random.default_rng(0)
    signal = pd.Series(rng.normal(1, 0.15, 150), np.arange(1850, 2000))
    cores = {
        k: signal[10 * k :] * (0.5 + 2 * np.exp(-np.arange(150 - 10 * k) / 50)) for k in range(8)
    }
    widths = pd.DataFrame(cores) * rng.normal(1, 0.03, (150, 8))
    widths.loc[1980, 3] *= 4
    chronology = build_chronology(widths).set_index("time")
    assert (chronology["value"] - signal)[50:].abs().max() < 0.1 and chronology["depth"].max() == 8


def test_a_season_belongs_to_the_year_it_ends_in_and_must_be_whole():
    dates = pd.date_range("2000-01-01", "2002-01-01", freq="MS")
    totals = seasonal_totals(
        pd.DataFrame({"site": "a", "date": dates, "value": dates.month}), "12-2"
    )
    np.testing.assert_array_equal(
        totals.set_index("time")["value"][[2000, 2001, 2002]], [np.nan, 15, np.nan]
    )


@pytest.mark.parametrize(
    "name, first, last, lat",
    [
        ("Tucson1.crn", 1370, 1988, 36.67),
        ("Tucson2.crn", 1814, 1995, 31.02),
        ("keny002.rwl", 1935, 1994, -0.58),
        ("wa082.rwl", 1698, 1983, 47.95),
        ("co021.rwl", 1176, 1963, None),
    ],
)
def test_archive_files(real_data, name, first, last, lat):
    table = read_table(Path(os.environ["FIELDZOO_DATA"], "itrdb", name))
    assert table["time"].tolist() == list(range(first, last + 1))
    assert table["value"].mean() == pytest.approx(1, abs=0.05)
    assert (round(table["lat"][0], 2) if "lat" in table else None) == lat


def test_a_temperature_is_averaged_and_rain_totalled():
    dates = pd.date_range("2000-01-01", periods=12, freq="MS")
    table = pd.DataFrame({"site": "a", "date": dates, "tmean": dates.month, "rain": 2})
    assert seasonal_means(table, "6-8", value="tmean")["tmean"].item() == 7
    with pytest.warns(UserWarning, match="seasonal_means"):
        seasonal_totals(table, "6-8", value="tmean")
    data = tree_rings.SPEC.example().data
    rings, yearly = (
        data[(data["chronology"].fillna("") != "") == is_ring] for is_ring in (True, False)
    )
    monthly = (
        yearly.drop(columns="time")
        .assign(year=yearly["time"])
        .merge(pd.DataFrame({"month": [6, 7, 8]}), "cross")
    )

    def ratio(name, **options):
        climate = monthly.rename(columns={"value": name})
        settings = {"climate_value": name, "months": "6-8", "holdout": "none"} | options
        table = tree_rings.SPEC.prepare(rings, climate=climate, **settings).table
        return table.loc[table["chronology"] == "", "value"].mean() / yearly["value"].mean()

    got = [
        ratio("tmean"),
        ratio("prcp"),
        ratio("pdsi", season="mean"),
        ratio("tas", season="total"),
    ]
    assert got == pytest.approx([1, 3, 1, 3])


@pytest.mark.parametrize(
    ("line", "place"),
    [
        ("1200M  4757-12345    __    1698 1983", (-123.75, 47.95)),
        ("1200   4757 01045    E_    1698 1983", (10.75, 47.95)),
        (" 900M -4230 17130          -1016 -977", (171.5, -42.5)),
        (" 900M                      1950 1959", None),
    ],
)
def test_the_place_in_a_header_is_not_its_years(line, place, tmp_path):
    rings = "A       1950" + "   100   120" * 5 + "\nA       1960   999\n"
    (tmp_path / "t.rwl").write_text(
        HEADER.replace("0300M -0130-07215          1997 2001", line) + rings
    )
    table = read_table(tmp_path / "t.rwl")
    assert (tuple(table.loc[0, ["lon", "lat"]]) if "lon" in table else None) == place


def test_what_else_dplr_reads(tmp_path):
    path = tmp_path / "t.rwl"
    path.write_text(
        "A\t1998\t100\t.\nB      -1001  1500\nB      -1000   999 -9999\na\t2000\t50\t999\n"
    )
    widths = read_widths(path)
    assert widths["a"].dropna().to_dict() == {1998: 1, 2000: 0.5}
    assert widths["B"].dropna().to_dict() == {-1001: 1.5, -1000: 0.999}
    statistics = "OAKSTD   2 0.512 0.213 0.190  1.001  101.123  105.200        12"
    (tmp_path / "t.crn").write_text(f"{HEADER}OAKSTD2000 870 121100 12\n{statistics}\n")
    assert list(read_table(tmp_path / "t.crn")["value"]) == [0.87, 1.1]


def test_the_climate_files_levels_are_chosen_and_not_pooled(tmp_path, capsys):
    data = tree_rings.SPEC.example().data
    data.dropna(subset="chronology").to_csv(rings := tmp_path / "rings.csv")
    yearly = data[data["chronology"].isna()]
    levels = [yearly.assign(level=k, value=k * yearly["value"]) for k in (1, 1000)]
    pd.concat(levels).to_csv(climate := tmp_path / "climate.csv")
    words = [str(rings), "--climate", str(climate), "--dry-run"]
    assert main(tree_rings.SPEC, words) == 2
    assert "--where climate:level=1." in capsys.readouterr().err
    assert main(tree_rings.SPEC, [*words, "--where", "climate:level=1"]) == 0
