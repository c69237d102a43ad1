"""Everything a fit is of: validated rows, options, priors and the frozen design."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from data_prep.crs import name_of
from data_prep.errors import InputError
from data_prep.schema import Schema
from models.core.contract.priors import Prior

type Coords = dict[str, Collection]


@dataclass(frozen=True, eq=False)
class Problem:
    """A model subclasses this with what it derives from the fields, and never imports PyMC there.

    Only the fields are saved. `table` is tidy and sorted, so that row order cannot matter; its
    index is each row's position in the user's table.
    """

    table: pd.DataFrame
    schema: Schema
    options: Any
    source: str = "table"
    design: xr.Dataset = field(default_factory=xr.Dataset)
    priors: Mapping[str, Prior] = field(default_factory=dict)

    leading: ClassVar[tuple[str, ...]] = ()  # variables to report first
    carried: ClassVar[tuple[str, ...]] = ()  # the design's variables that hold the second file
    uses_distances: ClassVar[bool] = True  # between its places, so that a projection matters

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Those that have a response."""
        return self.table.dropna(subset=self.schema.responses, how="all")

    @cached_property
    def observed(self) -> pd.DataFrame:
        """One pointwise likelihood term each: the rows, unless a model sums or reduces them."""
        return self.rows

    @property
    def scored(self) -> pd.DataFrame:
        """The rows that cross-validation leaves out in turn."""
        return self.rows

    @property
    def response(self) -> np.ndarray:
        """(observation,), or (observation, response) where there are several."""
        names = self.schema.responses
        return self.observed[names[0] if len(names) == 1 else names].to_numpy(dtype=float)

    @property
    def coords(self) -> Coords:
        """The labels of the model's dims."""
        return {"observation": self.observed.index}

    @property
    def repeats(self) -> str:
        """Of rows alike in place, time and all else. Without a place or time that is common."""
        rows, responses = self.rows, self.schema.responses
        count = rows.duplicated().sum() if {"x", "time"} & set(rows) else 0
        if count and self.schema.kinds[responses[0]] == "count":
            # Where visits to one place differ, others agree by chance, though never all of them.
            revisited = rows.drop(columns=responses).duplicated().sum() > count
            count *= not revisited or rows.duplicated(keep=False).all()
        how = "in all that the model reads" if self.schema.repeats_differ_in else "exactly"
        return f"rows that repeat another {how}: {count}" if count else ""

    @classmethod
    def reshaped(cls, raw: pd.DataFrame, options: Any, chosen: dict[str, str]) -> pd.DataFrame:
        """The user's table with the roles' columns, where a model takes another layout too."""
        return raw

    def bare(self) -> Self:
        """Without what it has cached, to be sent to another process."""
        return replace(self)

    def joined(self, second: pd.DataFrame) -> Self:
        """With the spec's second file taken into the table, or into the design."""
        raise NotImplementedError

    def settled(self, raw: pd.DataFrame) -> Self:
        """With the options that were left to the data chosen, once and for all folds."""
        return self

    def arranged(self) -> pd.DataFrame:
        """The table as it is to be fitted, in any order."""
        return self.table

    def freeze(self) -> xr.Dataset:
        """Check the table, and learn the design: knots, levels, scaling, mesh."""
        return xr.Dataset()

    def default_priors(self) -> dict[str, Prior]:
        """Every replaceable prior, scaled to the data. `design` is set by now."""
        raise NotImplementedError

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        """Refuse tidy rows that cannot be predicted; this runs before sampling."""

    @property
    def grid_times(self) -> np.ndarray | None:
        """Those at which any grid without times is mapped, if the model has a choice."""
        return None

    @property
    def spared_by_grids(self) -> Collection[str]:
        """The tidy columns that a grid need not have."""
        return ()

    def completed_grid(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The user's cells, with values for those."""
        return rows

    @property
    def usual_folds(self) -> str | None:
        """For a table that the spec's scheme of cross-validation does not suit."""
        return None

    def invalid_criteria(self) -> dict[str, str]:
        """Which of loo, waic, dic and loss do not hold for a fit, each with the reason."""
        return {}

    @property
    def has_useful_mode(self) -> bool:
        """For a form that can be whitened, in a model whose spec says that others cannot."""
        return False

    @property
    def model_module(self) -> str:
        """The one, within the model's folder, whose docstring has the equations of this form."""
        return "model"

    def starts(self) -> list[Mapping[str, ArrayLike]]:
        """Values of free variables from which to look for the mode; the rest start centrally."""
        return [{}]

    def units(self) -> dict[str, str]:
        """The unit of each reported variable that has one."""
        return {}

    def describe(self) -> dict[str, str]:
        """What was understood, for `--dry-run` and the report. A model adds its design."""
        table, schema = self.table, self.schema
        facts = {
            "columns": ", ".join(f"{k} from '{v}'" for k, v in schema.columns.items()),
            "rows": f"{len(table)}, of which {len(table) - len(self.rows)} have no response",
        }
        if schema.notes:
            facts["read as"] = "; ".join(schema.notes)
        axes = [a for a in ("x", "y") if schema.projection or schema.kinds.get(a) == "coordinate"]
        sites = len(table.drop_duplicates(axes)) if axes else 1
        if axes:
            facts["sites"] = str(sites)
        if schema.projection:
            centre = f"lon {schema.projection.lon:g}, lat {schema.projection.lat:g}"
            facts["projection"] = f"azimuthal equidistant about {centre}; x and y in km"
        if schema.crs:
            facts["coordinate system"] = name_of(schema.crs)
        if schema.kinds.get("time") == "time":
            times, axis = np.unique(table["time"]), schema.time_axis
            facts["times"] = f"{len(times)}, from {axis.label(times[0])} to {axis.label(times[-1])}"
            facts["time unit"] = axis.unit if axis.origin else "as in the table"
            if len(times) > 1:
                facts["spacing"] = f"{np.diff(times).min():.6g} to {np.diff(times).max():.6g}"
            filled = len(self.observed.drop_duplicates([*axes, "time"]))
            facts["gaps"] = f"{1 - filled / (sites * len(times)):.0%} of sites x times"
        for name in [*axes, *schema.responses, *schema.covariates]:
            column = table[name]
            numeric = pd.api.types.is_numeric_dtype(column)
            span = f"{column.min():.6g} to {column.max():.6g}" if numeric else ""
            facts[f"range of {name}"] = span or f"{column.nunique()} levels"
        return facts

    def require_observations(self) -> None:
        if self.observed.empty:
            names = [self.schema.columns[name] for name in self.schema.responses]
            raise InputError(f"column '{names[0]}' is empty in every row")
