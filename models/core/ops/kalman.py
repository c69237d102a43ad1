"""The likelihood of a linear Gaussian state-space model, with its analytic gradient.

    x_0 = c_0 + N(0, initial)
    x_t = A_t x_(t-1) + c_t + N(0, dt Q),    A_t = inv(G - theta dt H) (G + (1 - theta) dt H)
    y_i = z_i . x_t(i) + N(0, h_i)

G, H and the z_i are sparse, and dt may differ at every step. A step costs states^2 x bandwidth
for the transition, and states^2 x observations for the update. Q may be singular and h zero.
The gradient is one pass of the disturbance smoother (Koopman and Shephard, 1992).
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply

from models.core.ops.compilation import kernel
from models.core.ops.kalman_backward import differentiate, smooth_states
from models.core.ops.kernel_op import KernelOp, typed
from models.core.ops.likelihood_op import LikelihoodOp
from models.core.ops.state_space import Layout, Parameters

_PARAMETERS = "f1 f1 f1 f2 f2 f2"
_LAYOUT = "i1 i1 i1 f1 f1 f1 i1 i1 i1 f1"


@kernel
def _checked(arrays: Any) -> tuple[Layout, Parameters]:
    p, layout = Parameters(*arrays[:6]), Layout(*arrays[6:])
    n, count = len(layout.indptr) - 1, layout.first_observation[-1]
    if not (
        len(p.values) == len(p.variances) == count
        and len(p.operator) == len(layout.indices)
        and p.noise.shape == p.initial.shape == (n, n)
        and p.forcing.shape == (len(layout.steps), n)
    ):
        raise ValueError("the state-space parameters do not have the layout's shapes")
    return layout, p


@kernel
def _value_and_gradient(arrays: Any) -> Any:
    log_likelihood, d, _ = differentiate(*_checked(arrays))
    return np.array(log_likelihood), d[0], d[1], d[2], d[3], d[4], d[5]


@kernel
def _states(arrays: Any) -> tuple[np.ndarray]:
    return (smooth_states(*_checked(arrays)),)


class KalmanLikelihood(LikelihoodOp):
    parameters, data = _PARAMETERS, _LAYOUT
    kernel = staticmethod(_value_and_gradient)


class SmoothedStates(KernelOp):
    kernel = staticmethod(_states)
    input_types = typed(f"{_PARAMETERS} {_LAYOUT}")
    output_types = typed("f2")

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return [shapes[Parameters._fields.index("forcing")]]


def kalman_log_likelihood(parameters: Parameters, layout: Layout) -> Any:
    """log p(y) with the states integrated out; -inf where a factorisation fails."""
    return KalmanLikelihood()(*parameters, *layout)[0]


def kalman_leave_one_out(parameters: Parameters, layout: Layout) -> tuple[Any, Any]:
    """Mean and variance of each y_i given all other observations, from the likelihood's pass."""
    gradient = Parameters(*KalmanLikelihood()(*parameters, *layout)[1:])
    precision = gradient.values**2 - 2 * gradient.variances
    return pt.as_tensor(parameters.values) + gradient.values / precision, 1 / precision


def smoothed_states(parameters: Parameters, layout: Layout) -> Any:
    """E[x | y], a row per step. Not differentiable."""
    return SmoothedStates()(*parameters, *layout)
