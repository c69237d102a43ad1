"""A density as a C function, which the sampler's threads can call."""

import ctypes
import threading
from collections.abc import Callable, Sequence

import numpy as np

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
_THREAD = threading.local()


def bind(
    function: Callable, size: int, fixed: Sequence[np.ndarray] = ()
) -> tuple[np.ndarray, object]:
    """For function(point, *fixed), which gives (logp, gradient): a table that holds the address of
    a C function, and that function, which the caller keeps alive.
    """
    at = (ctypes.c_double * size).from_address

    @_SIGNATURE
    def density(_: int, point: int, out: int) -> float:
        _keep_thread_state()
        try:
            logp, gradient = function(np.frombuffer(at(point)), *fixed)
        except Exception:  # it cannot pass through C, and the sampler takes NaN for a divergence
            return np.nan
        np.frombuffer(at(out))[:] = gradient
        return float(logp)

    return np.array([ctypes.cast(density, ctypes.c_void_p).value], np.uintp), density


def _keep_thread_state() -> None:
    """Python would otherwise set up a foreign thread anew, and take it down, at every call."""
    if not hasattr(_THREAD, "is_kept"):
        _THREAD.is_kept = True
        ctypes.pythonapi.PyGILState_Ensure()
