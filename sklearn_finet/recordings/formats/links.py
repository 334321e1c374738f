"""Files under the names that their readers expect; the originals are not changed."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath

from .records import Reading


class Links:
    """A temporary folder in which each name leads to a file. It goes when this does."""

    def __init__(self, files: Mapping[str, Path]) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="finet-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        for name, path in files.items():
            if not os.path.lexists(link := self.folder / name):
                try:
                    link.symlink_to(path.absolute(), path.is_dir())
                except OSError:  # Windows allows links only to some users
                    (shutil.copytree if path.is_dir() else shutil.copy)(path, link)


def kin(path: Path) -> dict[str, Path]:
    """Return the files whose names begin as this one's, also by lower-case endings."""
    stem = path.name.partition(".")[0]
    found = [path.with_name(n) for n in os.listdir(path.parent) if n.startswith(stem)]
    lowered = {other.stem + other.suffix.lower(): other for other in found}
    return lowered | {other.name: other for other in found}


def own_parts(path: Path, named: Mapping[str, str], reading: Reading) -> Links | None:
    """Lead a renamed header to the files that were renamed with it.

    ``named`` gives, by its ending, each file that the header names. Returns None if
    the header can be read where it is.
    """
    beside, links = kin(path), {}
    for ending, written in named.items():
        name = PureWindowsPath(written).name  # it takes both kinds of slash
        own, there = beside.get(path.stem + ending), path.with_name(name)
        if own is None:
            links[name] = there
            other = there.with_suffix(path.suffix)
            if there.exists() and other != path and other.exists():
                reading.doubt(
                    f"The header names {name}, which also belongs to {other.name}. "
                    "Check that no file was renamed."
                )
        elif not there.exists() or not own.samefile(there):
            links[name] = own
            reading.doubt(
                f"The header names {name}, but it seems to have been renamed together "
                f"with {own.name}, which is read in its place."
            )
        else:
            links[name] = own
    if all(file == path.with_name(name) for name, file in links.items()):
        return None
    return Links({path.name: path} | links)
