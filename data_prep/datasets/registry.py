"""Data sets by name. A new one is a new module in this package."""

import importlib
import pkgutil
from pathlib import Path
from typing import Any

from data_prep.datasets.sources import Dataset
from data_prep.errors import InputError


def names() -> list[str]:
    modules = {module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])}
    return sorted(modules - {"registry", "sources"})


def find(name: str) -> Dataset:
    if name not in names():
        raise InputError(f"there is no data set '{name}'; choose from {', '.join(names())}")
    return importlib.import_module(f"data_prep.datasets.{name}").DATASET


def load(name: str, **selection: Any) -> Any:
    """The data set as a tidy table whose columns carry role names."""
    data = find(name).load(**selection)
    data.attrs["source"] = name
    return data


def credit(name: str) -> str:
    """What the data are, whom to cite, and under which licence."""
    dataset = find(name)
    return f"{dataset.description}. Credit: {dataset.credit}. Licence: {dataset.licence}."
