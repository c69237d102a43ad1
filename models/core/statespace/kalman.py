"""The likelihood of a linear Gaussian state-space model, with its analytic gradient.

    x_0 = c_0 + N(0, initial)
    x_t = A_t x_(t-1) + c_t + N(0, dt Q),    A_t = inv(G - theta dt H) (G + (1 - theta) dt H)
    y_i = z_i . x_t(i) + N(0, h_i)

G, H and the z_i are sparse, and dt and H may differ at every step. A step costs states^2 x
bandwidth for the transition, and states^2 x observations for the update. Q may be singular, h zero.
The gradient is one pass of the disturbance smoother (Koopman and Shephard, 1992).
"""

from typing import Annotated

import numpy as np
import pytensor.tensor as pt

from models.core.ops.compilation import kernel
from models.core.ops.kernel_op import KernelOp
from models.core.ops.likelihood_op import LikelihoodOp
from models.core.ops.records import Floats, Tensor
from models.core.statespace.kalman_backward import differentiate, smooth_states
from models.core.statespace.kalman_forward import run_filter
from models.core.statespace.layout import Layout, Parameters


@kernel
def _check(p: Parameters, layout: Layout) -> None:
    n, count = len(layout.indptr) - 1, layout.first_observation[-1]
    if not (
        len(p.values) == len(p.variances) == count
        and len(p.operator) in (len(layout.indices), len(layout.indices) * len(layout.steps))
        and p.noise.shape == p.initial.shape == (n, n)
        and p.forcing.shape == (len(layout.steps), n)
    ):
        raise ValueError("the state-space parameters do not have the layout's shapes")


@kernel
def _value_and_gradient(p: Parameters, layout: Layout) -> tuple[np.ndarray, ...]:
    _check(p, layout)
    log_likelihood, d, _ = differentiate(layout, p)
    return np.array(log_likelihood), d[0], d[1], d[2], d[3], d[4], d[5]


@kernel
def _states(p: Parameters, layout: Layout) -> Annotated[Floats, "step state"]:
    _check(p, layout)
    return smooth_states(layout, p)


def _value(p: Parameters, layout: Layout) -> np.ndarray:
    return np.array(run_filter(layout, p, False).log_likelihood)


class KalmanLikelihood(LikelihoodOp):
    """log p(y) = sum over i of log p(y_i | those before it)"""

    kernel, value = staticmethod(_value_and_gradient), staticmethod(_value)
    gradient_in = "values variances operator noise initial forcing"


class SmoothedStates(KernelOp):
    """E[x | y]"""

    kernel = staticmethod(_states)


def kalman_log_likelihood(parameters: Parameters, layout: Layout) -> Tensor:
    """log p(y) with the states integrated out; -inf where a factorisation fails."""
    return KalmanLikelihood.logp(parameters, layout)


def kalman_leave_one_out(parameters: Parameters, layout: Layout) -> tuple[Tensor, Tensor]:
    """Mean and variance of each y_i given all other observations, from the likelihood's pass."""
    gradient = Parameters(*KalmanLikelihood.of(parameters, layout)[1:])
    precision = gradient.values**2 - 2 * gradient.variances
    return pt.as_tensor(parameters.values) + gradient.values / precision, 1 / precision


def smoothed_states(parameters: Parameters, layout: Layout) -> Tensor:
    """E[x | y], a row per step. Not differentiable."""
    return SmoothedStates.of(parameters, layout)
