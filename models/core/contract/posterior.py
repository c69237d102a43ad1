"""What a model computes from its draws."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from data_prep.errors import InputError
from models.core.contract.draws import Draw as Draw
from models.core.contract.draws import Draws

type Predictor = Callable[[Draw, np.random.Generator], np.ndarray]

_FEW_DRAWS = 24


class Pointwise(NamedTuple):
    """At one draw, for the observed rows, on the scale of the user's response."""

    log_likelihood: np.ndarray  # given all other observations, where states are integrated out
    replicate: np.ndarray  # a draw from that same distribution
    joint_log_likelihood: float


class Finding(NamedTuple):
    """One check's result. Only a failure makes a fit unconverged."""

    level: Literal["ok", "warning", "failure"]
    message: str
    advice: str = ""


class BasePosterior:
    """A draw maps each posterior variable to its value. Methods run in several threads at once."""

    chunks_are_joint = True  # False where rows are drawn jointly only within one `predictor`

    def __init__(self, problem: Any) -> None:
        self.problem = problem

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        """Also called at the posterior mean, for DIC."""
        raise NotImplementedError

    def replicate(self, draw: Draw, rng: np.random.Generator) -> np.ndarray:
        """That of `pointwise`. A model that can draw it without the likelihood may do so."""
        return self.pointwise(draw, rng).replicate

    def as_observed(self, values: list[np.ndarray]) -> np.ndarray:
        """The values of the model's observed variables, as `problem.response` would hold them."""
        return values[0]

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        """A function giving one new observation for each tidy row.

        Long tables come in chunks that share a seed: draw whatever rows have in common first,
        and each row's own noise from `own_noise(rng, rows)`.
        """
        raise NotImplementedError

    def field(self, rows: pd.DataFrame) -> Predictor:
        """Like `predictor`, but the expected observation given the latent field: no row's noise."""
        raise InputError("this model draws new observations only, not a field without its noise")

    def expected(self, rows: pd.DataFrame) -> Predictor | None:
        """Like `predictor`, but the mean of that observation, where a model reports it."""
        return None

    def over_grid(self, rows: pd.DataFrame) -> Callable[[np.ndarray], xr.Dataset] | None:
        """What more a model makes of the draws (draw, row) of its `field` on a grid."""
        return None

    def given(self, rows: pd.DataFrame) -> "BasePosterior":
        """A copy whose predictions also use these tidy rows, observed after the fit."""
        raise InputError("this model takes in new observations only by being fitted again")

    def findings(self, fit: Draws) -> list[Finding]:
        """Checks of the model's own."""
        return []

    def few_replicates(self, fit: Draws) -> np.ndarray:
        """(draw, observation[, response]): enough for checks that pool many observations."""
        return np.array(fit.map_draws(self.replicate, _FEW_DRAWS), dtype=float)

    def tables(self, fit: Draws) -> dict[str, pd.DataFrame]:
        """Further results with tidy coordinates; the command line writes each as NAME.csv."""
        return {}

    def fields(self, fit: Draws) -> dict[str, xr.Dataset]:
        """Results on a grid, in the user's terms; the command line writes each as NAME.nc."""
        return {}


def own_noise(rng: np.random.Generator, rows: pd.DataFrame) -> np.random.Generator:
    """A stream that differs between the chunks of one draw."""
    return np.random.default_rng([int(rng.integers(2**63)), int(rows.index[0])])
