from dataclasses import dataclass

import numpy as np

from data_prep.errors import InputError
from models.core.bases.quadrature import MOST_DIMENSIONS
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords
from models.core.counts.options import CountOptions
from models.core.counts.problem import CountProblem


@dataclass(frozen=True)
class Options(CountOptions):
    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.species) > MOST_DIMENSIONS:
            raise InputError(
                f"the formula names {len(self.species)} species, and this model integrates over at "
                f"most {MOST_DIMENSIONS}; fit them in groups, or use zip_bivariate"
            )


class LognormalProblem(CountProblem):
    options: Options

    @property
    def pairs(self) -> tuple[np.ndarray, ...]:
        return np.triu_indices(len(self.schema.responses), 1)

    @property
    def coords(self) -> Coords:
        names = self.schema.responses
        return super().coords | {
            "pair": [f"{names[a]}, {names[b]}" for a, b in zip(*self.pairs, strict=True)]
        }

    def default_priors(self) -> dict[str, Prior]:
        errors = {
            "error_sd": Prior.of("LogNormal", np.log(0.7), 0.8),
            "correlation": Prior.of("LKJ", 2),
        }
        return super().default_priors() | errors

    def units(self) -> dict[str, str]:
        return super().units() | {"error_sd": "log rate"}
