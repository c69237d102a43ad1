"""The clusters that were found, and the priors."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from data_prep import notes
from data_prep.errors import InputError
from data_prep.schema import Role
from data_prep.tables import may_hold_shapes
from models.core.bases.polygons import Polygons
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords, Problem
from models.core.contract.validity import learnt_from_response
from models.core.fields.options import PLANE
from models.disease_clusters.areas import AreaProblem

ROLES = (
    Role("id", "label", "the area"),
    *PLANE,
    Role("count", "number", "cases; they may be fractional", response=True),
    Role("expected", "number", "cases expected; or give population", required=False),
    Role("population", "number", "people at risk", required=False),
    Role("time", "time", "for clusters in space and time", required=False),
    Role("stratum", "label", "such as an age band, to standardise by", required=False),
)


class ClusterProblem(AreaProblem):
    carried = ("area_shape", "area_centre")

    def settled(self, raw: pd.DataFrame) -> Self:
        """With the outlines of a file of polygons, for the maps."""
        source = raw.attrs.get(notes.SOURCE, "")
        if may_hold_shapes(source):
            with suppress(InputError):  # a file with several layers, say; the maps then have dots
                if polygons := Polygons.read(source, self.schema):
                    outlines = {"area_shape": ("outline", polygons.as_text())}
                    centres = {"area_centre": (("outline", "axis"), polygons.centres)}
                    return replace(self, design=xr.Dataset(outlines | centres))
        return self

    def freeze(self) -> xr.Dataset:
        from models.disease_clusters.search import find_clusters

        self.check_table()
        outlines = self.design[[name for name in self.carried if name in self.design]]
        return find_clusters(self).merge(outlines).merge(self.covariates.frozen)

    @cached_property
    def passing(self) -> np.ndarray:
        """The places in the list of the clusters that pass the scan test."""
        return np.flatnonzero(self.design["scan_p_value"].to_numpy() <= self.options.scan_level)

    def cluster_of(self, rows: pd.DataFrame) -> np.ndarray:
        """Among those that pass, or -1. A new area joins the first whose circle holds it."""
        (step, area), labels = self.cells_of(rows), np.full(self.design["cluster"].shape, -1)
        for k, found in enumerate(self.passing):
            labels[self.design["cluster"].to_numpy() == found] = k
        cluster = np.where((step < 0) | (area < 0), -1, labels[step, area])
        points, wanted = self.areas.to_numpy(), rows[["x", "y"]].to_numpy()
        for k, centre in enumerate(points[self.design["centre"].to_numpy()[self.passing]]):
            radius = np.hypot(*(points[(labels == k).any(axis=0)] - centre).T).max()
            during = (step >= 0) & (labels == k).any(axis=1)[step]
            inside = np.hypot(*(wanted - centre).T) <= radius
            cluster[(area < 0) & (cluster < 0) & during & inside] = k
        return cluster

    def invalid_criteria(self) -> dict[str, str]:
        return learnt_from_response("its clusters and expected counts")

    @property
    def coords(self) -> Coords:
        return super().coords | {"cluster": self.passing + 1}

    def default_priors(self) -> dict[str, Prior]:
        from models.disease_clusters.search import AREA_SD, GAMMA_SD, P_ZERO

        priors = {"level": Prior.of("Normal", 0, 1)}
        if self.design.sizes["found"]:
            priors["gamma"] = Prior.of("Normal", 0, GAMMA_SD)
        if self.options.family == "area_effects":
            priors["area_sd"] = Prior.of("LogNormal", *AREA_SD)
        elif self.options.family == "zero_inflated":
            priors["p_zero"] = Prior.of("Beta", *P_ZERO)
        return priors

    def describe(self) -> dict[str, str]:
        found = f"{self.design.sizes['found']}, among {int(self.design['windows']):,} windows"
        facts = {"clusters": f"{found}; {len(self.passing)} pass the scan test"}
        if self.by_time:
            facts["adjusted for time"] = "by a trend, and each time's deviation from it"
        return Problem(self.table, self.schema, self.options).describe() | facts
