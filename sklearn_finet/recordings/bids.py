"""BIDS trees: which files are recordings, and which sidecars apply to each."""

import re
from pathlib import Path
from typing import Any

DATATYPES = ("eeg", "ieeg", "meg")


def entity(source: Any, key: str) -> str | None:
    """Return the ``x`` of ``key-x`` in a file's name."""
    name = source.name if isinstance(source, Path) else ""
    found = re.search(f"(?:^|_){key}-([a-zA-Z0-9+]+)", name)
    return found[1] if found else None


def root_of(source: Any) -> Path | None:
    """Return the root of the BIDS tree in which a file is a recording, if it is."""
    subject = entity(source, "sub")
    if not subject or source.parent.name not in DATATYPES:
        return None
    if not source.stem.endswith(f"_{source.parent.name}"):
        return None
    folders = source.parents[1:3]
    return next((f.parent for f in folders if f.name == f"sub-{subject}"), None)


def select(paths: list[Path]) -> list[Path]:
    """Leave out empty rooms, and the later parts of files that MNE has split."""
    paths = [
        path
        for path in paths
        if entity(path, "sub") != "emptyroom"
        and entity(path, "acq") not in ("crosstalk", "calibration")
        and (entity(path, "split") or "1").lstrip("0") == "1"
    ]
    if len(kinds := sorted({path.parent.name for path in paths})) > 1:
        raise ValueError(
            f"The tree holds {' and '.join(kinds)} recordings. Choose one kind with a "
            f"pattern, such as '{root_of(paths[0])}/sub-*/{kinds[0]}'."
        )
    return paths


def suffix_of(path: Path) -> str:
    """Return the last word of a file's name, such as ``eeg``."""
    return path.name.partition(".")[0].rpartition("_")[2]


def sidecars(path: Path, ending: str) -> list[Path]:
    """Return the files with this ending that apply to a recording, the nearest last.

    By the inheritance principle of BIDS, those are in its folder or above, and their
    names have no entity that its name lacks. Outside a tree, only its folder counts.
    """
    own, root = _entities(path), root_of(path)
    if "sub" not in own or suffix_of(path) not in DATATYPES:
        return []
    folders = path.parents[: path.parents.index(root) + 1] if root else [path.parent]
    found = []
    for folder in reversed(folders):
        names = [*folder.glob(ending), *folder.glob(f"*_{ending}")]
        fitting = []
        for other in names:
            entities = _entities(other)
            entities.pop("space", None)  # electrodes may be given in several
            words = other.name.count("_") - ("space-" in other.name)
            if entities.items() <= own.items() and words == len(entities):
                fitting.append((len(entities), other))
        found += [other for size, other in sorted(fitting) if root or size]
    return found


def _entities(path: Path) -> dict[str, str]:
    pairs = re.findall("(?:^|_)([a-z]+)-([^_.]+)", path.name)
    # Runs are numbers, so run-1 is run-01.
    return {k: v.lstrip("0") if k in ("run", "split") else v for k, v in pairs}
