"""A model variable from a density in PyTensor and a simulator in NumPy."""

from collections.abc import Callable, Sequence

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_funcify

from models.core.ops.records import Floats, Number, Tensor
from models.core.ops.tensors import is_tensor, shared


class _Simulate(Op):
    """Calls NumPy code for a predictive draw. Sampling the posterior never reaches it."""

    def __init__(self, draw: Callable[..., np.ndarray], ndim: int) -> None:
        self.draw, self.ndim = draw, ndim

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, list(inputs), [pt.tensor(dtype="float64", shape=(None,) * self.ndim)])

    def run(self, seed: np.ndarray, *parameters: np.ndarray) -> np.ndarray:
        return np.array(self.draw(np.random.default_rng(int(seed)), *parameters), float, order="C")

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Sequence[list]) -> None:
        outputs[0][0] = self.run(*inputs)


@numba_funcify.register(_Simulate)
def _funcify(op: _Simulate, **_: object) -> Callable:
    kind, run = numba.types.Array(numba.float64, op.ndim, "C"), op.run

    @numba.njit
    def simulate(*inputs: np.ndarray) -> np.ndarray:
        with numba.objmode(result=kind):
            result = run(*inputs)
        return result

    return simulate


def data(*arrays: object) -> list[Tensor]:
    """`shared`, for several arrays."""
    return [shared(np.asarray(array)) for array in arrays]


def integrated(
    name: str,
    logp: Callable[..., Tensor],
    draw: Callable[..., np.ndarray],
    parameters: Sequence[Number],
    observed: Floats,
    dims: str | tuple[str, ...] | None = "observation",
    *,
    latent: bool = False,
    class_name: str = "Integrated",
) -> Tensor:
    """A model variable with density `logp(value, *parameters)`.

    `draw(rng, *parameters)` simulates all of it in NumPy, latent variables included. A `latent`
    variable is not observed, and starts at `observed`.
    """
    tensors = [pt.as_tensor(x) for x in parameters]
    value = observed if is_tensor(observed) else shared(observed.astype(float))

    def random(*inputs: Tensor) -> Tensor:
        seed = pt.floor(pm.Uniform.dist(0.0, 2.0**52))
        drawn = _Simulate(draw, value.ndim)(seed, *inputs[:-2])
        return drawn.reshape(inputs[-2].shape)

    # The last parameter only lends the variable its shape and its start.
    tensors.append(value if latent else pt.zeros_like(value))
    cores = [",".join(f"d{k}_{axis}" for axis in range(x.ndim)) for k, x in enumerate(tensors)]
    return pm.CustomDist(
        name,
        *tensors,
        dist=random,
        logp=lambda value, *inputs: logp(value, *inputs[:-1]),
        support_point=lambda rv, size, *inputs: inputs[-1],
        signature=",".join(f"({core})" for core in cores) + f"->({cores[-1]})",
        class_name=class_name,
        observed=None if latent else value,
        dims=dims,
    )
