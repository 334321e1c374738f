"""Finished fits on disk, under keys that cover the data, the settings and the code."""

import hashlib
import sys
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import joblib

from .. import __version__, _storage

LIBRARIES = (
    *("torch", "skorch", "scikit-learn", "mne", "numpy", "scipy", "numba"),
    *("pyriemann", "filterpy", "pandas"),
)
# Read on import: after an edit, a running session still holds the code as it was.
SOURCE = hashlib.sha256(
    b"".join(p.read_bytes() for p in sorted(Path(__file__).parents[1].rglob("*.py")))
).hexdigest()


def versions() -> dict[str, str]:
    """Return the versions that a result depends on."""
    found = {"sklearn-finet": __version__, "python": sys.version.split()[0]}
    for name in LIBRARIES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


class Cache:
    """A folder of results."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.code = folder, (SOURCE, versions())

    def get(self, key: Any) -> Any:
        """Return a stored result; None if there is none, or a damaged one."""
        with suppress(FileNotFoundError, ValueError):
            return _storage.load(self._path(key))
        return None

    def put(self, key: Any, result: Any) -> None:
        """Store a result."""
        self.folder.mkdir(parents=True, exist_ok=True)
        _storage.write(result, self._path(key))

    def _path(self, key: Any) -> Path:
        return self.folder / f"{joblib.hash((self.code, key))}.finet"
