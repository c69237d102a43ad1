"""What a model's folder hands to the core, and how a table becomes its `Problem`."""

import ast
import dataclasses
import importlib
import inspect
import pkgutil
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from data_prep.boundaries import with_outline
from data_prep.errors import InputError
from data_prep.notes import RESHAPED
from data_prep.review import reviewed
from data_prep.schema import Role, Schema
from data_prep.tables import TableLike, as_table
from data_prep.wide import lengthened
from models.core.bases.offsets import Offset
from models.core.bases.r_notation import factor_columns
from models.core.contract.options import ModelOptions, Sampling
from models.core.contract.priors import replace_priors
from models.core.contract.problem import Problem
from models.core.contract.reach import far_rows, require_flat_enough
from models.core.runtime.threads import single_blas_thread


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated `data`, the `truth` under the summary's names, and the `options` that made it."""

    data: pd.DataFrame
    truth: dict[str, Any]
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Definition:
    """Heavy parts are imported on first use from the folder's other modules.

    Those are `model.build(problem)`, `posterior.Posterior(problem)`, `plots.figures(fit)` and
    `conclusions.conclusions(say)`.
    """

    package: str
    summary: str
    roles: tuple[Role, ...]
    options: type[ModelOptions]
    problem: type[Problem]
    simulate: Callable[..., Simulation]
    example: Callable[[], Simulation]  # the smallest useful data set, for the contract tests
    sampling: Sampling = field(default_factory=Sampling)
    whiten: bool = True  # False where the joint mode says little about the posterior
    start_reach: float = 1.0  # of unwhitened chains about `starts`; less where there are many modes
    second_file: tuple[str, str] | None = None  # the keyword of another input table, and its help
    folds: str = "rows"  # the scheme that `cross_validate` takes by default
    grids: bool = False  # whether its Posterior has `field`
    usage: str = ""  # the arguments of a call of `fit`, for its help
    results: tuple[str, ...] = ()  # the files of its own tables and fields; * stands for any text
    question: str = ""  # that it answers, for those who are choosing a model
    publication: str = ""  # that it follows, in full
    shear: bool = False  # whether a pilot run teaches unwhitened states to follow the parameters
    normal_states: bool = False  # whether unwhitened states are about normal and independent

    @property
    def name(self) -> str:
        return self.package.rpartition(".")[2]

    @property
    def column_roles(self) -> list[str]:
        names = [role.name for role in self.roles]
        return [*names, "lon", "lat"] if "y" in names else names

    def part(self, module: str) -> ModuleType:
        return importlib.import_module(f"{self.package}.{module}")

    def equations(self, module: str = "model") -> str:
        """That module's docstring. It is read as text, since importing it would load PyMC."""
        folder = Path(inspect.getfile(sys.modules[self.package])).parent
        source = folder.joinpath(*module.split(".")).with_suffix(".py")
        return ast.get_docstring(ast.parse(source.read_text(encoding="utf-8"))) or ""

    def offset(self, record: ModelOptions) -> Offset | None:
        return Offset.of(_formulas(record), self.column_roles)

    def _chosen(self, record: ModelOptions, columns: Mapping[str, str] | None) -> dict[str, str]:
        """The columns that flags and formulas name, by role."""
        chosen = record.named_columns() | dict(columns or {})
        for role, column in record.named_columns().items():
            if chosen[role].casefold() != column.casefold():
                raise InputError(f"{role} is '{chosen[role]}', but the formula names '{column}'")
        if unknown := sorted(set(chosen) - set(self.column_roles)):
            raise InputError(f"there is no role '{unknown[0]}'; choose from {self.column_roles}")
        offset = self.offset(record)
        if offset and chosen.setdefault(offset.role, offset.column) != offset.column:
            raise InputError(f"give --{offset.role} or the formula's offset(), but not both")
        return chosen

    def wanted_columns(
        self, record: ModelOptions, columns: Mapping[str, str] | None
    ) -> dict[str, str]:
        """What a reader should know before it reads: the responses first, then other choices."""
        roles = [*self.roles, *record.named_roles()]
        return {role.name: role.name for role in roles if role.response} | self._chosen(
            record, columns
        )

    def wanted_of_second(self, record: ModelOptions) -> dict[str, str]:
        """An option such as `climate_value` names the response of the second file, `climate`."""
        keyword = self.second_file[0] if self.second_file else ""
        return {"value": getattr(record, f"{keyword}_value", "value")}

    @single_blas_thread()
    def prepare(
        self,
        data: TableLike,
        columns: Mapping[str, str] | None = None,
        priors: Mapping[str, str] | None = None,
        *,
        pool: str | Sequence[str] = (),
        **options: Any,
    ) -> Problem:
        """Read, validate and freeze, without PyMC."""
        second = options.pop(self.second_file[0], None) if self.second_file else None
        record = self.options.from_mapping(options).suiting(priors or {})
        chosen, offset = self._chosen(record, columns), self.offset(record)
        raw = as_table(data, self.wanted_columns(record, columns))
        other = None if second is None else as_table(second, self.wanted_of_second(record))
        source = raw.attrs.get("source", "table")
        covariates = record.covariates() - set(() if other is None else other.columns)
        factors = set().union(*map(factor_columns, _formulas(record).values()))
        with naming(source):
            raw = self.problem.reshaped(raw, record, chosen)
            roles = [*self.roles, *record.named_roles()]
            if len(responses := [role.name for role in roles if role.response]) == 1:
                raw = lengthened(raw, self.column_roles, responses[0], chosen, covariates)
                if RESHAPED in raw.attrs and "time" in raw:
                    chosen.pop("time", None)  # it named the year of a table by months
            raw = offset.added_to(raw) if offset else raw
            schema = Schema.infer(raw, roles, chosen, covariates, factors)
            table = schema.tidy(raw, with_responses=True)
            schema = reviewed(schema, raw, table, [pool] if isinstance(pool, str) else pool)
        if boundary := getattr(record, "boundary", None):
            schema = with_outline(schema, boundary)
        problem = self.problem(table, schema, record, Path(source).name)
        if other is not None and self.second_file:
            with naming(other.attrs.get("source", self.second_file[0])):
                problem = problem.joined(other)
        with naming(source), _recalling_choices(problem):
            problem = problem.settled(raw)
            table = problem.arranged()
            leading = [name for name in ("time", "x", "y") if name in table]
            table = table.sort_values([*leading, *table.columns.difference(leading)])
            problem = dataclasses.replace(problem, table=table)
            problem.require_observations()
            require_flat_enough(problem)
            problem = dataclasses.replace(problem, design=problem.freeze())
        defaults = problem.default_priors()
        return dataclasses.replace(problem, priors=replace_priors(defaults, priors or {}))

    def split_sampling(self, settings: Mapping[str, Any]) -> tuple[Sampling, dict[str, Any]]:
        names = {described.name for described in Sampling.describe()}
        chosen = {name: value for name, value in settings.items() if name in names}
        if "draws" in chosen:
            chosen.setdefault("extend", False)
        others = {name: value for name, value in settings.items() if name not in names}
        return dataclasses.replace(self.sampling, **chosen), others


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Put the file's name in front of a complaint about its contents."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


@contextmanager
def _recalling_choices(problem: Problem) -> Iterator[None]:
    """A model's refusal may be due to repeated rows, or to how the table was read."""
    try:
        yield
    except InputError as error:
        remarks = list(problem.schema.notes)
        if repeats := problem.repeats:
            remarks.append(f"{repeats}; {problem.schema.repeats_advice}")
        if not remarks:
            raise
        raise InputError(f"{error} ({'; '.join(remarks)})") from None


def _formulas(record: ModelOptions) -> dict[str, str]:
    options = dataclasses.asdict(record)
    return {name: text for name, text in options.items() if name.endswith("formula") and text}


def read_new_rows(
    problem: Problem, rows: TableLike, *, with_responses: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Rows to predict, as given and tidy."""
    raw = as_table(rows)
    with naming(raw.attrs.get("source", "rows to predict")):
        if raw.empty:
            raise InputError("has no rows of data")
        offset = Offset.of(_formulas(problem.options), problem.schema.columns)
        whole = offset.added_to(raw) if offset else raw
        tidy = problem.schema.tidy(whole, with_responses=with_responses)
        problem.check_new_rows(tidy)
    for sentence in far_rows(problem, tidy):
        warnings.warn(sentence, stacklevel=3)
    return raw, tidy


def model_names() -> list[str]:
    folder = Path(__file__).parents[2]
    return sorted(
        m.name for m in pkgutil.iter_modules([str(folder)]) if m.ispkg and m.name != "core"
    )


def find_spec(name: str) -> Definition:
    if name not in model_names():
        raise InputError(f"there is no model '{name}'; this release has {', '.join(model_names())}")
    return importlib.import_module(f"models.{name}").SPEC
