"""The part of Tweedie's density that is a series (Dunn and Smyth, 2005).

c(y) = sum over j >= 1 of z^j / (j! Gamma(j a)) / y,    a = (2 - power) / (power - 1)
z = y^a / ((power - 1)^a (2 - power) phi^(1 + a))
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from models.core.counts.shared_counts_kernels import digamma
from models.core.ops.compilation import kernel
from models.core.ops.records import Floats

_TABULATED, _NEGLIGIBLE = 256, 30.0  # terms; and the log of how much smaller the last one is


class Series(NamedTuple):
    """By row, log c and its derivatives. All are zero where y is."""

    log_sum: Annotated[Floats, "row"]
    d_phi: Annotated[Floats, "row"]
    d_power: Annotated[Floats, "row"]


@kernel
def _term(j: float, a: float) -> tuple[float, float]:
    """log(j! Gamma(j a)), and its derivative in a."""
    return math.lgamma(j + 1.0) + math.lgamma(j * a), j * digamma(j * a)


@kernel
def tweedie_series(
    y: Annotated[Floats, "row"], phi: Annotated[Floats, ""], power: Annotated[Floats, ""]
) -> Series:
    scale, p = phi.item(), power.item()
    a, out, table = (2 - p) / (p - 1), np.zeros((3, len(y))), np.empty((_TABULATED, 2))
    if not (1.0 < p < 2.0 and 0.0 < scale < np.inf):
        return Series(out[0] + np.nan, out[1], out[2])
    for k in range(1, _TABULATED):
        table[k, 0], table[k, 1] = _term(float(k), a)
    log_base, log_rate = math.log((p - 1) * scale), math.log((2 - p) * scale)
    for n in range(len(y)):
        if not y[n] > 0.0:
            continue
        log_y = math.log(y[n])
        log_z = a * (log_y - log_base) - log_rate
        peak = max(np.rint(math.exp(min((2 - p) * log_y - log_rate, 30.0))), 1.0)
        # The terms are a bell of this sd. Where it is wide, every few of them give the same sum.
        stride = max(np.floor(0.7 * math.sqrt(peak * (p - 1))), 1.0) if peak > 40.0 else 1.0
        top, total, mean, slope = np.nan, 0.0, 0.0, 0.0
        for step in (stride, -stride):
            j = peak if step > 0 else peak + step
            while j >= 1.0:
                if j < _TABULATED:
                    divisor, d_divisor = table[int(j), 0], table[int(j), 1]
                else:
                    divisor, d_divisor = _term(j, a)
                top = j * log_z - divisor if total == 0.0 else top
                relative = j * log_z - divisor - top
                if not relative > -_NEGLIGIBLE:
                    break
                weight = math.exp(relative)
                total, mean, slope = total + weight, mean + weight * j, slope + weight * d_divisor
                j += step
        mean, d_a = mean / total, -1.0 / (p - 1) ** 2
        out[0, n] = top + math.log(total * stride) - log_y
        out[1, n] = -mean * (1 + a) / scale
        d_log_z = d_a * (log_y - log_base) - a / (p - 1) + 1 / (2 - p)
        out[2, n] = mean * d_log_z - d_a * slope / total
    return Series(out[0], out[1], out[2])
