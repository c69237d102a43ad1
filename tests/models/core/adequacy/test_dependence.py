from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from models import spatial_glmm
from models.core.adequacy.dependence import dependence_findings


def _network(sites=40, times=30):
    """In no order, with uneven times and some rows lost."""
    rng = np.random.default_rng(0)
    places = pd.DataFrame(rng.uniform(0, 5e5, (sites, 2)), columns=["x", "y"]).assign(
        site=range(sites)
    )
    steps = pd.DataFrame({"step": range(times), "time": np.cumsum(rng.uniform(1, 3, times))})
    return places.merge(steps, how="cross").sample(frac=0.9, random_state=0)


def _findings(rows, errors, seed=0):
    problem = SimpleNamespace(observed=rows, response=errors)
    replicates = np.random.default_rng(seed).normal(size=(24, *errors.shape))
    return dependence_findings(problem, replicates, space="space", time="time")


@pytest.mark.parametrize(("sites", "times"), [(2, 1), (1, 40), (12, 3), (150, 1), (40, 30)])
def test_independent_errors_are_seldom_warned_of(sites, times):
    rows, rng = _network(sites, times), np.random.default_rng(1)
    assert sum(bool(_findings(rows, rng.normal(size=len(rows)), k)) for k in range(100)) <= 2


@pytest.mark.parametrize(("shared_by", "kind"), [("site", "time"), ("step", "space")])
def test_the_correlation_is_measured_and_its_kind_named(shared_by, kind):
    rows, rng = _network(100, 100), np.random.default_rng(1)
    common = rng.normal(size=100)
    errors = (common[rows[shared_by]] / common.std() + rng.normal(size=len(rows))) / np.sqrt(2)
    (finding,) = _findings(rows, errors)
    assert finding.advice == kind
    assert float(finding.message.split("correlation of ")[1][:4]) == pytest.approx(0.5, abs=0.08)


def test_one_of_two_responses_is_enough_even_with_gaps():
    rows, rng = _network(), np.random.default_rng(1)
    errors = np.column_stack([rng.normal(size=len(rows)), rng.normal(size=40)[rows["site"]]])
    errors[::7, 1] = np.nan
    assert [finding.advice for finding in _findings(rows, errors)] == ["time"]


def test_a_lasting_pattern_is_seen_though_no_two_samples_share_a_time():
    rows, rng = _network(600, 1).assign(time=lambda rows: rows["site"]), np.random.default_rng(1)
    errors = rng.normal(np.sin(rows["x"] / 5e4), 0.7)
    assert [finding.advice for finding in _findings(rows, errors)] == ["space"]


def test_rows_at_one_place_and_time_are_not_each_others_neighbours():
    rows, rng = _network(), np.random.default_rng(1)
    assert not _findings(pd.concat([rows, rows]), np.tile(rng.normal(size=len(rows)), 2))


def test_a_regression_without_its_field_is_warned_of_and_with_it_is_not():
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 6, (2, 300))
    counts = pd.DataFrame({"x": x, "y": y, "value": rng.poisson(np.exp(1 + np.sin(x + y)))})

    def advice(**options):
        fit = spatial_glmm.fit(counts, method="laplace", seed=1, progress=False, **options)
        return [f.advice for f in fit.check().findings if f.message.startswith("Residuals")]

    assert advice(field="none") == ["Leave out --field none, to give the model a field."]
    assert advice(nodes=80) == []
