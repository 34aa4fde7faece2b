"""Reusing a result only while all that it rests on is the same, Hofje's own code included.

DVC reuses whole stages. A stage that works on several series keeps each one's files here, so that
a change to one series leaves the others alone.
"""

import hashlib
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

from hofje.pipelines.project import layout, workspace

PACKAGE = Path(__file__).parents[2]
FORECASTING_CODE = ("features", "models", "pipelines/forecasting")
"""What a forecaster, and a year of its forecasts, are computed by."""

_LIBRARIES = ("keras", "numpy", "pandas", "pvlib", "scikit-learn", "scipy")


@cache
def code_fingerprint(*code: str) -> str:
    """A digest of some installed files and folders, named as they are in `dvc.yaml`."""
    digest = hashlib.sha256()
    for entry in (PACKAGE / name for name in code):
        for file in sorted(entry.rglob("*")) if entry.is_dir() else [entry]:
            if file.is_file() and file.parent.name != "__pycache__":
                digest.update(file.read_bytes())
    return digest.hexdigest()


def result_key(code: Iterable[str], *inputs: object) -> str:
    """A name for what some code makes of some inputs, which count by their `str`.

    The versions of the numerical libraries count too.
    """
    parts = (code_fingerprint(*code), _library_versions(), *map(str, inputs))
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class KeptFiles:
    """The files of one result, in the project's cache. Temporary workspaces share that."""

    folder: Path
    siblings: int
    """How many results of its kind are kept. The least recently used make room."""

    @classmethod
    def of(cls, kind: str, key: str, siblings: int) -> "KeptFiles":
        return cls((workspace.origin() or Path.cwd()) / layout.CACHE / kind / key, siblings)

    @property
    def exist(self) -> bool:
        return self.folder.is_dir()

    def copy_to(self, folder: Path, pattern: str = "*") -> None:
        folder.mkdir(parents=True, exist_ok=True)
        os.utime(self.folder)
        for file in self.folder.glob(pattern):
            shutil.copyfile(file, folder / file.name)

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Yields an empty folder to fill. Its files appear all at once, or not at all."""
        draft = self.folder.with_name(f".{self.folder.name}.{os.getpid()}.part")
        draft.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            shutil.rmtree(self.folder, ignore_errors=True)
            # An experiment that runs beside this one may have just made the same.
            with suppress(OSError):
                draft.rename(self.folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        with suppress(FileNotFoundError):
            kept = sorted(self.folder.parent.iterdir(), key=lambda path: path.stat().st_mtime)
            for oldest in kept[: -self.siblings]:
                shutil.rmtree(oldest, ignore_errors=True)


@cache
def _library_versions() -> str:
    return " ".join(map(version, _LIBRARIES))
