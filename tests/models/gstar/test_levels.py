import pytest

from models import gstar


def _network(stations=8):
    table = gstar.simulate(32, stations=8, years=1, closed=0, lasting_sd=0.2).data
    return table[table["site"] < f"S{stations:02d}"]


@pytest.mark.parametrize(
    ("stations", "dropped", "priors"),
    [
        (8, [], {}),
        (8, [], {"intercept": "Uniform(-3, 3)", "lasting_sd": "Uniform(0, 1)"}),
        (8, ["type", "group"], {}),
        (2, ["group"], {}),
    ],
)
def test_the_chart_is_undone_exactly_and_its_jacobian_is_right(
    stations, dropped, priors, check_chart
):
    table = _network(stations).drop(columns=dropped)[:400]
    check_chart(gstar.build(table, power=1, priors=priors), spread=0.5)


def test_levels_that_the_data_cannot_part_from_the_intercepts_mix_freely():
    fit = gstar.fit(_network(), errors="student", seed=1, extend=False, progress=False)
    summary = fit.summary()
    levels = summary[summary.index.str.match("station_level|lasting_sd|type_effect")]
    assert len(levels) == 10 and levels[["ess_bulk", "ess_tail"]].min(axis=None) > 700
