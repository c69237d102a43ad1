import os
from functools import cache

import hypothesis
import numpy as np
import pytest

os.environ.setdefault("MPLBACKEND", "agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

hypothesis.settings.register_profile(
    "seeded", derandomize=True, max_examples=30, deadline=None, database=None
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture
def real_data():
    if not os.environ.get("FIELDZOO_DATA"):
        pytest.skip("FIELDZOO_DATA names no local copy of the data sets")


@cache
def _example_fit(name):
    from models.core.workflow.spec import find_spec

    spec = find_spec(name)
    example = spec.example()
    return spec.fit(example.data, seed=1, draws=100, chains=2, progress=False, **example.options)


@pytest.fixture
def example_fit():
    """A short fit of a model's smallest example, by the model's name; made once per process."""
    return _example_fit


def _somewhere(model, seed=0):
    """An arbitrary point, as PyMC's values and as named variables."""
    from models.core.workflow.density import interpreted

    rng = np.random.default_rng(seed)
    centre = interpreted(
        [],
        [
            model.rvs_to_transforms[rv].forward(rv, *rv.owner.inputs)
            if model.rvs_to_transforms[rv]
            else rv
            for rv in model.free_RVs
        ],
        random_seed=seed,
    )()
    point = [value + 0.1 * rng.normal(size=value.shape) for value in centre]
    named = [*model.free_RVs, *model.deterministics]
    values = interpreted(model.value_vars, model.replace_rvs_by_values(named))(*point)
    return point, {variable.name: value for variable, value in zip(named, values, strict=True)}


@pytest.fixture
def somewhere():
    return _somewhere


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep each model's tests in one worker, so that its graphs are compiled once."""
    from models.core.workflow.spec import model_names

    names = sorted(model_names(), key=len, reverse=True)
    for item in items:
        fallback = "advection_diffusion" if "/workflow/" in item.nodeid else None
        if owner := next((name for name in names if name in item.nodeid), fallback):
            item.add_marker(pytest.mark.xdist_group(owner))
