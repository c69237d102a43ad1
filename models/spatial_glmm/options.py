import re
from dataclasses import dataclass
from typing import Literal

from data_prep.errors import InputError
from data_prep.schema import Role
from models.core.bases.additive import Terms
from models.core.bases.formulas import split_formula
from models.core.contract.options import ModelOptions, option

ROLES = (
    Role("x", "coordinate", "east, in any unit", required=False),
    Role("y", "coordinate", "north, in that unit", required=False),
    Role("time", "time", "numbers or dates, for a field that changes", required=False),
    Role("site", "tag", "each row's area, as the adjacency file names it", required=False),
    Role("value", "number", "the response", response=True),
    Role("exposure", "number", "effort or expected count; multiplies the mean", required=False),
    Role("trials", "count", "of which the response counts the successes", required=False),
)
FamilyName = Literal[
    "gaussian",
    "binomial",
    "poisson",
    "negative_binomial",
    "zero_inflated",
    "gamma",
    "tweedie",
    "delta_gamma",
]
_MOST_NODES = 6000


@dataclass(frozen=True)
class Options(ModelOptions):
    formula: str = option(
        "value ~ 1", "response and mean, such as 'density ~ s(depth) + C(year) + (1|vessel)'"
    )
    family: FamilyName | None = option(None, "of the response (default: chosen from its values)")
    field: Literal["matern", "areas", "none"] | None = option(
        None, "over a map, over areas, or none (default: matern, or areas with an adjacency)"
    )
    dynamics: Literal["independent", "ar1", "random_walk", "none"] | None = option(
        None, "of a second field, which changes with time (default: ar1, where there are times)"
    )
    lasting: bool = option(True, "keep the field that is the same at all times")
    nodes: int | None = option(
        None, "of the mesh, about (default: a tenth of the rows, from 250 to 1,000)", above=19
    )
    boundary: str | None = option(None, "file of polygons that the field cannot pass out of")
    adjacency: str | None = option(
        None, "the areas' polygons, a GAL file, or a table of pairs (default: the input's polygons)"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, field in (("nodes", "matern"), ("boundary", "matern"), ("adjacency", "areas")):
            if getattr(self, name) and self.chosen_field != field:
                raise InputError(f"{name} is for --field {field}, not {self.chosen_field}")
        if self.field == "none" and self.dynamics not in (None, "none"):
            raise InputError("dynamics need a field; without one, put the time in the formula")
        if (self.nodes or 0) > _MOST_NODES:
            raise InputError(f"nodes is {self.nodes}; it must be at most {_MOST_NODES}")

    @property
    def chosen_field(self) -> str:
        return self.field or ("areas" if self.adjacency else "matern")

    @property
    def terms(self) -> str:
        return split_formula(self.formula)[1]

    def covariates(self) -> set[str]:
        return Terms.parse(self.terms).columns()

    def named_columns(self) -> dict[str, str]:
        left = split_formula(self.formula)[0]
        if re.search(r"[()+*/]", re.sub(r"^`[^`]*`$", "", left)):
            raise InputError(
                f"formula '{self.formula}': left of ~ goes one plain column, since the family sets "
                "the scale. Use --family gamma in place of a log, and --trials in place of cbind()"
            )
        if (column := left.strip("`") or "value") in self.covariates():
            raise InputError(f"'{column}' is the response, so it cannot be a covariate")
        return {} if column == "value" else {"value": column}
