"""Save a tiny fit of each model that lacks one, with its predictions and its density.

Later releases must open these and predict the same, so they are never made again.
"""

import lzma
import tempfile
from pathlib import Path

import numpy as np

from models import load
from models.core.results import storage
from models.core.workflow.spec import find_spec, model_names
from tests.saved_fits.densities import density
from tests.saved_fits.predictions import predictions

FOLDER = Path(__file__).parents[1] / "tests/saved_fits" / f"format_{storage.FORMAT_VERSION}"

FOLDER.mkdir(parents=True, exist_ok=True)
for name in model_names():
    if (target := FOLDER / f"{name}.nc.xz").exists():
        continue
    spec = find_spec(name)
    example = spec.example()
    fit = spec.fit(example.data, seed=1, draws=100, chains=2, progress=False, **example.options)
    fit.draws = fit.draws.isel(draw=slice(15))
    with tempfile.TemporaryDirectory() as scratch:
        storage.write_fit(spec, fit.problem, fit.draws, fit.run, Path(scratch, "fit.nc"))
        target.write_bytes(lzma.compress(Path(scratch, "fit.nc").read_bytes()))
        np.savez_compressed(FOLDER / f"{name}.npz", **predictions(load(scratch)))
        np.savez_compressed(FOLDER / f"{name}_density.npz", **density(load(scratch)))
