"""The function that NUTS calls at every step, which never returns to Python.

It carries z to a point, calls the model's density by address, and carries the gradient back. All
that it needs lies in one array, which `pack` lays out.
"""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import ArrayLike

from models.core.ops.compilation import kernel, source_hash
from models.core.ops.linking import Typed
from models.core.ops.self_contained import SELF_CONTAINED
from models.core.sampling.draw_store import append, length

if TYPE_CHECKING:
    from numba.core.ccallback import CFunc

BEND_WIDTH, DRIVER_WIDTH, LEVELS_OFF = 1.5, 1.0, 3.0
_HEADER, _ARRAY = 6, types.CPointer(types.double)
# Of the table that `bind` makes, the point, and the gradient to fill
DENSITY_SIGNATURE = types.double(types.CPointer(types.uintp), _ARRAY, _ARRAY)


def pack(
    address: int,
    centre: np.ndarray,
    factor: np.ndarray | None,
    scale: ArrayLike,
    bend: ArrayLike,
    drivers: Sequence[tuple] = (),
    shears: Sequence[tuple] = (),
) -> np.ndarray:
    """The fields of `Coordinates`, then the drivers of `LearntCoordinates` or `Sheared`'s paths."""
    square = np.empty(0) if factor is None else np.ravel(factor)
    rows = (part for row in (*drivers, *shears) for part in row)
    parts = [np.broadcast_arrays(centre, scale, bend), square, *rows]
    body = np.concatenate([np.ravel(part) for part in parts])
    sizes = [len(body), len(square), len(drivers), len(centre), len(shears)]
    return np.concatenate([[address, *sizes], body])


@numba.extending.intrinsic
def _call_density(_: object, address: types.Type, point: types.Type, gradient: types.Type) -> Typed:
    def generate(_: object, builder: ir.IRBuilder, __: object, values: Sequence) -> ir.Value:
        kind = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        first = builder.load(builder.inttoptr(values[0], values[0].type.as_pointer()))
        return builder.call(builder.inttoptr(first, kind.as_pointer()), values)

    return types.double(types.uintp, types.uintp, types.uintp), generate


@kernel
def _sheared_density(z: np.ndarray, packed: np.ndarray, out: np.ndarray) -> float:
    n, count = len(z), int(packed[5])
    fields = packed[_HEADER : _HEADER + 3 * n].reshape(3, n)
    shears = packed[_HEADER + 3 * n :].reshape(count, n + 1)
    x, pull = np.empty(n), np.empty(n)
    for j in range(n):
        x[j] = fields[0, j] + fields[1, j] * z[j]
    for k in range(count):
        lead, path = z[int(shears[k, 0])], shears[k, 1:]
        for j in range(n):
            x[j] += lead * path[j]
    value = _call_density(np.uintp(packed[0]), x.ctypes.data, pull.ctypes.data)
    for j in range(n):
        out[j] = fields[1, j] * pull[j]
    for k in range(count):
        total, path = 0.0, shears[k, 1:]
        for j in range(n):
            total += path[j] * pull[j]
        out[int(shears[k, 0])] = total
    return value


@kernel
def log_density(z: np.ndarray, packed: np.ndarray, out: np.ndarray) -> float:
    """The gradient is left in `out`. Entries of z beyond the coordinates' n stay as they are."""
    if packed[5]:
        return _sheared_density(z, packed, out)
    n, entries, count = int(packed[4]), int(packed[2]), int(packed[3])
    fields, rest = packed[_HEADER : _HEADER + 3 * n].reshape(3, n), packed[_HEADER + 3 * n :]
    factor = rest[:entries].reshape(entries // n, n)
    drivers = rest[entries:].reshape(count, 4 * n + 2)
    x, w, slope, curve, value = z.copy(), np.zeros(len(z)), np.empty(n), np.empty(n), 0.0
    for i in range(len(factor)):
        for j in range(n):
            w[j] += z[i] * factor[i, j]
    for j in range(len(factor)):
        radius, scale, bend = np.sqrt(w[j] ** 2 + BEND_WIDTH**2), fields[1, j], fields[2, j]
        tangent = 1 + bend * w[j] / radius
        x[j], slope[j] = fields[0, j] + scale * (w[j] + bend * radius), scale * tangent
        curve[j] = bend * BEND_WIDTH**2 / radius**3 / tangent
        value += np.log(tangent)
    for j in range(0 if entries else n):
        x[j] = fields[0, j] + z[j]

    scales, scaled = np.empty((count, n)), np.empty((count, n))
    for k in range(count):
        u, path = z[int(drivers[k, 0])], drivers[k, 1:-1].reshape(4, n)
        radius, level = np.hypot(u - drivers[k, -1], DRIVER_WIDTH), np.tanh(u / LEVELS_OFF)
        for j in range(n):
            scales[k, j] = np.exp(level * path[3, j])
            scaled[k, j] = x[j] * scales[k, j]
            x[j] = scaled[k, j] + path[0, j] + u * path[1, j] + radius * path[2, j]

    pull = w if entries else out
    value += _call_density(np.uintp(packed[0]), x.ctypes.data, pull.ctypes.data)
    x[: len(factor)] = 0.0  # from here it holds the drivers' slopes
    for k in range(count - 1, -1, -1):
        own, path = int(drivers[k, 0]), drivers[k, 1:-1].reshape(4, n)
        past_knee = z[own] - drivers[k, -1]
        radius, level = np.hypot(past_knee, DRIVER_WIDTH), np.tanh(z[own] / LEVELS_OFF)
        tangent = path[1, own] + past_knee / radius * path[2, own]
        x[own] = path[2, own] * DRIVER_WIDTH**2 / radius**3 / tangent
        value += np.log(tangent) + level * path[3].sum()
        for j in range(n):
            x[own] += pull[j] * (path[1, j] + past_knee / radius * path[2, j])
            x[own] += (1 + pull[j] * scaled[k, j]) * path[3, j] * (1 - level**2) / LEVELS_OFF
            pull[j] *= scales[k, j]
    for j in range(len(factor)):
        pull[j] = pull[j] * slope[j] + curve[j]
    for i in range(len(factor)):
        total = x[i]
        for j in range(n):
            total += factor[i, j] * pull[j]
        out[i] = total
    for j in range(n, len(z)):
        out[j] = pull[j]
    return value


def _step(
    size: int,
    z: types.CPointer,
    gradient: types.CPointer,
    logp: types.CPointer,
    data: types.CPointer,
) -> int:
    packed = numba.carray(data, _HEADER + int(data[1]))
    out = numba.carray(gradient, size)
    logp[0] = log_density(numba.carray(z, size), packed, out)
    return 0 if np.isfinite(logp[0] + out.sum()) else 1  # which nutpie takes for a divergence


def _keep(size: int, _: int, z: types.CPointer, out: types.CPointer, data: types.CPointer) -> int:
    memory = numba.carray(data, length(int(data[1]), size, data[2] > 0))
    out[0] = append(memory, numba.carray(z, size))
    return 0 if out[0] >= 0 else -1


@cache
def callbacks() -> tuple["CFunc", "CFunc"]:
    """nutpie's two C functions: the log density, and one that puts a draw in a `DrawStore`."""
    for function in (_step, _keep):
        function.__qualname__ += f"_{source_hash(__name__)}"
    step = types.int64(types.int64, *[_ARRAY] * 4)
    keep = types.int64(types.int64, types.int64, *[_ARRAY] * 3)
    options = {"cache": True, **SELF_CONTAINED}
    return numba.cfunc(step, **options)(_step), numba.cfunc(keep, **options)(_keep)
