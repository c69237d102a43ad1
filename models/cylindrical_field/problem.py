"""Vectors on a grid, the number of classes, and the priors."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from data_prep.errors import InputError, refuse_rows
from data_prep.numbers import parse_measurements
from data_prep.schema import Role, find_column
from models.core.bases.pixels import Pixels
from models.core.contract.options import ModelOptions, option
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords, Problem
from models.core.fields.options import PLANE

if TYPE_CHECKING:
    from models.cylindrical_field.potts import Graph

ROLES = (
    *PLANE,
    Role("u", "number", "eastward component", response=True),
    Role("v", "number", "northward component", response=True),
)
_CHOSEN_AMONG, _FEWEST_SITES, _MOST_SITES = range(2, 6), 16, 10_000
_SAME_MAP = 0.98  # an adjusted Rand index


@dataclass(frozen=True)
class Options(ModelOptions):
    classes: Literal[2, 3, 4, 5] | None = option(None, "regimes (default: chosen by BIC)")
    q: Literal[1, -1] | None = option(None, "the copula's sign (default: chosen for each class)")
    direction: str = option("direction", "column that, with speed, stands in for u and v")
    speed: str = option("speed", "column")
    unit: Literal["degrees", "radians"] | None = option(None, "of direction")
    convention: Literal["towards", "from", "mathematical"] | None = option(
        None, "the first two run clockwise from north, the last anticlockwise from east"
    )


def choose_classes(bic: np.ndarray, agreement: np.ndarray) -> int:
    """The position of the best BIC among maps that two starts found; failing any, of the first.

    A map that only one start finds is one of many modes, and the chains would part there.
    """
    return int(np.where(agreement > _SAME_MAP, bic, np.inf).argmin())


class VectorProblem(Problem):
    options: Options
    uses_distances = False

    @classmethod
    def reshaped(cls, raw: pd.DataFrame, options: Options, chosen: dict[str, str]) -> pd.DataFrame:
        names = [find_column(raw, name, ()) for name in (options.direction, options.speed)]
        if None in names or (not options.unit and find_column(raw, chosen.get("u", "u"), ())):
            return raw
        if not (options.unit and options.convention):
            raise InputError("has directions, so state their --unit and --convention")
        direction, speed = (parse_measurements(raw[name]) for name in names)
        turn = 360 if options.unit == "degrees" else 2 * np.pi
        refuse_rows(direction.abs() > 1.001 * turn, direction, f"is over a turn in {options.unit}")
        refuse_rows(speed < 0, speed, "is a negative speed")
        angle = 2 * np.pi * direction.mask(speed == 0, 0) / turn
        offset = {"towards": np.pi / 2, "from": -np.pi / 2}.get(options.convention)
        angle = angle if offset is None else offset - angle
        return raw.assign(u=speed * np.cos(angle), v=speed * np.sin(angle))

    def freeze(self) -> xr.Dataset:
        from models.cylindrical_field.pilot import best_pilot
        from models.cylindrical_field.potts import Graph, banded_order, grid_edges

        rows, count = self.observed, len(self.observed)
        for name in "uv":
            refuse_rows(rows[name].isna(), rows[name], "is missing beside the other component")
        refuse_rows(
            rows.duplicated(["x", "y"]), rows["u"], "is a second vector at one place; give one map"
        )
        if not _FEWEST_SITES <= np.count_nonzero(self.speeds) <= count <= _MOST_SITES:
            raise InputError(
                f"has {count:,} vectors; it takes {_FEWEST_SITES} to {_MOST_SITES:,}, not all calm"
            )
        if not len(edges := grid_edges(self.pixels.index)):
            raise InputError("has no two vectors in neighbouring cells")
        order = banded_order(edges, count)
        site = np.argsort(order)
        graph, vectors = Graph(site[edges], count), self.vectors(site[self.pixels.find(rows)])
        signs = (self.options.q * 1.0,) if self.options.q else (1.0, -1.0)
        tried = [self.options.classes] if self.options.classes else list(_CHOSEN_AMONG)
        pilots, agreement = zip(
            *(best_pilot(graph, vectors, k, graph.log_partition(k, 0.1), signs) for k in tried),
            strict=True,
        )
        bic = np.array([(p.raw.size + 1) * np.log(count) - 2 * p.bound for p in pilots])
        best = pilots[choose_classes(bic, np.array(agreement))]
        return xr.Dataset(
            {
                "site": ("pixel", site),
                "edges": (("edge", "end"), graph.edges),
                "log_partition": ("coupling", graph.log_partition(len(best.q))),
                "bic": ("classes", bic),
                "agreement": ("classes", list(agreement)),
                "raw": (("regime", "parameter"), best.raw),
                "q": ("regime", best.q),
                "chances": (("regime", "node"), best.chances),
                "first_coupling": best.coupling,
            },
            {"classes": tried},
        )

    @cached_property
    def pixels(self) -> Pixels:
        return Pixels.of(self.observed)

    @cached_property
    def graph(self) -> "Graph":
        from models.cylindrical_field.potts import Graph

        return Graph(np.array(self.design["edges"], order="C"), len(self.observed))

    @cached_property
    def site_of_row(self) -> np.ndarray:
        return self.design["site"].to_numpy()[self.pixels.find(self.observed)]

    @property
    def classes(self) -> int:
        return self.design.sizes["regime"]

    @cached_property
    def speeds(self) -> np.ndarray:
        return np.hypot(*self.response.T)

    @property
    def calm_limit(self) -> float:
        """A speed of zero is taken to be below the least that was measured."""
        return float(self.speeds[self.speeds > 0].min())

    def vectors(self, site_of_row: np.ndarray) -> np.ndarray:
        """As the kernel takes them, by site."""
        speeds = np.maximum(self.speeds, self.calm_limit)
        return np.array(
            np.vstack([self.response.T / speeds, np.log(speeds)])[:, np.argsort(site_of_row)],
            order="C",
        )

    def neighbours(self, rows: pd.DataFrame) -> np.ndarray:
        """(row, 9): the sites about each row's cell, itself in the middle, and -1 for none."""
        around = self.pixels.around(rows)
        return np.where(around < 0, -1, self.design["site"].to_numpy()[around])

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        self.neighbours(rows)

    def starts(self) -> list[Mapping[str, ArrayLike]]:
        from models.cylindrical_field.potts import corners

        raw, coupling = self.design["raw"].to_numpy(), float(self.design["first_coupling"])
        z = (
            np.sqrt(coupling)
            * corners(self.classes).T
            @ self.design["chances"].to_numpy()
            @ self.graph.factor
        )
        discs = {"direction_raw": raw[:, :2], "binding_raw": raw[:, 2:4]}
        return [
            discs
            | {
                "shape": np.exp(raw[:, 4]),
                "scale": np.exp(raw[:, 5]),
                "coupling": coupling,
                "field_raw": z,
            }
        ]

    def invalid_criteria(self) -> dict[str, str]:
        return dict.fromkeys(("dic", "loss"), "they would be given the sampled field of classes")

    @property
    def coords(self) -> Coords:
        return super().coords | {"regime": range(1, self.classes + 1), "axis": ["u", "v"]}

    def default_priors(self) -> dict[str, Prior]:
        return {
            "direction_raw": Prior.of("Normal", 0, 2),
            "binding_raw": Prior.of("Normal", 0, 0.7),
            "shape": Prior.of("LogNormal", 1, 0.7),
            "scale": Prior.of("LogNormal", [np.log(self.speeds.mean())] * self.classes, 1),
            "coupling": Prior.of("Beta", 2, 2.5),
        }

    def units(self) -> dict[str, str]:
        return {"heading": "degrees towards, from north", "scale": f"as {self.schema.columns['u']}"}

    def describe(self) -> dict[str, str]:
        signs = ", ".join(f"{q:+g}" for q in self.design["q"].to_numpy())
        return super().describe() | {
            "calms": str(np.sum(self.speeds == 0)),
            "classes": f"{self.classes}, with q = {signs}",
        }
