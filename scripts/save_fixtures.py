"""Save a tiny fit of each model that lacks one, with its predictions and its density.

Later releases must open these and predict the same, so they are never made again.
"""

import lzma
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from models import load
from models.advection_diffusion.river.simulate import tracer_test
from models.advection_diffusion.simulate import network, plume
from models.core.results import storage
from models.core.workflow.spec import Simulation, find_spec, model_names
from models.wavelet_dynamics.moving.simulate import showers
from tests.saved_fits.densities import density
from tests.saved_fits.predictions import predictions

FOLDER = Path(__file__).parents[1] / "tests/saved_fits" / f"format_{storage.FORMAT_VERSION}"


def _steady_counts() -> Simulation:
    data = find_spec("separable_counts").example().data
    return Simulation(data.assign(count=np.random.default_rng(0).poisson(30, len(data))), {})


def _seasonal_frames() -> Simulation:
    data = showers(2, side=6, steps=12, cloud=0.1).data
    return Simulation(data, {}, {"form": "moving", "period": 4})


EXAMPLES = {name: find_spec(name).example for name in model_names()}
EXAMPLES |= {  # forms that a model's own example does not reach
    "advection_diffusion-river": lambda: tracer_test(0, hours=24),
    "advection_diffusion-modes": lambda: replace(plume(0, side=8, steps=5), options={"modes": 20}),
    "advection_diffusion-network": lambda: replace(
        network(0, stations=8, steps=8), options={"nodes": 20}
    ),
    "kriging-seasons": lambda: replace(network(0, stations=8, steps=8), options={"period": 3}),
    "kriging-swing": lambda: replace(network(0, stations=8, steps=8), options={"swing": True}),
    "poisson_var-seasons": lambda: replace(
        find_spec("poisson_var").example(), options={"period": 3}
    ),
    "wavelet_dynamics-moving": lambda: showers(2, side=14, steps=5, cloud=0.1),
    "wavelet_dynamics-seasons": _seasonal_frames,
    "poisson_var-drift": find_spec("poisson_var").example,
    "reaction_diffusion-drift": find_spec("reaction_diffusion").example,
    "poisson_var-crowded": find_spec("poisson_var").example,
    "separable_counts-trend": lambda: replace(find_spec("separable_counts").example(), options={}),
    "separable_counts-modes": _steady_counts,
}

FOLDER.mkdir(parents=True, exist_ok=True)
for name, make in EXAMPLES.items():
    if (target := FOLDER / f"{name}.nc.xz").exists():
        continue
    spec, example = find_spec(name.partition("-")[0]), make()
    fit = spec.fit(example.data, seed=1, draws=100, chains=2, progress=False, **example.options)
    fit.draws = fit.draws.isel(draw=slice(15))
    with tempfile.TemporaryDirectory() as scratch:
        storage.write_fit(spec, fit.problem, fit.draws, fit.run, Path(scratch, "fit.nc"))
        target.write_bytes(lzma.compress(Path(scratch, "fit.nc").read_bytes()))
        np.savez_compressed(FOLDER / f"{name}.npz", **predictions(load(scratch)))
        np.savez_compressed(FOLDER / f"{name}_density.npz", **density(load(scratch)))
