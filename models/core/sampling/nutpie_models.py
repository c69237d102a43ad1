"""A density, in the sampler's coordinates, as a model for nutpie."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from models.core.ops.private import has_private
from models.core.sampling.density import Density
from models.core.sampling.draw_store import DrawStore, append
from models.core.sampling.leading import AnyCoordinates
from models.core.sampling.sampler_kernels import callbacks, log_density

_PARTS = ("PyMcModel", "LogpFunc", "ExpandFunc", "PyVariable.new_variables", "PySampler.from_pymc")
_SLOWER = "the chains take turns, and run slower"

type Start = Callable[[int], np.ndarray]


def nutpie_model(
    density: Density, coordinates: AnyCoordinates, store: DrawStore, first: np.ndarray | None = None
) -> object:
    """Its one variable is "row", the place of each draw in the `store`."""
    size, reach = density.size, coordinates.reach
    is_native = has_private("nutpie._lib", *_PARTS, otherwise=_SLOWER) and has_private(
        "nutpie.sample", "CompiledModel._make_sampler", otherwise=_SLOWER
    )

    def start(seed: int) -> np.ndarray:
        if first is not None:
            return first.copy()
        z = np.random.default_rng(seed).uniform(-reach, reach, size)
        # nutpie's first scales are 1 / |gradient|, which near a normal's centre are far too wide.
        return z if coordinates.factor is None else (2 * z + reach * np.sign(z)) / 3

    return (_native if is_native else _through_python)(
        density, coordinates.packed(density.address), start, store
    )


def _through_python(density: Density, packed: np.ndarray, start: Start, store: DrawStore) -> object:
    """nutpie's public route, which holds the GIL."""
    from nutpie.compiled_pyfunc import from_pyfunc

    def logp(z: np.ndarray) -> tuple[float, np.ndarray]:
        gradient = np.empty(density.size)
        return log_density(np.array(z), packed, gradient), gradient

    def keep(z: np.ndarray) -> dict[str, np.ndarray]:
        return {"row": np.array([append(store.memory, np.array(z))])}

    kept = ([np.dtype(float)], [(1,)], ["row"])
    return from_pyfunc(
        density.size, lambda: logp, lambda *_: keep, *kept, make_initial_point_fn=start
    )


def _native(density: Density, packed: np.ndarray, start: Start, store: DrawStore) -> object:
    """nutpie's private route for compiled PyMC models."""
    from nutpie import _lib
    from nutpie.sample import CompiledModel

    size, sizes = density.size, {"element": 1}
    (step, keep), alive = callbacks(), (density, packed, store)
    model = _lib.PyMcModel(
        _lib.LogpFunc(step.address, packed.ctypes.data, alive),
        _lib.ExpandFunc(size, 1, keep.address, store.memory.ctypes.data, alive),
        _lib.PyVariable.new_variables(["row"], ["float64"], [(1,)], sizes, {"row": ["element"]}),
        size,
        sizes,
        {},
        start,
        None,
    )

    @dataclass(frozen=True)
    class Native(CompiledModel):
        n_dim: int = size
        shapes = property(lambda _: {"row": (1,)})
        coords = property(lambda _: {})
        sampled: object = None

        def _make_sampler(self, settings: object, _: object, cores: int, *rest: object) -> object:
            return _lib.PySampler.from_pymc(settings, cores, self.sampled, *rest)

    return Native({}, sampled=model)
