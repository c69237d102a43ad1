import pytest

from data_prep import InputError, datasets


def test_radar_has_twelve_frames(real_data):
    radar = datasets.load("radar_sydney")
    assert radar[["x", "y", "time"]].nunique().tolist() == [28, 40, 12]
    assert str(radar["time"].min()) == "2000-11-03 08:25:00"


def test_dye_peak_reaches_the_last_station_as_published(real_data):
    dye = datasets.load("antietam_dye")
    last = dye[dye["site"] == "S8"]
    assert last.loc[last["value"].idxmax(), "time"] == 47.4
    assert dye["sampled"].sum() == len(datasets.load("antietam_dye", baseline=False)) == 224
    assert (dye.loc[~dye["sampled"], "value"] == 0).all()


def test_ozone_keeps_its_gaps(real_data):
    ozone = datasets.load("ny_ozone")
    assert len(ozone) == 1736 and ozone["value"].isna().sum() == 24


def test_suisun_tows_are_zero_filled(real_data):
    catches = datasets.load("suisun_fish")[["striped_bass", "yellowfin_goby"]]
    assert list((catches == 0).mean().round(2)) == [0.35, 0.66]
    assert catches.min(axis=1).max() == 298


def test_health_survey_has_its_published_zeros(real_data):
    counts = datasets.load("bivpois_health")[["doctorco", "prescrib"]]
    assert len(counts) == 5190 and (counts == 0).all(axis=1).mean() == pytest.approx(
        0.537, abs=5e-4
    )


def test_tornado_grid_has_the_published_zeros(real_data):
    table = datasets.load("tornadoes")
    assert len(table) == 2160 * 49
    assert list((table[["count1", "count2"]] == 0).mean().round(2)) == [0.83, 0.93]


def test_a_local_copy_is_checked(tmp_path, monkeypatch):
    monkeypatch.setenv("FIELDZOO_DATA", str(tmp_path))
    with pytest.raises(InputError, match="FIELDZOO_DATA has no ny_ozone"):
        datasets.load("ny_ozone")
    (tmp_path / "ny_ozone").mkdir()
    (tmp_path / "ny_ozone/NYdata.txt.gz").write_text("changed")
    with pytest.raises(InputError, match="differs from the published file"):
        datasets.load("ny_ozone")


def test_an_unknown_name_lists_the_known():
    with pytest.raises(InputError, match="radar_sydney"):
        datasets.load("radar")
