"""The signatures and help of a model's `build`, `fit` and `Options`, from its definition."""

import inspect
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal

from models.core.contract.definition import Definition
from models.core.contract.options import Option, Sampling

_COMMON = {
    "data": "a file's path, a DataFrame or an xarray object",
    "columns": 'those that are not named after their role, as in {"time": "date"}',
    "priors": 'replacements by name, as in {"range": "LogNormal(3, 0.5)"}; --dry-run lists them',
    "pool": "columns, such as a depth, whose rows are to count as repeats of one measurement",
    "seed": "makes the draws repeatable",
    "progress": "whether to print how far it has got",
    "scheduler": "the address of a Dask cluster on which to run the chains",
}


def documented[T](spec: Definition, method: Callable[..., T]) -> Callable[..., T]:
    """`method` as a function of the model's package, with its **options spelt out."""

    def function(*arguments: object, **keywords: object) -> T:
        return method(*arguments, **keywords)

    name, general, options = method.__name__, inspect.signature(method), spec.options.describe()
    if name == "fit":
        options += [o._replace(default=getattr(spec.sampling, o.name)) for o in Sampling.describe()]
    data, *common, _ = general.parameters.values()
    common.append(_keyword("pool", (), str | Sequence[str]))
    own = [_keyword(o.name, o.default, _annotation(o)) for o in options]
    helps = {option.name: _help(option) for option in options}
    if spec.second_file:
        own.insert(0, _keyword(spec.second_file[0], None, data.annotation))
        helps[spec.second_file[0]] = spec.second_file[1]
    signature, helps = general.replace(parameters=[data, *own, *common]), helps | _COMMON
    parts = [
        f"{spec.summary}.\n\n{method.__doc__}",
        _section("Model", spec.equations()),
        _section("Columns", _columns(spec)),
        _section("Parameters", _entries((key, helps[key]) for key in signature.parameters)),
        _section("Examples", _example(spec, name)),
    ]
    function.__name__ = function.__qualname__ = name
    function.__module__, function.__doc__ = spec.package, "\n\n".join(parts)
    function.__dict__["__signature__"] = signature
    return function


def document_options(spec: Definition) -> None:
    parts = [
        f"The options of {spec.name}: keywords of `build` and `fit`, and flags of its command.",
        _section("Parameters", _entries((o.name, _help(o)) for o in spec.options.describe())),
        _section("Columns", _columns(spec)),
        _section("Examples", _example(spec, "fit")),
    ]
    spec.options.__doc__ = "\n\n".join(parts)


def _keyword(name: str, default: object, annotation: object) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=default, annotation=annotation)


def _annotation(option: Option) -> object:
    kind: Any = Literal.__getitem__(option.choices) if option.choices else option.kind
    return kind | None if option.default is None else kind


def _help(option: Option) -> str:
    choices = f"one of {', '.join(map(repr, option.choices))}; " if option.choices else ""
    return choices + option.help + ("" if option.default is None else f" ({option.default!r})")


def _columns(spec: Definition) -> str:
    helps = {r.name: r.help + ("" if r.required else " (optional)") for r in spec.roles}
    if "y" in helps:
        helps["lon, lat"] = "in degrees, instead of x and y"
    return _entries(helps.items())


def _example(spec: Definition, function: str) -> str:
    result = "fit" if function == "fit" else "model"
    imports = f">>> from data_prep import datasets\n>>> from models import {spec.name}"
    return f"{imports}\n>>> {result} = {spec.name}.{function}({spec.usage})"


def _entries(pairs: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"{k}\n{textwrap.indent(textwrap.fill(v, 84), '    ')}" for k, v in pairs)


def _section(title: str, text: str) -> str:
    return f"{title}\n{'-' * len(title)}\n{text}"
