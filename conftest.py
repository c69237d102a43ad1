import os
from functools import cache

import hypothesis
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


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep each model's tests in one worker, so that its graphs are compiled once."""
    from models.core.workflow.spec import model_names

    names = sorted(model_names(), key=len, reverse=True)
    for item in items:
        fallback = "advection_diffusion" if "/workflow/" in item.nodeid else None
        if owner := next((name for name in names if name in item.nodeid), fallback):
            item.add_marker(pytest.mark.xdist_group(owner))
