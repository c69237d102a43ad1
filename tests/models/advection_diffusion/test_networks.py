"""What a network of stations gets by default."""

import numpy as np
import pandas as pd
import pytest

from data_prep import InputError
from models.advection_diffusion import SPEC, Options
from models.advection_diffusion.posterior import Posterior
from models.advection_diffusion.simulate import network


def test_the_inflow_has_no_noise_of_its_own_unless_it_is_asked_for_or_was_saved():
    data = network(0, stations=8, steps=4).data
    assert "inflow_sd" not in SPEC.prepare(data).priors
    for asked in ({"inflow_noise": True}, {"priors": {"inflow_sd": "HalfNormal(1)"}}):
        assert "inflow_sd" in SPEC.prepare(data, **asked).priors
    assert "inflow_sd" in SPEC.prepare(data, lasting=False).priors
    assert Options.from_saved({"lasting": None}).inflow_noise


def test_the_start_is_steady_unless_it_stands_out_or_is_described():
    data = network(0, stations=8, steps=12).data
    assert "initial_sd" not in SPEC.prepare(data).priors
    for asked in (
        {"initial": "rough"},
        {"decay": False},
        {"priors": {"initial_sd": "Gamma(2, 2)"}},
    ):
        assert "initial_sd" in SPEC.prepare(data, **asked).priors
    spill = 50 * np.exp(-data["x"] / 30 - data["time"] / 3)
    assert "initial_sd" in SPEC.prepare(data.assign(value=data["value"] + spill)).priors
    with pytest.raises(InputError, match="needs --decay"):
        SPEC.prepare(data, steady_start=True, decay=False)


def test_the_levels_of_many_stations_take_the_place_of_nodes():
    data = network(0, stations=120, steps=3).data
    assert len(SPEC.prepare(data).mesh.nodes) <= 100
    assert len(SPEC.prepare(data, lasting=False).mesh.nodes) > 150


def test_neighbours_that_drift_apart_do_not_tilt_the_field_around_them():
    points = [(0, 0), (14, 0), (0, 14), (14, 14), (6.6, 6.5), (7.4, 7.3)]
    rows = pd.DataFrame(points, columns=["x", "y"]).assign(drift=[0, 0, 0, 0, 1, -1])
    rows = rows.merge(pd.DataFrame({"time": np.arange(11.0)}), how="cross")
    problem = SPEC.prepare(rows.assign(value=rows["drift"] * (rows["time"] / 5 - 1)))
    p = {"velocity": np.zeros(2), "diffusion": np.full(2, 1e-4), "decay": 1e-3, "mean": 0.0}
    p |= {"process_sd": 0.3, "process_range": 10.0, "initial_sd": 1.0, "observation_sd": 0.02}
    p |= {"lasting_sd": 0.01, "lasting_range": 5.0, "station_share": 0.5}
    nodes = pd.DataFrame(problem.mesh.nodes, columns=["x", "y"]).assign(time=10.0)
    predict, rng = Posterior(problem).predictor(nodes), np.random.default_rng(0)
    assert np.abs(np.mean([predict(p, rng) for _ in range(100)], axis=0)).max() < 1.3
