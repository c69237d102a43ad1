"""From named parameters to each mode's mean and errors, in NumPy or in PyTensor."""

from collections.abc import Mapping

import numpy as np

from models.core.bases.mean import slopes_at
from models.core.contract.problem import Coords
from models.core.ops.records import Floats
from models.core.ops.tensors import library_of
from models.harmonic_regression.problem import HarmonicProblem
from models.harmonic_regression.selection import waves
from models.harmonic_regression.variation import season_waves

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


def padded(problem: HarmonicProblem, kind: str, flat: Floats | None) -> Floats:
    """(mode, wave or lag), zero where a mode lacks one."""
    has = present(problem, kind)
    return (
        np.zeros(has.shape)
        if flat is None or not has.any()
        else flat[(has.cumsum().reshape(has.shape) - 1) * has] * has
    )


def regressors(problem: HarmonicProblem, columns: np.ndarray, steps: np.ndarray) -> np.ndarray:
    count = problem.design["orders"].to_numpy()[:, 0].max()
    return np.hstack([columns, waves(steps, problem.options.period, count)]).T


def coefficients(
    problem: HarmonicProblem,
    level: Floats,
    trend: Floats | None,
    effect: Floats | None,
    harmonic: Floats | None,
) -> Floats:
    """(mode, regressor)"""
    parts = [level[:, None], (0 * level if trend is None else trend)[:, None]]
    parts += [] if effect is None else [effect]
    parts += [] if harmonic is None else [padded(problem, "harmonic", harmonic)]
    return library_of(level).concatenate(parts, axis=1)


def coefficients_at(problem: HarmonicProblem, draw: Mapping[str, np.ndarray]) -> np.ndarray:
    effect = slopes if (slopes := slopes_at(draw, "effect")).size else None
    return coefficients(problem, draw["level"], draw.get("trend"), effect, draw.get("harmonic"))


def coords(problem: HarmonicProblem) -> Coords:
    own: Coords = {f"{kind}_of": labels(problem, kind) for kind in _KINDS}
    own["wave"] = list(season_waves(np.arange(1), problem.options.period))
    return problem.coords | own | {"mode": problem.modes} | problem.covariates.coords
