"""Observations whose latent variables a likelihood Op integrates out."""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_funcify


class _Simulate(Op):
    """Calls NumPy code for a predictive draw. Sampling the posterior never reaches it."""

    def __init__(self, draw: Callable[..., np.ndarray], ndim: int) -> None:
        self.draw, self.ndim = draw, ndim

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [pt.tensor(dtype="float64", shape=(None,) * self.ndim)])

    def run(self, seed: Any, *parameters: Any) -> np.ndarray:
        return np.array(self.draw(np.random.default_rng(int(seed)), *parameters), float, order="C")

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = self.run(*inputs)


@numba_funcify.register(_Simulate)
def _funcify(op: _Simulate, **_: Any) -> Any:
    kind, run = numba.types.Array(numba.float64, op.ndim, "C"), op.run

    @numba.njit
    def simulate(*inputs: Any) -> Any:
        with numba.objmode(result=kind):
            result = run(*inputs)
        return result

    return simulate


def data(*arrays: Any) -> list[Any]:
    """Arrays as shared variables, so that they stay out of the compiled graph."""
    return [pytensor.shared(np.array(array, order="C")) for array in arrays]


def integrated(
    name: str,
    logp: Callable[..., Any],
    draw: Callable[..., np.ndarray],
    parameters: Sequence[Any],
    observed: np.ndarray,
    dims: str | tuple[str, ...] | None = "observation",
    *,
    latent: bool = False,
) -> Any:
    """A model variable with density `logp(value, *parameters)`.

    `draw(rng, *parameters)` simulates all of it in NumPy, latent variables included. A `latent`
    variable is not observed, and starts at `observed`.
    """
    tensors, shape = [pt.as_tensor(x) for x in parameters], observed.shape
    (value,) = data(observed.astype(float))

    def random(*inputs: Any) -> Any:
        seed = pt.floor(pm.Uniform.dist(0.0, 2.0**52))
        drawn = _Simulate(draw, len(shape))(seed, *inputs[:-2])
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
        class_name="Integrated",
        observed=None if latent else value,
        dims=dims,
    )
