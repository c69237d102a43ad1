import pytest

from data_prep import InputError, datasets, read_bbs

STATE = """CountryNum,StateNum,Route,RPID,Year,AOU,SpeciesTotal
840,55,001,101,1990,05190,7   
840,55,001,101,1990,02730,1   
840,55,001,102,1990,05190,9   
840,55,001,101,1991,02730,2   
840,55,002,101,1991,05190,3   
"""  # noqa: W291
ROUTES = "CountryNum,StateNum,Route,RouteName,Latitude,Longitude\n840,55,001,CAÑON,39.5 ,-117.2 \n"


def test_runs_without_the_species_are_zeros_and_repeats_are_dropped(tmp_path):
    state, routes = tmp_path / "state.csv", tmp_path / "routes.csv"
    state.write_text(STATE)
    routes.write_text(ROUTES, "latin1")
    with pytest.raises(InputError, match="no route 840-55-002"):
        read_bbs(state, routes, 5190)
    routes.write_text(ROUTES + "840,55,002,FLAT,40,-116\n", "latin1")
    runs = read_bbs(state, routes, 5190)
    assert runs[["time", "count", "lat"]].to_numpy().tolist() == [
        [1990, 7, 39.5],
        [1991, 0, 39.5],
        [1991, 3, 40],
    ]
    with pytest.raises(InputError, match="given twice"):
        read_bbs([state, state], routes, 5190)
    with pytest.raises(InputError, match="AOU number 1"):
        read_bbs(state, routes, 1)


def test_new_england_has_its_standard_runs(real_data):
    runs = datasets.load("bbs_house_finch", last=1999)
    assert (len(runs), runs["site"].nunique(), round((runs["count"] == 0).mean(), 2)) == (
        1658,
        74,
        0.47,
    )


def test_only_standard_routes_and_runs_are_kept(tmp_path):
    state, routes, weather = (
        tmp_path / name for name in ("state.csv", "routes.csv", "weather.csv")
    )
    state.write_text(STATE)
    routes.write_text(
        "CountryNum,StateNum,Route,Latitude,Longitude,RouteTypeID,RouteTypeDetailID\n"
        "840,55,1,39.5,-117.2,1,1\n840,55,2,40,-116,1,3\n"
    )
    weather.write_text(
        "CountryNum,StateNum,Route,RPID,Year,RunType\n840,55,1,101,1990,1\n840,55,1,101,1991,0\n"
    )
    assert list(read_bbs(state, routes, 5190)["count"]) == [7, 0]
    assert list(read_bbs(state, routes, 5190, weather=weather)["count"]) == [7]


def test_nevada_is_without_its_nonrandom_routes(real_data):
    assert len(datasets.load("bbs_collared_dove")) == 449 - 79
