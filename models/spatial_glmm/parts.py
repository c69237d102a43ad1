"""One linear predictor with its family: the model has one, or two for delta_gamma."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from models.core.contract.priors import Prior
from models.core.ops.records import Floats, Number
from models.core.ops.tensors import data_for, library_of
from models.spatial_glmm.families import Family
from models.spatial_glmm.layout import Layout
from models.spatial_glmm.sparse.precision import Rows
from models.spatial_glmm.structures.base import Parameters

SCALARS = ("field_sd", "change_sd", "range", "spatial_share", "time_range")
VECTORS = {"smooth_sd": "smooth", "group_sd": "group"}  # with their dims


class Guide(NamedTuple):
    """The data's term and pull, per unit of the family's precision."""

    information: np.ndarray
    pull: np.ndarray


@dataclass(frozen=True, eq=False)
class Part:
    """Its vector of effects has prior mean zero: the means of level and coefficients are apart."""

    prefix: str
    family: Family
    layout: Layout
    priors: Mapping[str, Prior]

    @property
    def names(self) -> list[str]:
        """Of its parameters other than the effects, without the prefix."""
        possible = (*self.family.priors(), *SCALARS, *VECTORS)
        return [name for name in possible if self.prefix + name in self.priors]

    def given(self, values: Mapping[str, Number]) -> dict[str, Number]:
        return {name: values[self.prefix + name] for name in self.names}

    def fixed_prior(self, parameter: str) -> np.ndarray:
        """The mu or sigma of the level and each coefficient."""
        parts = []
        for name, size in (("level", 1), ("coefficient", self.layout.fixed.stop - 1)):
            if size:
                if (prior := self.priors[self.prefix + name]).family != "Normal":
                    raise InputError(
                        f"prior {self.prefix}{name}={prior}: this model needs a Normal"
                    )
                parts.append(np.broadcast_to(prior.parameters[parameter], size))
        return np.concatenate(parts)

    def offset(self, table: pd.DataFrame, dense: np.ndarray) -> np.ndarray:
        """The linear predictor where all effects are zero."""
        exposure = table["exposure"] if self.family.has_exposure and "exposure" in table else 1.0
        return dense[:, self.layout.fixed] @ self.fixed_prior("mu") + np.log(np.asarray(exposure))

    def prior_weights(self, given: Parameters) -> tuple[Floats, Number]:
        return self.layout.weights(given, self.fixed_prior("sigma"))

    def reported(self, effects: Floats) -> dict[str, Floats]:
        """The variables that a fit keeps of the effects, by their full names."""
        layout, covariates = self.layout, self.layout.additive.covariates
        means, centres = data_for(effects, (self.fixed_prior("mu"), covariates.centres))
        fixed = effects[layout.fixed] + means
        values = {"level": fixed[0]}
        if covariates.names:
            values |= {
                "coefficient": fixed[1:],
                "intercept": fixed[0] - (centres * fixed[1:]).sum(),
            }
        if layout.additive.groups:
            values["group_effect"] = effects[layout.groups]
        return {self.prefix + name: own for name, own in (values | {"effect_raw": effects}).items()}

    def guide_at(
        self, rows: Rows, eta: np.ndarray, offset: np.ndarray, data: "Observed", given: Parameters
    ) -> Guide:
        """The parabola that fits each row's log density at `eta`."""
        slope, curvature = self.family.slopes(data.y, eta, data.trials, given)
        pull, scale = slope + curvature * (eta - offset), self.family.precision(given)
        return Guide(rows.information(curvature) / scale, rows.transposed_times(pull) / scale)

    def first_guess(self, data: "Observed", offset: np.ndarray) -> np.ndarray:
        """Of each row's linear predictor: halfway from the prior's to the row's own."""
        y, is_seen = self.family.seen(data.y)
        usual = self.family.expected(offset, {"p_zero": 0.0})
        return self.family.link(np.where(is_seen, (y / data.trials + usual) / 2, usual))


class Observed(NamedTuple):
    y: np.ndarray
    trials: np.ndarray


def linear_predictor(rows: Rows, offset: np.ndarray, effects: Floats) -> Floats:
    dense, index, weights, offset = data_for(
        effects, (rows.dense, rows.index.T, rows.weights.T, offset)
    )
    scattered = (effects[index] * weights).sum(axis=0) if rows.index.size else 0.0
    return offset + library_of(effects).dot(dense, effects[: rows.dense.shape[1]]) + scattered
