"""The family, the field and the design of the linear predictor."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from data_prep import notes
from data_prep.errors import InputError
from data_prep.tables import may_hold_shapes
from models.core.bases.mean import Mean
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords, Problem
from models.core.contract.validity import given_sampled
from models.spatial_glmm import choices, grid_columns
from models.spatial_glmm.families import FAMILIES, Family, Gaussian
from models.spatial_glmm.layout import Layer, Layout
from models.spatial_glmm.options import Options
from models.spatial_glmm.parts import Observed, Part
from models.spatial_glmm.sparse.precision import Precision, Rows
from models.spatial_glmm.structures import places
from models.spatial_glmm.structures.adjacency import area_of
from models.spatial_glmm.structures.bym import Locator, Unstructured
from models.spatial_glmm.structures.dynamics import Dynamics

_USUAL_TIMES, _MOST_NEW_TIMES, _MOST_EFFECTS = 40, 500, 60_000


class MixedProblem(Problem):
    options: Options
    carried = places.CARRIED

    def settled(self, raw: pd.DataFrame) -> Self:
        self.require_observations()
        options, said, cautions = self.options, [], []
        field, adjacency = options.chosen_field, options.adjacency
        if field == "matern" and "y" not in self.table:
            if options.field or options.boundary or options.nodes or "x" in self.table:
                raise InputError("needs --x and --y, or --lon and --lat, for a field over a map")
            field = "none"
            said.append("there are no coordinates, so there is no field")
        if field == "areas" and not adjacency:
            adjacency = raw.attrs.get(notes.SOURCE, "")
            if not may_hold_shapes(adjacency):
                raise InputError("has no polygons, so --field areas needs --adjacency FILE")
        times = self.observed["time"].nunique() if "time" in self.table else 0
        dynamics = options.dynamics or ("ar1" if times > 2 and field != "none" else "none")
        if dynamics != "none" and (field == "none" or times < 2):
            raise InputError(
                f"--dynamics {dynamics} needs a field, and values at two times or more"
            )
        if not options.dynamics and dynamics != "none" and times > _USUAL_TIMES:
            dynamics = "none"
            cautions.append(
                f"There are {times} distinct times, so the field is the same at all of them. For "
                "one that changes, give a coarser --time such as the year, or choose --dynamics."
            )
        family, keys = options.family, ["site", "x", "y", *["time"] * (dynamics != "none")]
        if family is None:
            by_row = field == "areas" and not self.table.filter(keys).duplicated().any()
            family, reason = choices.suited_family(self.observed, by_row)
            said.append(f"the family is {family}, since {reason} (--family chooses another)")
        if not options.lasting and dynamics == "none":
            raise InputError("--no-lasting leaves no field without --dynamics; use --field none")
        schema = dataclasses.replace(
            self.schema,
            kinds=self.schema.kinds | ({"value": "count"} if family in choices.COUNTS else {}),
            notes=[*self.schema.notes, *said],
            cautions=[*self.schema.cautions, *cautions],
        )
        chosen = {"family": family, "field": field, "dynamics": dynamics, "adjacency": adjacency}
        return dataclasses.replace(
            self, schema=schema, options=Options.from_mapping(dataclasses.asdict(options) | chosen)
        )

    def freeze(self) -> xr.Dataset:
        choices.check_effort(self.family_name, self.schema, self.table)
        choices.check_response(self.family_name, self.schema, self.observed)
        design = self.design if self.design else places.design_of(self)
        design = design.merge(self.mean.frozen)
        whole = dataclasses.replace(self, design=design)
        if (size := whole.layout.size) > _MOST_EFFECTS:
            raise InputError(
                f"the fields have {size:,} values, and {_MOST_EFFECTS:,} can be fitted; take fewer "
                "--nodes or a coarser --time, or --dynamics none"
            )
        whole.check_new_rows(self.table)
        return design

    @property
    def family_name(self) -> str:
        return str(self.options.family)

    @cached_property
    def dynamics(self) -> Dynamics | None:
        if self.options.dynamics == "none":
            return None
        return Dynamics(str(self.options.dynamics), np.unique(self.observed["time"]))

    @cached_property
    def mean(self) -> Mean:
        mean = Mean.of(self.options.terms, self.observed, self.design)
        if not mean.has_intercept:
            raise InputError(f"formula '{self.options.formula}' needs its intercept; drop 0 or - 1")
        return mean

    @cached_property
    def layout(self) -> Layout:
        find, layers = partial(area_of, self.design, self.schema), []
        if self.options.lasting:
            fields = places.structures(self.design, find, self._has_own_noise(find))
            layers += [Layer("field_sd", own) for own in fields]
        if self.dynamics:
            is_noise = self.dynamics.kind == "independent" and self._has_own_noise(find, "time")
            fields = places.structures(self.design, find, is_noise)
            layers += [Layer("change_sd", own, self.dynamics) for own in fields]
        return Layout(self.mean.additive, layers)

    def _has_own_noise(self, find: Locator, *within: str) -> bool:
        """Whether the family's spread does the work of an effect for each area, in one row each."""
        if self.options.field != "areas" or self.family_name not in choices.SPREAD:
            return False
        return not self.table[list(within)].assign(area=find(self.table)).duplicated().any()

    @cached_property
    def data(self) -> Observed:
        return Observed(np.array(self.response), trials_of(self.observed))

    @cached_property
    def fitted_rows(self) -> Rows:
        return self.layout.rows(self.observed)

    @cached_property
    def precision(self) -> Precision:
        return self.layout.precision(self.fitted_rows)

    @cached_property
    def unit(self) -> float:
        """A typical size of the response, which scales the priors."""
        return float(
            self.response.std() if self.family_name == "gaussian" else self.response.mean()
        )

    @cached_property
    def families(self) -> dict[str, Family]:
        return {prefix: kind(self.unit) for prefix, kind in FAMILIES[self.family_name].items()}

    @cached_property
    def parts(self) -> list[Part]:
        return [Part(k, family, self.layout, self.priors) for k, family in self.families.items()]

    def default_priors(self) -> dict[str, Prior]:
        return {
            prefix + name: prior
            for prefix, family in self.families.items()
            for name, prior in self._priors_of(family).items()
        }

    def _priors_of(self, family: Family) -> dict[str, Prior]:
        additive, unit = self.layout.additive, family.unit if isinstance(family, Gaussian) else 1.0
        y, is_seen = family.seen(self.response)
        effort = self.observed.get("exposure" if family.has_exposure else "trials", 1.0)
        mean = y[is_seen].sum() / np.sum(is_seen * effort)
        priors = {"level": Prior.of("Normal", family.link(mean), 3 * unit)} | family.priors()
        if additive.covariates.names:
            priors["coefficient"] = Prior.of("Normal", 0, 3 * unit / additive.covariates.steps)
        for name in [*self.mean.scales, *(layer.sd for layer in self.layout.layers)]:
            priors[name] = Prior.of("LogNormal", np.log(0.5 * unit), 1)
        if self.options.field == "matern":
            priors["range"] = Prior.of("LogNormal", np.log(places.extent(self.table) / 5), 1)
        if any(isinstance(layer.structure, Unstructured) for layer in self.layout.layers):
            priors["spatial_share"] = Prior.of("Beta", 2, 2)
        if self.dynamics and self.dynamics.kind == "ar1":
            priors["time_range"] = Prior.of("LogNormal", np.log(1.5 * self.dynamics.step), 1)
        return priors

    def starts(self) -> list[Mapping[str, ArrayLike]]:
        return [
            {k + name: v for k, own in self.families.items() for name, v in own.usual().items()}
        ]

    @property
    def coords(self) -> Coords:
        return super().coords | self.mean.coords

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        choices.check_effort(self.family_name, self.schema, rows)
        self.layout.additive.design(rows)
        if self.options.field == "areas":
            area_of(self.design, self.schema, rows)
        if self.dynamics and (count := rows["time"].nunique()) > _MOST_NEW_TIMES:
            raise InputError(f"has {count} distinct times; take up to {_MOST_NEW_TIMES} at once")

    @property
    def spared_by_grids(self) -> list[str]:
        return [
            "exposure",
            "trials",
            *self.layout.additive.groups,
            *grid_columns.copies_of_time(self),
        ]

    def completed_grid(self, rows: pd.DataFrame) -> pd.DataFrame:
        return grid_columns.completed(self, self.layout.additive, rows)

    @property
    def grid_times(self) -> np.ndarray:
        return grid_columns.times_mapped(self, self.dynamics is not None)

    @property
    def usual_folds(self) -> str | None:
        return None if "y" in self.table else "sites" if "pairs" in self.design else "rows"

    def invalid_criteria(self) -> dict[str, str]:
        is_rich = self.options.field == "areas" or self.layout.size > len(self.observed) / 2
        return given_sampled("the field's values") if is_rich and self.layout.layers else {}

    def units(self) -> dict[str, str]:
        units = {"noise_sd": self.schema.columns["value"]}
        for prefix, family in self.families.items():
            scale = units["noise_sd"] if isinstance(family, Gaussian) else family.scale
            sizes = ("level", "intercept", "smooth_sd", "group_sd", "field_sd", "change_sd")
            units |= {prefix + name: scale for name in sizes}
            units[f"{prefix}range"] = self.schema.length_unit
            units[f"{prefix}time_range"] = self.schema.time_axis.unit
        return units

    def describe(self) -> dict[str, str]:
        for part in self.parts:
            part.fixed_prior("mu")  # so that a dry run refuses a prior that a fit would
        facts = {"family": self.family_name, "field": places.described(self.design)}
        if self.dynamics:
            facts["dynamics"] = f"{self.dynamics.kind}, over {len(self.dynamics.times)} times"
        return super().describe() | facts


def trials_of(rows: pd.DataFrame) -> np.ndarray:
    return np.array(rows["trials"], float) if "trials" in rows else np.ones(len(rows))
