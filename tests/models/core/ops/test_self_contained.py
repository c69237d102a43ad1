import os
import subprocess
import sys

PROGRAM = """
import numpy as np
from models import kriging
from models.core.sampling.density import Density

density = Density(kriging.build(kriging.simulate(1).data))
for shift in np.random.default_rng(0).normal(0, 0.1, (50, density.size)):
    logp, gradient = density(density.flatten({}) + shift)
    print(logp, *gradient.tolist())
"""


def test_a_density_gives_the_same_bits_when_compiled_and_when_read_from_the_cache(tmp_path):
    empty = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTENSOR_FLAGS": f"base_compiledir={tmp_path}"}
    command = [sys.executable, "-c", PROGRAM]
    compiled, cached = (
        subprocess.check_output(command, env=os.environ | empty, text=True) for _ in range(2)
    )
    assert list(tmp_path.rglob("*.nbc"))
    assert len(set(compiled.splitlines())) == 50
    assert compiled == cached
