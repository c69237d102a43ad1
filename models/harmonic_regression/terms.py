"""From named parameters to each mode's mean and errors, in NumPy or in PyTensor."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from models.harmonic_regression.problem import HarmonicProblem
from models.harmonic_regression.selection import waves

_KINDS = {"harmonic": 0, "ar": 1, "ma": 2}


def present(problem: HarmonicProblem, kind: str) -> np.ndarray:
    """(mode, wave or lag): which a mode has. AR and MA are padded to one width."""
    orders = problem.design["orders"].to_numpy() * [2, 1, 1]
    width = orders[:, 0].max() if kind == "harmonic" else max(orders[:, 1:].max(), 1)
    return np.arange(width) < orders[:, [_KINDS[kind]]]


def labels(problem: HarmonicProblem, kind: str) -> list[str]:
    def label(k: int) -> str:
        return f"{('sin', 'cos')[k % 2]} {k // 2 + 1}" if kind == "harmonic" else f"lag {k + 1}"

    return [f"{problem.modes[m]}, {label(k)}" for m, k in np.argwhere(present(problem, kind))]


def padded(problem: HarmonicProblem, kind: str, flat: Any) -> Any:
    """(mode, wave or lag), zero where a mode lacks one."""
    has = present(problem, kind)
    return (
        np.zeros(has.shape)
        if not has.any()
        else flat[(has.cumsum().reshape(has.shape) - 1) * has] * has
    )


def regressors(problem: HarmonicProblem, columns: np.ndarray, steps: np.ndarray) -> np.ndarray:
    count = problem.design["orders"].to_numpy()[:, 0].max()
    return np.hstack([columns, waves(steps, problem.options.period, count)]).T


def coefficients(problem: HarmonicProblem, p: Mapping[str, Any], math: Any) -> Any:
    """(mode, regressor)"""
    parts = [p["level"][:, None], p.get("trend", 0 * p["level"])[:, None]]
    parts += [p["effect"]] if "effect" in p else []
    parts += [padded(problem, "harmonic", p["harmonic"])] if "harmonic" in p else []
    return math.concatenate(parts, axis=1)
