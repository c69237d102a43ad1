"""A Gaussian model's mean as one design: plain terms, then smooths' bases, then groups' levels."""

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

    @classmethod
    def of(cls, text: str, table: pd.DataFrame, design: xr.Dataset) -> Self:
        """With the knots and levels in the `design`, or else learnt from the `table`."""
        terms = Terms.parse(text)
        if not terms.smooths and not terms.groups:
            return cls(Additive(Covariates.learn(text, table), {}, {}, {}), xr.Dataset())
        frozen = design[[name for name in design if str(name).startswith("mean_")]]
        if not frozen:
            learnt = {f"mean_{k}": array for k, array in Additive.freeze(text, table).items()}
            frozen = xr.Dataset(
                {k: v.rename({d: f"{k}_{d}" for d in v.dims}) for k, v in learnt.items()}
            )
        arrays = {str(k).removeprefix("mean_"): v.to_numpy() for k, v in frozen.items()}
        return cls(Additive.thaw(text, table, arrays), frozen)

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
        return ["smooth_sd"] * bool(self.additive.smooths) + ["group_sd"] * bool(
            self.additive.groups
        )

    @property
    def coords(self) -> dict[str, list[str]]:
        additive = self.additive
        return {
            "term": self.names,
            "smooth": list(additive.smooths),
            "group": list(additive.groups),
            "group_level": [f"{k}={v}" for k, levels in additive.groups.items() for v in levels],
        }

    def matrix(self, table: pd.DataFrame) -> np.ndarray:
        """A group that the fit never saw has no column; `new_groups` draws its effect."""
        design = self.additive.design(table)
        members = (design.levels[..., None] == np.arange(len(self.additive.group_of_level))).any(0)
        return np.hstack([design.fixed, design.smooth, members])

    def new_groups(self, table: pd.DataFrame) -> UnseenGroups:
        return UnseenGroups(self.additive.design(table))


def slopes_at(draw: Mapping[str, np.ndarray], plain: str = "coefficient") -> np.ndarray:
    """For the columns of `Mean.matrix`, along the last axis."""
    parts = [draw[name] for name in (plain, "smooth_weight_raw", "group_effect") if name in draw]
    return np.concatenate(parts, axis=-1) if parts else np.zeros(0)
