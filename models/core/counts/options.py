"""Options that the count regressions have in common."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from data_prep.errors import InputError
from data_prep.schema import Role
from models.core.bases.additive import Terms
from models.core.bases.formulas import split_formula
from models.core.contract.options import ModelOptions, option

EXPOSURE = Role("exposure", "number", "effort, such as area swept; multiplies every rate", False)
_TRANSFORM = re.compile(r"\b(log|log1p|log10|sqrt|I|cbind)\(")


def _names(formula: str) -> list[str]:
    """Those left of the tilde."""
    names = re.split(r"\+(?=(?:[^`]*`[^`]*`)*[^`]*$)", split_formula(formula)[0])
    return [name.strip().strip("`") for name in names]


@dataclass(frozen=True)
class CountOptions(ModelOptions):
    formula: str = option(
        "count1 + count2 ~ 1", "species and log rate, such as 'a + b ~ gear + s(depth) + (1|site)'"
    )
    zero_formula: str = option("~ 1", "log odds of a structural zero, such as '~ gear'")
    zero_inflation: bool = option(True, "allow structural zeros")
    ranks: bool = option(
        True, "build each smooth's curve on its covariate's ranks", earlier=False, keyword=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(set(self.species)) < max(len(self.species), 2) or not all(self.species):
            raise InputError(
                f"formula '{self.formula}': name two or more species, as in 'a + b ~ 1'. "
                "For one, use spatial_glmm"
            )
        for name, text in vars(self).items():
            if name.endswith("_formula") and text and _names(text) not in ([""], self.species):
                raise InputError(
                    f"{name} has '{split_formula(text)[0]}' left of its ~, but it serves all "
                    "species; start it at ~"
                )
        if _TRANSFORM.search(re.sub(r"`[^`]*`", "", split_formula(self.formula)[0])):
            raise InputError(
                f"formula '{self.formula}': left of ~ go plain columns of counts, as in "
                "'a + b ~ 1'; their rates are on the log scale already"
            )
        if any("/" in name for name in self.species):
            raise InputError("a species' column cannot have / in its name; rename it")
        if self.zero_formula != "~ 1" and not self.zero_inflation:
            raise InputError("zero_formula has no effect without zero inflation; drop one of them")
        if used := sorted(self.covariates() & set(self.species)):
            raise InputError(f"'{used[0]}' is a species, so it cannot be a covariate too")

    @classmethod
    def from_saved(cls, values: Mapping[str, object]) -> Self:
        if "ranks" not in values:  # such fits ignored the left sides of all but the main formula
            further = {k: str(v) for k, v in values.items() if k.endswith("_formula") and v}
            values = {**values, **{k: "~ " + split_formula(v)[1] for k, v in further.items()}}
        return super().from_saved(values)

    @property
    def species(self) -> list[str]:
        return _names(self.formula)

    def formulas(self) -> dict[str, str]:
        """Each linear predictor's terms, by the prefix of its variables' names."""
        formulas = {"": self.formula} | (
            {"zero_": self.zero_formula} if self.zero_inflation else {}
        )
        return {prefix: split_formula(text)[1] for prefix, text in formulas.items()}

    def covariates(self) -> set[str]:
        return set().union(*(Terms.parse(text).columns() for text in self.formulas().values()))

    def named_roles(self) -> list[Role]:
        return [
            Role(name, "count", "a species in the formula", response=True, has_flag=False)
            for name in self.species
        ]
