from dataclasses import dataclass

from data_prep.errors import InputError
from data_prep.schema import Role
from models.core.bases.additive import Terms
from models.core.bases.formulas import split_formula
from models.core.contract.options import option
from models.core.fields.options import COVARIANCES, PLANE
from models.core.fields.regression import RegressionOptions

ROLES = (
    *PLANE,
    Role("time", "time", "numbers or dates"),
    Role("value", "number", "the station's measurement", response=True),
    Role("output", "number", "the numerical model's value there and then"),
    Role("type", "tag", "kind of station; each has its own nugget", required=False),
)


@dataclass(frozen=True)
class Options(RegressionOptions):
    basis_size: int | None = option(
        None,
        "smooth temporal functions besides the constant (default: by cross-validation)",
        above=-1,
    )
    basis_formula: str = option("~ 1", "mean of their coefficients; one for all, or each, with ;")
    basis_covariance: str = option(
        "exponential",
        "of the coefficient fields; one for all, or each from the constant on, with ;",
    )
    basis_nugget: bool = option(False, "give each coefficient field a nugget of its own")
    cycles: bool = option(True, "find periodic terms, which go on in a forecast", earlier=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if unknown := [name for name in _parts(self.basis_covariance) if name not in COVARIANCES]:
            raise InputError(
                f"basis_covariance has '{unknown[0]}'; choose from {list(COVARIANCES)}"
            )

    def covariates(self) -> set[str]:
        own = (Terms.parse(split_formula(text)[1]).columns() for text in _parts(self.basis_formula))
        return super().covariates().union(*own)

    def named_columns(self) -> dict[str, str]:
        if any(split_formula(text)[0] for text in _parts(self.basis_formula)):
            raise InputError("basis_formula is of the coefficients; start each of its parts at ~")
        return super().named_columns()

    def basis_terms(self, size: int) -> list[str]:
        return [split_formula(text)[1] for text in _each("basis_formula", self.basis_formula, size)]

    def basis_families(self, size: int) -> list[str]:
        return _each("basis_covariance", self.basis_covariance, size + 1)


def _parts(text: str) -> list[str]:
    return [part.strip() for part in text.split(";")]


def _each(name: str, text: str, count: int) -> list[str]:
    parts = _parts(text)
    if len(parts) not in (1, count):
        raise InputError(f"{name} has {len(parts)} parts for {count} functions; set --basis-size")
    return parts * count if len(parts) == 1 else parts
