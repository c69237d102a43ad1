"""Where a data set's files are, and how to get them."""

import hashlib
import inspect
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from data_prep.errors import InputError


@dataclass(frozen=True)
class Source:
    """One file at one commit of a GitHub repository."""

    file: str  # its path inside FIELDZOO_DATA
    repo: str
    commit: str
    path: str
    sha256: str
    archive: tuple[str, str] | None = None  # where `path` is a tar file: its hash, and the member

    @property
    def url(self) -> str:
        return f"https://raw.githubusercontent.com/{self.repo}/{self.commit}/{quote(self.path)}"

    def fetch(self) -> Path:
        if folder := os.environ.get("FIELDZOO_DATA"):
            path = Path(folder, self.file)
            if not path.is_file():
                raise InputError(f"FIELDZOO_DATA has no {self.file}; save {self.url} there")
            if hashlib.sha256(path.read_bytes()).hexdigest() != self.sha256:
                raise InputError(f"{path} differs from the published file; replace it: {self.url}")
            return path
        import pooch

        cache = pooch.os_cache("fieldzoo") / self.file
        try:
            if self.archive:
                digest, member = self.archive
                unpack = pooch.Untar([member])
                return Path(
                    pooch.retrieve(self.url, digest, Path(self.path).name, cache.parent, unpack)[0]
                )
            return Path(pooch.retrieve(self.url, self.sha256, cache.name, cache.parent))
        except (OSError, ValueError) as error:
            raise InputError(
                f"could not download {self.url} ({type(error).__name__}). Offline, save it as "
                f"{self.file} in a folder and name that folder in FIELDZOO_DATA"
            ) from error

    def cached_table(self, derive: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """A table that is slow to derive from this file, kept in the user's cache folder."""
        import pooch

        recipe = hashlib.sha256((self.sha256 + inspect.getsource(derive)).encode()).hexdigest()
        path = Path(pooch.os_cache("fieldzoo"), f"{Path(self.file).stem}-{recipe[:12]}.parquet")
        with suppress(OSError, ValueError):
            return pd.read_parquet(path)
        table = derive()
        with suppress(OSError):  # without a cache it is only slower
            path.parent.mkdir(parents=True, exist_ok=True)
            table.to_parquet(path)
        return table


@dataclass(frozen=True)
class Dataset:
    """What each module of this package defines as DATASET, under the module's name."""

    description: str
    credit: str
    licence: str
    load: Callable[..., Any]
    # What `--dataset` implies beyond the table, by model: a formula, say, but no tuning.
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
