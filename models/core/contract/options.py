"""A model's options: one frozen record from which flags, help and stored settings derive."""

import dataclasses
import math
import os
import types
import typing
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, Self

from data_prep.errors import InputError
from data_prep.schema import Role

_TRUTHS = {"yes": True, "true": True, "no": False, "false": False}


def option(
    default: Any,
    help: str,
    *,
    above: float | None = None,
    earlier: Any = dataclasses.MISSING,
    keyword: bool = False,
) -> Any:
    """Declare a field. A number must exceed `above`.

    A fit saved before the field existed is read with `earlier`: the value that gives its model.
    A field that is put among released ones must be a `keyword`, so that they keep their positions.
    """
    earlier = default if earlier is dataclasses.MISSING else earlier
    metadata = {"help": help, "above": above, "earlier": earlier}
    return dataclasses.field(default=default, metadata=metadata, kw_only=keyword)


class Option(NamedTuple):
    name: str
    kind: type  # bool, int, float or str
    choices: tuple[Any, ...] | None
    default: Any
    help: str
    above: float | None
    earlier: Any

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def parse(self, word: str) -> Any:
        try:
            value = _TRUTHS[word.lower()] if self.kind is bool else self.kind(word)
        except (KeyError, ValueError):
            value = word
        return self.validate(value)

    def validate(self, value: Any) -> Any:
        if value is None and self.default is None:
            return None
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        if self.choices and value not in self.choices:
            raise InputError(f"{self.name} is {value!r}; choose from {list(self.choices)}")
        accepted = {int: Integral, float: Real}.get(self.kind, self.kind)
        if not isinstance(value, accepted) or isinstance(value, bool) != (self.kind is bool):
            raise InputError(f"{self.name} is {value!r}; it must be of type {self.kind.__name__}")
        value = self.kind(value)
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"{self.name} is {value}; it must be finite")
        if self.above is not None and value <= self.above:
            raise InputError(f"{self.name} is {value}; it must be above {self.above:g}")
        return value


@dataclass(frozen=True)
class Record:
    """Fields are declared with `option`, as bool, int, float, str or Literal, optionally None."""

    def __post_init__(self) -> None:
        for described in self.describe():
            value = described.validate(getattr(self, described.name))
            object.__setattr__(self, described.name, value)

    @classmethod
    def describe(cls) -> list[Option]:
        hints, described = typing.get_type_hints(cls), []
        for field in dataclasses.fields(cls):
            hint = hints[field.name]
            if typing.get_origin(hint) in (typing.Union, types.UnionType):
                hint = typing.get_args(hint)[0]
            choices = typing.get_args(hint) if typing.get_origin(hint) is Literal else None
            kind = type(choices[0]) if choices else hint
            described.append(Option(field.name, kind, choices, field.default, **field.metadata))
        return described

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        names = [field.name for field in dataclasses.fields(cls)]
        if unknown := sorted(set(values) - set(names)):
            raise InputError(f"there is no option '{unknown[0]}'; choose from {', '.join(names)}")
        return cls(**values)

    @classmethod
    def from_saved(cls, values: Mapping[str, Any]) -> Self:
        """Terms that were added after a fit was saved stay switched off in it."""
        return cls.from_mapping(
            {field.name: field.earlier for field in cls.describe()} | {**values}
        )


@dataclass(frozen=True)
class ModelOptions(Record):
    def suiting(self, priors: Collection[str]) -> Self:
        """With the form that has these priors, where the form was left to the data."""
        return self

    def covariates(self) -> set[str]:
        """Columns to read besides the roles."""
        return set()

    def named_roles(self) -> list[Role]:
        """Roles that the options add, such as the species on a formula's left side."""
        return []

    def named_columns(self) -> dict[str, str]:
        """Roles that the options point at columns, as a formula's left side does."""
        return {}


@dataclass(frozen=True)
class Sampling(Record):
    """How long and how carefully to sample."""

    draws: int = option(500, "kept draws per chain", above=3)
    extend: bool = option(
        True, "go on to 8 x draws or 4,000, or with smaller steps, until converged; off with draws"
    )
    tune: int = option(150, "warm-up draws per chain", above=9)
    chains: int = option(4, "number of chains", above=0)
    target_accept: float = option(0.8, "raise towards 1 to take smaller steps", above=0)
    method: Literal["nuts", "laplace"] = option(
        "nuts", "laplace weights points drawn about the mode, and goes on to NUTS if that fails"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.target_accept >= 1:
            raise InputError(f"target_accept is {self.target_accept}; it must be below 1")
