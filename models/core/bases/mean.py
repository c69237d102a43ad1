"""A regression's mean as one design: plain terms, then smooths' bases, then groups' levels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from models.core.bases.additive import Additive, Terms, UnseenGroups
from models.core.bases.formulas import Covariates


@dataclass(frozen=True, eq=False)
class Mean:
    """`names`, `centres` and `steps` are those of the plain terms."""

    additive: Additive
    frozen: xr.Dataset  # for the problem's design; empty for a formula of plain terms
    prefix: str = ""  # of its variables and dims, in a model with several formulas

    @classmethod
    def of(cls, text: str, table: pd.DataFrame, design: xr.Dataset, *, prefix: str = "") -> Self:
        """With the knots and levels in the `design`, or else learnt from the `table`."""
        terms, stem = Terms.parse(text), f"{prefix}mean_"
        if not terms.smooths and not terms.groups:
            return cls(Additive(Covariates.learn(text, table), {}, {}, {}), xr.Dataset(), prefix)
        frozen = design[[name for name in design if str(name).startswith(stem)]]
        if not frozen:
            learnt = {stem + k: array for k, array in Additive.freeze(text, table).items()}
            frozen = xr.Dataset(
                {k: v.rename({d: f"{k}_{d}" for d in v.dims}) for k, v in learnt.items()}
            )
        arrays = {str(k).removeprefix(stem): v.to_numpy() for k, v in frozen.items()}
        return cls(Additive.thaw(text, table, arrays), frozen, prefix)

    @property
    def names(self) -> list[str]:
        return self.additive.covariates.names

    @property
    def has_intercept(self) -> bool:
        return self.additive.covariates.has_intercept

    @property
    def centres(self) -> np.ndarray:
        return self.additive.covariates.centres

    @property
    def steps(self) -> np.ndarray:
        return self.additive.covariates.steps

    @property
    def scales(self) -> list[str]:
        """The names of the sds that it needs."""
        kinds = {"smooth_sd": self.additive.smooths, "group_sd": self.additive.groups}
        return [self.prefix + name for name, terms in kinds.items() if terms]

    @property
    def coords(self) -> dict[str, list[str]]:
        additive = self.additive
        own = {
            "term": self.names,
            "smooth": list(additive.smooths),
            "group": list(additive.groups),
            "group_level": [f"{k}={v}" for k, levels in additive.groups.items() for v in levels],
        }
        return {self.prefix + dim: labels for dim, labels in own.items()}

    def matrix(self, table: pd.DataFrame) -> np.ndarray:
        """A group that the fit never saw has no column; `new_groups` draws its effect."""
        design = self.additive.design(table)
        members = (design.levels[..., None] == np.arange(len(self.additive.group_of_level))).any(0)
        return np.hstack([design.fixed, design.smooth, members])

    def new_groups(self, table: pd.DataFrame) -> UnseenGroups:
        return UnseenGroups(self.additive.design(table), f"{self.prefix}group_sd")


def slopes_at(
    draw: Mapping[str, np.ndarray], plain: str = "coefficient", *, prefix: str = ""
) -> np.ndarray:
    """For the columns of `Mean.matrix` and then those of any seasons, along the last axis."""
    names = (
        prefix + name for name in (plain, "smooth_weight_raw", "group_effect", "common_season_raw")
    )
    parts = [draw[name] for name in names if name in draw]
    return np.concatenate(parts, axis=-1) if parts else np.zeros(0)
