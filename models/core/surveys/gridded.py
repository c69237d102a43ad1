"""Surveys whose rates live on a lattice."""

from functools import cached_property

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from data_prep.boundaries import read_boundary
from data_prep.errors import InputError, refuse_rows
from models.core.bases.lattice import Lattice
from models.core.contract.options import option
from models.core.surveys.problem import SurveyProblem, Visits

_USUAL_CELLS, _FEWEST_CELLS = 225, 9


def cells_option() -> int | None:
    help = f"about this many (default: one per site, up to {_USUAL_CELLS})"
    return option(None, help, above=_FEWEST_CELLS - 1)


class GriddedSurvey(SurveyProblem):
    def freeze_lattice(self, cells: int | None, most: int, boundary: str | None) -> xr.Dataset:
        if (cells or 0) > most:
            raise InputError(f"cells is {cells}; the limit is {most}")
        lattice = self._choose_lattice(cells, boundary)
        if len(lattice.centres) < _FEWEST_CELLS // 2:
            raise InputError(f"only {len(lattice.centres)} cells fit in the region; raise --cells")
        self._refuse_outside(self.observed, lattice)
        joined = (("axis", "cell"), lattice.joined.astype(np.int64))
        centres = (("cell", "axis"), lattice.centres)
        return xr.Dataset({"centres": centres, "size": lattice.size, "joined": joined})

    def _choose_lattice(self, cells: int | None, boundary: str | None) -> Lattice:
        points = self.sites.points
        own = _FEWEST_CELLS <= len(points) <= 2 * _USUAL_CELLS and not cells and not boundary
        if own and (lattice := Lattice.of_sites(points)):
            return lattice
        count = cells or int(np.clip(len(points), 2 * _FEWEST_CELLS, _USUAL_CELLS))
        if boundary:
            region = read_boundary(boundary, self.schema.projection, self.schema.crs)
            return Lattice.over(region, count)
        margin = 0.25 * self.sites.extent / np.sqrt(count)
        return Lattice.over(shapely.MultiPoint(points).convex_hull.buffer(margin), count)

    def _refuse_outside(self, rows: pd.DataFrame, lattice: Lattice) -> None:
        column = rows["lon" if self.schema.projection else "x"]
        outside = lattice.outside(rows[["x", "y"]].to_numpy())
        refuse_rows(outside, column, "is a site off the lattice")

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        super().check_new_rows(rows)
        if "centres" in self.design:
            self._refuse_outside(rows, self.lattice)

    @cached_property
    def lattice(self) -> Lattice:
        centres, joined = self.design["centres"].to_numpy(), self.design["joined"].to_numpy()
        return Lattice(centres, float(self.design["size"]), joined > 0)

    @property
    def places(self) -> np.ndarray:
        return self.lattice.centres

    @property
    def visits(self) -> Visits:
        near, weights = self.lattice.interpolation(self.sites.points)
        return super().visits._replace(near=near, weights=weights)

    def describe(self) -> dict[str, str]:
        cells = f"{len(self.lattice.centres)} cells, each {self.lattice.size:.4g} wide"
        return super().describe() | {"lattice": cells}
