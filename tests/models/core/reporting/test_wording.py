from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from data_prep import notes
from models.core.contract.draws import Draws
from models.core.reporting.figures import panels
from models.core.reporting.maps import colour_bar, covering
from models.core.reporting.tables import estimates
from models.core.reporting.wording import Effect, Wording, with_interval
from models.core.results.summaries import summarise
from models.core.workflow.spec import find_spec


def draws_of(means, smooths=()):
    noise = np.linspace(-0.1, 0.1, 201)[None, :, None]
    posterior = xr.Dataset(
        {"coefficient": (("chain", "draw", "term"), noise + list(means.values()))},
        {"term": list(means), **({"smooth": list(smooths)} if smooths else {})},
    )
    return Draws(SimpleNamespace(), xr.DataTree.from_dict({"posterior": posterior}), {})


def said(means, effect=None, smooths=()):
    return " ".join(Wording(draws_of(means, smooths), dict).coefficients(effect or Effect("zinc")))


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((0.38612, 0.3843, 0.3871), "0.3861 (0.3843 to 0.3871)"),
        ((12345.0, 9876.0, 15500.0), "12,300 (9,900 to 15,500)"),
        ((-0.0004, -0.5, 0.5), "0.00 (-0.50 to 0.50)"),
        ((2.0, 2.0, 2.0), "2"),
    ],
)
def test_a_number_has_the_digits_that_its_interval_bears(numbers, text):
    assert with_interval(*numbers) == text


def test_a_coefficient_is_stated_with_its_sign_and_on_the_responses_scale():
    assert "one unit more of depth lowers zinc by 2.00 (1.9" in said({"depth": -2.0})
    assert "gear[net] multiplies zinc by 0.500 (0.455 to 0.550)" in said(
        {"gear[net]": np.log(0.5)}, Effect("zinc", multiplies=True)
    )
    assert said({"wind": 0.05}) == "The data show no clear effect of wind on zinc."


@pytest.mark.parametrize(
    "terms", [("a", "I(a ** 2)"), ("a", "b", "a:b"), ("bs(a, df=4)[1]",), ("g[u]", "a", "g[u]:a")]
)
def test_terms_that_cannot_change_alone_are_not_stated_alone(terms):
    text = said(dict.fromkeys([*terms, "log(c)", "log(d)"], 1.0))
    assert "must be read together" in text and text.count("held fixed") == 2


def test_a_smooths_straight_part_is_not_stated_as_its_effect():
    text = said({"log(depth)": 1.0}, smooths=["log(depth)"])
    assert text == "The figures show how zinc varies with log(depth)."


def test_the_printed_table_has_every_coefficient():
    fit = draws_of({f"year[{k}]": 0.0 for k in range(40)})
    assert len(estimates(fit, summarise(fit.draws["posterior"].to_dataset()))) == 40


def test_a_scale_covers_a_field_that_leaves_the_datas_range():
    limits = covering(np.linspace(15, 175, 99), np.linspace(-121, 243, 99))
    assert limits == {"vmin": -121, "vmax": 243}


def test_a_scale_that_is_cut_says_how_far_the_values_go():
    values = np.append(np.linspace(0, 1, 999), 500.0).reshape(2, 20, 25)
    _, (axes,) = panels(1, 2, 2.0)
    images = [a.pcolormesh(v, **covering(values)) for a, v in zip(axes, values, strict=True)]
    bar = colour_bar(images[0], axes, "zinc")
    assert bar.vmax < 2 and bar.extend == "max" and "up to 500" in bar.ax.get_ylabel()


@pytest.mark.parametrize(
    ("first", "system", "unit"),
    [(1990, "EPSG:32610", "m per year"), (0, None, "length unit per time unit")],
)
def test_the_estimates_have_the_units_that_the_table_tells_of(first, system, unit):
    spec = find_spec("advection_diffusion")
    table = pd.DataFrame(np.argwhere(np.ones((3, 3, 4))), columns=["x", "y", "time"])
    table = table.assign(time=first + table["time"], value=np.sin(table.index))
    table[["x", "y"]] = 1000 * table[["x", "y"]] + [500_000, 5_000_000]
    table.attrs = {notes.CRS: system} if system else {}
    assert spec.prepare(table).units()["velocity"] == unit


def test_a_quoted_figure_that_only_restates_its_prior_is_said_to():
    rng = np.random.default_rng(0)

    def group(**sds):
        normal = rng.standard_normal((1, 2000))
        return xr.Dataset({name: (("chain", "draw"), sd * normal) for name, sd in sds.items()})

    groups = {
        "posterior": group(growth=0.1, diffusion=1, unquoted=1),
        "prior": group(growth=1, diffusion=1, unquoted=1),
    }
    say = Wording(Draws(SimpleNamespace(), xr.DataTree.from_dict(groups), {}), dict)
    say.number("growth")
    assert say.reservations() == []
    say.number("diffusion")
    assert say.reservations() == [
        "Figures that rest on diffusion mostly restate the prior, not the data."
    ]
