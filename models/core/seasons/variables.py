"""The seasons as part of a PyMC model."""

import pymc as pm
import pytensor.tensor as pt
from scipy.linalg import block_diag

from models.core.ops.records import Tensor
from models.core.ops.tensors import shared
from models.core.seasons.problem import SeasonalProblem


def season_weights(problem: SeasonalProblem) -> Tensor:
    """For `Seasons.columns`. The variable `season` is each cycle's effect at its marks."""
    weights = pm.Normal("common_season_raw", shape=len(problem.seasons.guess))
    pairs = zip(problem.seasons.cycles, problem.season_marks, strict=True)
    at_marks = block_diag(*(cycle.columns(marks.to_numpy()) for cycle, marks in pairs))
    pm.Deterministic("season", shared(at_marks) @ weights, dims="phase")
    return weights


def with_seasons(problem: SeasonalProblem, slopes: Tensor | None) -> Tensor | None:
    """A regression's `slopes`, followed by those of `SeasonalProblem.with_seasons`."""
    if not problem.seasons:
        return slopes
    weights = season_weights(problem)
    return weights if slopes is None else pt.concatenate([slopes, weights])
