import gc
import lzma
import os
from functools import cache
from pathlib import Path

import hypothesis
import numpy as np
import pytest

os.environ.setdefault("MPLBACKEND", "agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The tests' own references need no C compiler, nor a record of where each variable was made.
os.environ.setdefault("PYTENSOR_FLAGS", "cxx=,traceback__limit=0")
gc.set_threshold(100_000)  # the libraries make so many objects that searching them takes minutes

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


@pytest.fixture
def saved_fit(tmp_path_factory):
    """A tiny fit from tests/saved_fits, for tests that need not sample."""
    from models import load

    def opened(name, version="format_1"):
        packed = Path(__file__).parent / "tests/saved_fits" / version / f"{name}.nc.xz"
        folder = tmp_path_factory.mktemp("saved")
        (folder / "fit.nc").write_bytes(lzma.decompress(packed.read_bytes()))
        return load(folder)

    return opened


@pytest.fixture
def check_chart():
    """That a model's chart is undone exactly, and that its Jacobian is right."""
    import pytensor.tensor as pt

    from models.core.sampling.building import interpreted
    from models.core.sampling.density import Density

    def check(model, spread):
        density, flat = Density(model), pt.vector()
        values, log_jacobian = density.values_at(flat)
        joined = pt.concatenate([value.ravel() for value in values.values()])
        to_model = interpreted([flat], [joined, pt.as_tensor(log_jacobian)])
        steps, rng = 1e-6 * np.eye(density.size), np.random.default_rng(0)
        for point in rng.normal(0, spread, (5, density.size)):
            slopes = [(to_model(point + h)[0] - to_model(point - h)[0]) / 2e-6 for h in steps]
            assert to_model(point)[1] == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-6)
            named = {name: density.expand(point)[name] for name in density.slices}
            np.testing.assert_allclose(density.flatten(named), point, atol=1e-7)

    return check


def _somewhere(model, seed=0):
    """An arbitrary point, as PyMC's values and as named variables."""
    from models.core.sampling.building import interpreted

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


@pytest.fixture
def check_gradient():
    """Difference a model's log density along a random direction in each variable."""

    def check(model, point):
        import pytensor.tensor as pt

        from models.core.sampling.building import interpreted

        # Term by term, since Python cannot add more than 32 arrays in one operation.
        terms = pt.stack([term.sum() for term in model.logp(sum=False)])
        evaluate = interpreted(model.value_vars, [terms, *pt.grad(terms.sum(), model.value_vars)])
        rng = np.random.default_rng(0)
        for k, slope in enumerate(evaluate(*point)[1:]):
            step = 1e-5 * rng.normal(size=slope.shape)
            up, down = (
                evaluate(*point[:k], point[k] + s, *point[k + 1 :])[0].sum() for s in (step, -step)
            )
            assert np.sum(slope * step) == pytest.approx((up - down) / 2, rel=1e-4, abs=1e-9)

    return check


class _OneHot:
    """Stands in for a generator: every normal is zero but one."""

    def __init__(self, hot):
        self.hot, self.used = hot, 0

    def standard_normal(self, size):
        count = int(np.prod(size))
        self.used += count
        return (np.arange(self.used - count, self.used) == self.hot).reshape(size) * 1.0

    def normal(self, loc=0.0, scale=1.0, size=None):
        return loc + scale * self.standard_normal(
            np.broadcast(loc, scale).shape if size is None else size
        )


@pytest.fixture
def law():
    """A distribution as an object with `draw`, which a plain call would turn into a variable."""
    return lambda distribution, **keywords: type.__call__(distribution, "y", **keywords)


@pytest.fixture
def linear_moments():
    """The exact mean and covariance of a draw that is linear in its generator's normals."""

    def moments(draw):
        mean = draw(counter := _OneHot(-1))
        root = np.array([draw(_OneHot(k)) - mean for k in range(counter.used)])
        return mean, root.T @ root

    return moments


_USE_THE_DEMO = ("cli", "contract", "reporting", "results", "runtime", "sampling", "workflow")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep each model's tests in one worker, so that its graphs are compiled once."""
    from models.core.workflow.spec import model_names

    names = sorted(model_names(), key=len, reverse=True)
    for item in items:
        of_workflow = any(f"/core/{folder}/" in item.nodeid for folder in _USE_THE_DEMO)
        fallback = "advection_diffusion" if of_workflow else None
        if owner := next((name for name in names if name in item.nodeid), fallback):
            item.add_marker(pytest.mark.xdist_group(owner))
