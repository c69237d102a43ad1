"""PyTensor's scalar operations as the tape's instructions."""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import special

from models.core.tape import kernels
from models.core.tape.recorder import Live, Recorder, Value

_DIRECT = {
    "Sub": kernels.SUBTRACT,
    "TrueDiv": kernels.DIVIDE,
    "GT": kernels.GREATER,
    "GE": kernels.AT_LEAST,
    "EQ": kernels.EQUAL,
    "Switch": kernels.SWITCH,
    "Exp": kernels.EXP,
    "Expm1": kernels.EXPM1,
    "Log": kernels.LOG,
    "Log1p": kernels.LOG1P,
    "Sqrt": kernels.SQRT,
    "Sigmoid": kernels.SIGMOID,
    "Softplus": kernels.SOFTPLUS,
    "GammaLn": kernels.LOG_GAMMA,
}
_REVERSED = {"LT": kernels.GREATER, "LE": kernels.AT_LEAST}
_OF_MANY = {"Add": kernels.ADD, "Mul": kernels.MULTIPLY}
# NumPy does several of these at once, which on a long array repays the call.
_VECTORISED: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "Exp": np.exp,
    "Log": np.log,
    "Log1p": np.log1p,
    "Sigmoid": lambda x: 1 / (1 + np.exp(-x)),
    "Softplus": lambda x: np.log1p(np.exp(-np.abs(x))) + np.maximum(x, 0),
}
_LONG = 1500
_ZERO, _ONE = np.zeros(()), np.ones(())


def elementwise(tape: Recorder, name: str, operands: list[Value]) -> Value | None:
    """None for an operation that has no instruction. `name` is that of PyTensor's class."""
    shape, x = np.broadcast_shapes(*(own.shape for own in operands)), operands[0]
    if name == "Psi" or (name in _VECTORISED and np.prod(shape) > _LONG):
        function = _VECTORISED.get(name, special.psi)
        return tape.call(lambda own: lambda: [function(own)], operands)[0]
    if name in _DIRECT:
        return tape.apply(_DIRECT[name], *operands)
    if name in _REVERSED:
        return tape.apply(_REVERSED[name], *operands[::-1])
    if name in _OF_MANY:
        smallest_first = sorted(operands, key=lambda own: np.prod(own.shape))
        return reduce(lambda a, b: tape.apply(_OF_MANY[name], a, b), smallest_first)
    if name in ("Second", "Identity"):
        kept = operands[-1]
        if isinstance(kept, Live):
            return Live(np.broadcast_to(kept.places, shape))
        return np.broadcast_to(kept, shape)
    if name == "Neg":
        return tape.apply(kernels.MULTIPLY, x, -_ONE)
    if name == "Sqr":
        return tape.apply(kernels.MULTIPLY, x, x)
    if name == "Reciprocal":
        return tape.apply(kernels.DIVIDE, _ONE, x)
    if name == "Pow":
        return _power(tape, x, operands[1])
    if name.lower() == "isinf":
        ends = (tape.apply(kernels.EQUAL, x, np.array(end)) for end in (np.inf, -np.inf))
        return tape.apply(kernels.ADD, *ends)
    if name == "Log1mexp":
        return _log_one_less_exp(tape, x)
    if name in ("Maximum", "Minimum") and len(operands) == 2:
        order = operands if name == "Maximum" else operands[::-1]
        return tape.apply(kernels.SWITCH, tape.apply(kernels.GREATER, *order), *operands)
    return None


def logical(tape: Recorder, name: str, operands: list[Value]) -> Value | None:
    """For operands that are true or false, which the tape holds as one and zero."""
    if name == "AND":
        return elementwise(tape, "Mul", operands)
    if name == "OR":
        return reduce(lambda a, b: tape.apply(kernels.SWITCH, a, _ONE, b), operands)
    return tape.apply(kernels.EQUAL, operands[0], _ZERO) if name == "Invert" else None


def _log_one_less_exp(tape: Recorder, x: Value) -> Value:
    """By whichever of two forms is accurate (Maechler, 2012)."""
    near, far = (
        tape.apply(log, tape.apply(kernels.MULTIPLY, tape.apply(exp, x), -_ONE))
        for log, exp in ((kernels.LOG, kernels.EXPM1), (kernels.LOG1P, kernels.EXP))
    )
    return tape.apply(kernels.SWITCH, tape.apply(kernels.GREATER, x, np.log(_ONE / 2)), near, far)


def _power(tape: Recorder, x: Value, exponent: Value) -> Value:
    if not isinstance(exponent, Live) and exponent.size == 1:
        if exponent.item() == 1:
            return x
        if exponent.item() == 2:
            return tape.apply(kernels.MULTIPLY, x, x)
    return tape.apply(kernels.POWER, x, exponent)
