"""The times of the states, and the memory that they take."""

import numpy as np
import pandas as pd
import pytest

from models.advection_diffusion import SPEC
from models.advection_diffusion.equations import observed_field
from models.advection_diffusion.posterior import Posterior
from models.advection_diffusion.timing import gradient_bytes
from models.core.statespace.kalman_forward import run_filter
from models.core.statespace.layout import Parameters

DRAW = {
    "velocity": np.array([0.5]),
    "diffusion": np.array([1.0]),
    **dict.fromkeys(["process_sd", "process_range", "initial_sd", "observation_sd"], 1.0),
}


def daily(jitter):
    rng = np.random.default_rng(0)
    data = pd.MultiIndex.from_product([range(40), range(20)], names=["x", "time"]).to_frame(False)
    return data.assign(time=data["time"] + rng.uniform(0, jitter, 800), value=rng.normal(size=800))


@pytest.mark.parametrize(("jitter", "most"), [(0.01, 20), (0.4, 20), (1.0, 41)])
def test_sites_with_their_own_timetables_share_states(jitter, most):
    problem = SPEC.prepare(data := daily(jitter))
    assert 20 <= len(problem.times) <= most and problem.interval == pytest.approx(1, abs=0.05)
    problem.check_new_rows(data)
    assert len(SPEC.prepare(data, merge_times=False).times) >= 800


def test_frames_that_each_see_a_few_sites_keep_their_own_times():
    data = pd.DataFrame({"time": np.repeat(np.arange(200), 2), "x": np.arange(400) % 40})
    problem = SPEC.prepare(data.assign(value=np.sin(np.arange(400))))
    assert len(problem.times) == 200 and problem.interval == 1


def findings(data, draw=DRAW, **options):
    return str(Posterior(SPEC.prepare(data, **options)).transport_findings(draw))


def test_a_flow_that_outruns_the_shared_times_is_warned_of():
    assert "share states" not in findings(daily(1.0))
    assert "share states" in findings(daily(1.0), DRAW | {"velocity": np.array([4.0])})


def test_rates_of_a_logarithm_are_not_passed_off_as_physical():
    data = daily(0).eval("value = exp(value)")
    assert "not those of the substance" in findings(data, log=True)
    assert "of the log value" in SPEC.prepare(data, log=True).units()["velocity"]
    assert "substance" not in findings(data)


def test_the_memory_guard_counts_all_that_the_filter_keeps():
    problem = SPEC.prepare(daily(0))
    field, unit = observed_field(problem), np.eye(40)
    operator = np.zeros(len(field.layout.indices))
    parameters = Parameters(np.zeros(800), np.ones(800), operator, unit, unit, np.zeros((20, 40)))
    _, *kept = run_filter(field.layout, parameters, True)
    assert 1 < gradient_bytes(20, 40, field.step) / sum(array.nbytes for array in kept) < 1.5
