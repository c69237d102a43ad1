"""fieldzoo suggest: which models can take a file. Each is asked, as its --dry-run would ask it."""

import argparse
import shlex
import sys
import warnings
from typing import NamedTuple

import pandas as pd

from data_prep import places
from data_prep.errors import InputError
from data_prep.names import find_column, is_row_number, listed, words
from data_prep.numbers import holds_numbers
from data_prep.time_columns import names_a_time
from models.core.cli import console
from models.core.contract.definition import Definition, find_spec, model_names
from models.core.runtime.progress import Progress

_USUAL_RESPONSES = ("value", "count", "cases")
_LABELS = ("site", "station", "id")


class Offer(NamedTuple):
    spec: Definition
    flags: dict[str, str]
    columns_read: int


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE")
    what = "the column to model; repeat it for several species (default: a guess)"
    add("--response", action="append", default=[], metavar="COLUMN", help=what)
    add("--why", action="store_true", help="also say why each other model refuses the file")
    console.add_reading_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    wanted = {"value": arguments.response[0]} if arguments.response else {}
    table = console.read(arguments.file, arguments, wanted)
    if absent := [name for name in arguments.response if find_column(table, name) is None]:
        raise InputError(
            f"{arguments.file}: has no column '{absent[0]}', only {listed(list(table), 20)}"
        )
    responses = arguments.response or _guessed_response(table)
    offers, refusals, names = [], {}, model_names()
    with Progress("Models asked", len(names)) as progress:
        for done, spec in enumerate(map(find_spec, names), 1):
            try:
                offers.append(_offer(spec, table, responses, insist=bool(arguments.response)))
            except InputError as error:
                refusals[spec.name] = str(error).removeprefix(f"{table.attrs.get('source')}: ")
            progress.reach(done)

    # A model that reads more of the columns was more likely made for such a file.
    for offer in sorted(offers, key=lambda own: -own.columns_read):
        flags = [word for name, value in offer.flags.items() for word in (f"--{name}", value)]
        command = ["fieldzoo", offer.spec.name, arguments.file, *flags, *_reading(arguments)]
        print(f"{offer.spec.question}\n  {shlex.join(command)}\n")
    if offers and not arguments.why:
        print(f"The other {len(refusals)} models refuse this file as it stands; --why says why.")
    elif refusals:
        print("These models refuse this file as it stands:")
        console.print_facts(refusals)
    return console.DONE if offers else console.BAD_INPUT


def _guessed_response(table: pd.DataFrame) -> list[str]:
    """A column of a usual name, or else the first of numbers that is no place, time or label."""
    for name in _USUAL_RESPONSES:
        if found := find_column(table, name):
            return [found]
    roles = {role.name for name in model_names() for role in find_spec(name).roles}
    taken = {*(places.find_plane(table) or ()), *(places.find_degrees(table) or ())}
    candidates = [
        name
        for name, column in table.items()
        if isinstance(name, str)
        and name not in taken
        and name.casefold() not in roles
        and not (names_a_time(name) or _names_a_label(name) or is_row_number(column))
        and holds_numbers(column)
    ]
    if len(candidates) > 1:
        others = f"--response chooses another, such as {listed(candidates[1:], 4)}"
        print(f"note: '{candidates[0]}' is taken for the response; {others}", file=sys.stderr)
    return candidates[:1]


def _names_a_label(name: str) -> bool:
    return any(word in _LABELS for word in words(name))


def _offer(spec: Definition, table: pd.DataFrame, responses: list[str], insist: bool) -> Offer:
    """Unless the user `insist`s on the `responses`, a column named after its role keeps it."""
    roles = [role.name for role in spec.roles if role.response]
    columns, options = {}, {}
    if not roles and len(responses) > 1:  # its formula names them
        quoted = (name if name.isidentifier() else f"`{name}`" for name in responses)
        options["formula"] = f"{' + '.join(quoted)} ~ 1"
    elif len(roles) == len(responses):
        for name, column in zip(roles, responses, strict=True):
            if column.casefold() != name and (insist or not find_column(table, name)):
                columns[name] = column
    elif insist:
        raise InputError(f"models {len(roles) or 'two or more'} at a time, not {len(responses)}")
    label = next(filter(_names_a_label, map(str, table)), None)
    for role in spec.roles:
        if label and role.required and role.name in _LABELS and not find_column(table, role.name):
            columns[role.name] = label
    with warnings.catch_warnings(action="ignore"):
        problem = spec.prepare(table, columns, None, pool=(), **options)
    return Offer(spec, columns | options, len(problem.schema.columns))


def _reading(arguments: argparse.Namespace) -> list[str]:
    """The flags that the file was read with, which the fit will need too."""
    typed = []
    for name, setting in console.reading_settings(arguments).items():
        flag = "--" + name.replace("_", "-")
        for value in setting if isinstance(setting, list) else [setting]:
            if value is not None and value is not False:
                typed.append(flag if value is True else f"{flag}={value}")
    return typed
