"""Wrapped Cauchy directions and Weibull speeds, bound by a wrapped Cauchy copula.

A wrapped Cauchy is a point c of the unit disc, with density (1 - |c|^2) / (2 pi |w - c|^2) at the
unit vector w. (w - c) / (1 - conj(c) w) is then uniform on the circle. The copula says that this,
turned back by 2 pi q F(speed), is wrapped Cauchy too, at a point d.

A class's parameters are Re c, Im c, Re d, Im d, the shape and the log scale.
"""

import math
from typing import Annotated, NamedTuple

import numba
import numpy as np

from models.core.ops.compilation import kernel, tight
from models.core.ops.records import Floats
from models.core.ops.vector_math import exp, log

_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))


class Regimes(NamedTuple):
    """A calm has no direction, and its log speed is the limit below which the speed lies."""

    parameters: Annotated[Floats, "regime parameter"]
    q: Annotated[Floats, "regime"]
    vectors: Annotated[Floats, "component site"]  # east, north and log speed


class Emitted(NamedTuple):
    logp: Annotated[Floats, "regime site"]  # of direction and speed
    slopes: Annotated[Floats, "regime parameter site"]


@numba.njit(inline="always")
def _turn(share: float) -> tuple[float, float]:
    """The cosine and sine of 2 pi `share`, for a share in (0, 1), in a form that vectorises."""
    half, sine, cosine = np.pi * (share - 0.5), 0.0, 0.0
    for k in range(len(_SINE)):
        sine, cosine = sine * half * half + _SINE[k], cosine * half * half + _COSINE[k]
    return 1 - 2 * cosine * cosine, -2 * half * sine * cosine


@tight
def _one_class(
    p: np.ndarray,
    q: float,
    east: np.ndarray,
    north: np.ndarray,
    log_speed: np.ndarray,
    out: np.ndarray,
) -> None:
    """out is (log density and its six slopes) x site, flattened."""
    cx, cy, dx, dy, shape, log_scale, n = p[0], p[1], p[2], p[3], p[4], p[5], len(east)
    c_room, d_room = 1 - cx * cx - cy * cy, 1 - dx * dx - dy * dy
    constant = math.log(c_room * d_room * shape / (2 * np.pi))
    for i in range(n):
        wx, wy, excess = east[i], north[i], log_speed[i] - log_scale
        power, gx, gy = exp(min(shape * excess, 300.0)), wx - cx, wy - cy
        survival, gap = exp(-power), gx * gx + gy * gy
        # The uniform vector is (w - c)^2 conj(w) / |w - c|^2, and t is that turned back.
        ax, ay, (bx, by) = (gx * gx - gy * gy) / gap, 2 * gx * gy / gap, _turn(survival)
        mx, my, by = ax * wx + ay * wy, ay * wx - ax * wy, q * by
        tx, ty = mx * bx - my * by, mx * by + my * bx
        apart = (tx - dx) ** 2 + (ty - dy) ** 2
        twist = 2 * (dy * tx - dx * ty) / apart
        by_power = 1 - power - twist * 2 * np.pi * q * survival * power
        out[i] = constant - log(gap * apart) + shape * excess - log_speed[i] - power
        out[n + i] = 2 * (gx + twist * gy) / gap - 2 * cx / c_room
        out[2 * n + i] = 2 * (gy - twist * gx) / gap - 2 * cy / c_room
        out[3 * n + i] = 2 * (tx - dx) / apart - 2 * dx / d_room
        out[4 * n + i] = 2 * (ty - dy) / apart - 2 * dy / d_room
        out[5 * n + i] = 1 / shape + excess * by_power
        out[6 * n + i] = -shape * by_power


@kernel
def emissions(x: Regimes) -> Emitted:
    parameters, q, vectors = x
    out = np.empty((len(q), 7, vectors.shape[1]))
    for k in range(len(q)):
        _one_class(parameters[k], q[k], vectors[0], vectors[1], vectors[2], out[k].reshape(-1))
    for i in np.flatnonzero((vectors[0] == 0) & (vectors[1] == 0)):
        for k in range(len(q)):
            shape, excess = parameters[k, 4], vectors[2, i] - parameters[k, 5]
            power, out[k, :, i] = exp(min(shape * excess, 6.0)), 0.0
            slope = power / math.expm1(power)
            out[k, 0, i] = math.log(-math.expm1(-power))
            out[k, 5, i], out[k, 6, i] = slope * excess, -slope * shape
    return Emitted(out[:, 0].copy(), out[:, 1:].copy())
