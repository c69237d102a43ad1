"""Which files a command may write: none that it reads, and none of the user's own unasked.

run.json lists what fieldzoo wrote, each with a checksum, so that a file which the user has since
edited or replaced counts as theirs.
"""

import argparse
import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from data_prep.errors import InputError
from data_prep.tables import files_behind
from models.core.contract.definition import find_spec, model_names
from models.core.runtime.files import write_text

RECORD = "run.json"
_LASTING = ("files", "exports", "cross_validation")  # outlive a new description of the run
OF_EVERY_FIT = ("fit.nc", RECORD, "summary.csv", "report.html")
# A run.json beside a fit of format 1 lists no files. These names, and the model's, were its own.
_UNLISTED = (*OF_EVERY_FIT, "predictions.csv", "grid.nc", "grid.png", "nowcast.nc")
_UNLISTED_CV = ("cv.csv", "cv_rows.csv", "cv.png", "folds/*_of_*.parquet")


def named_files(arguments: argparse.Namespace) -> list[Path]:
    """Every existing file that an argument names, other than those of --out and --report.

    That includes those which are read with it, such as a shapefile's parts.
    """
    values = [value for name, value in vars(arguments).items() if name not in ("out", "report")]
    words = [word for value in values for word in (value if isinstance(value, list) else [value])]
    names = [word for word in words if isinstance(word, str | Path)]
    return [file for name in names for file in files_behind(name)]


class Outputs:
    """The results in one folder. Paths may lie elsewhere too, as those of --out FILE do."""

    def __init__(self, folder: Path, inputs: Iterable[Path], overwrite: bool) -> None:
        self.folder, self.inputs, self.overwrite = folder, list(inputs), overwrite

    def require_free(self, *paths: Path) -> None:
        """Refuse before the work is done what `write` would refuse after it."""
        if len({path.resolve() for path in paths}) < len(paths):
            raise InputError(f"two results would both be written to {paths[0]}; change --out")
        for path in paths:
            if self._is_input(path):
                raise InputError(
                    f"{path} is a file to read, and a result would replace it; "
                    "move it, or write elsewhere with --out"
                )
            if path.is_dir():
                raise InputError(f"{path} is a folder, where a file is to be written")
            if path.exists() and not self.overwrite and not self.is_ours(path):
                raise InputError(
                    f"{path} exists, and is not as fieldzoo wrote it; "
                    "move it, write elsewhere, or replace it with --overwrite"
                )

    def require_names(self, patterns: Iterable[str]) -> None:
        """The same for names in the folder, which may have wildcards."""
        for path in self._matching([RECORD, *patterns]):
            self.require_free(path)

    def write[T](self, path: Path, writer: Callable[[Path, T], object], content: T) -> None:
        self.require_free(path)
        record = self._record()
        writer(path, content)
        self._list([path], record)

    def adopt(self, paths: Iterable[Path]) -> None:
        """List files that were written under names of fieldzoo's own making."""
        self._list(paths, self._record())

    def describe_run(self, facts: Mapping[str, object]) -> None:
        """Write run.json, keeping its lists."""
        record = self._record()
        self._save({**facts} | {name: record[name] for name in _LASTING if name in record})

    def remember_scores(self, facts: Mapping[str, str]) -> None:
        """How cv_rows.csv was made, which a later report needs to know."""
        self._save(self._record() | {"cross_validation": {**facts}})

    def remembered_scores(self) -> dict[str, str]:
        """Nothing, if that file is not as it was written."""
        path = self.folder / "cv_rows.csv"
        is_intact = path.exists() and self.is_ours(path)
        return self._record().get("cross_validation", {}) if is_intact else {}

    def remove_earlier_fit(self) -> None:
        """All but its fit.nc, which stays until the new one takes its place."""
        record = self._record()
        for name, checksum in record["files"].items():
            path = self.folder / name
            kept = name == "fit.nc" or not self._holds(path) or self._is_input(path)
            if not kept and _checksum(path) == checksum:
                path.unlink()
        with suppress(OSError):
            (self.folder / "folds").rmdir()
        self._save({"files": {}, "exports": record["exports"]})

    def _matching(self, patterns: Iterable[str]) -> Iterator[Path]:
        return (path for pattern in patterns for path in sorted(self.folder.glob(pattern)))

    def _holds(self, path: Path) -> bool:
        return path.parent.resolve().is_relative_to(self.folder.resolve())

    def _name(self, path: Path) -> str:
        whole = path.parent.resolve() / path.name
        return (whole.relative_to(self.folder.resolve()) if self._holds(path) else whole).as_posix()

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(path.samefile(own) for own in self.inputs if own.exists())

    def is_ours(self, path: Path) -> bool:
        if self._name(path) == RECORD:
            return self._stored() is not None
        record = self._record()
        if (record["files"] | record["exports"]).get(self._name(path)) == _checksum(path):
            return True
        with path.open("rb") as file:  # many fits of format 1 had no run.json above them
            return path.name == "groups.csv" and file.read(20) == b"group,folder,outcome"

    def _stored(self) -> dict | None:
        """run.json, unless there is none or it is somebody else's."""
        try:
            stored = json.loads((self.folder / RECORD).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return None
        if not isinstance(stored, dict):
            return None
        if stored.get("written_by") == "fieldzoo":
            return stored
        if stored.get("model") not in model_names() or "sample_seconds" not in stored:
            return None
        names = [*_UNLISTED, *_UNLISTED_CV, *find_spec(stored["model"]).results]
        paths = [path for path in self._matching(names) if path.name != RECORD]
        return stored | {"files": {self._name(path): _checksum(path) for path in paths}}

    def _record(self) -> dict:
        return {"files": {}, "exports": {}} | (self._stored() or {})

    def _list(self, paths: Iterable[Path], record: dict) -> None:
        paths = list(paths)
        for path in paths:
            record["files" if self._holds(path) else "exports"][self._name(path)] = _checksum(path)
        try:
            self._save(record)
        except InputError:
            if any(map(self._holds, paths)):  # a fit that is only read may be in a locked folder
                raise

    def _save(self, record: Mapping[str, object]) -> None:
        self.require_free(self.folder / RECORD)
        text = json.dumps({**record, "written_by": "fieldzoo"}, indent=2)
        write_text(self.folder / RECORD, text + "\n")


def _checksum(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
