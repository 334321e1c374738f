"""From files, patterns and folders to a list of recordings with short names."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import mne

from . import bids, formats
from .formats.links import kin
from .log import Log, few

Source: TypeAlias = Path | mne.io.BaseRaw | mne.BaseEpochs

SKIPPED = ("derivatives", "sourcedata", "__MACOSX")
# Files that are read through their header, which a pattern finds beside them.
HEADERS = {
    **dict.fromkeys((".eeg", ".vmrk", ".amrk"), (".vhdr", ".ahdr")),
    **dict.fromkeys((".dap", ".rs3", ".cef"), (".dat",)),
    ".dat": (".vhdr", ".lay"),
    ".seg": (".vhdr",),
    ".fdt": (".set",),
}


def find_recordings(
    files: Any, task: Sequence[str], log: Log, every: bool = False
) -> dict[str, Source]:
    """Return each recording once, in the order given, under a name of its own.

    In a folder, tables, arrays and averages count only if there is no other recording,
    or if ``every`` is set.
    """
    single = str | os.PathLike | mne.io.BaseRaw | mne.BaseEpochs
    several = isinstance(files, Iterable) and not isinstance(files, single)
    items = [
        found for item in (files if several else [files]) for found in _items(item)
    ]
    unique: dict[Any, Source] = {}
    named, passed = [item for item in items if isinstance(item, Path)], list[str]()
    for item in items:
        found = [item]
        if isinstance(item, Path) and _is_folder(item):
            found = list(_in_folder(item, len(items) > 1, every, log))
        elif isinstance(item, Path):
            found = [path := _header(item)]
            # A single file is always tried, so that its error says what is wrong.
            if len(items) > 1 and path.exists() and not formats.format_of(path):
                found, passed = [], [*passed, path.name]
        for source in found:
            key = os.path.realpath(source) if isinstance(source, Path) else id(source)
            if unique.setdefault(key, source) is not source and named.count(item) > 1:
                log.note(f"{Path(str(key)).name} is given twice, and read once.")
    if passed:
        log.doubt(f"Passed over, since they are not recordings: {few(passed)}.")
    if items and not unique:
        names = few(path.name for path in named)
        raise ValueError(f"None of {names} is or holds a recording.")
    if not unique:
        raise ValueError(
            "No file was given. If you used a pattern, check that it fits."
        )
    sources = list(unique.values())
    if task:
        tasks = [bids.entity(source, "task") for source in sources]
        if absent := [name for name in task if name not in tasks]:
            raise ValueError(
                f"No file is of the task {few(absent)}. Set `task` to one of "
                f"{sorted(set(filter(None, tasks)))}, as in the files' names."
            )
        sources = [s for s, name in zip(sources, tasks, strict=True) if name in task]
    return dict(zip(_names(sources), sources, strict=True))


def natural(text: Any) -> list[Any]:
    """Return a key that sorts run2 before run10."""
    parts = re.split("([0-9]+)", str(text))
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]


def stem(name: str) -> str:
    """Return a file's name without its folders and the format's ending."""
    return re.sub(r"([-_](raw|epo|ave|i?eeg|meg))?(\.\w+)(\.gz)?$", "", Path(name).name)


def matching(path: Path) -> list[Path]:
    """Return a file, or those that fit a pattern; ** is any depth of folders."""
    if os.path.lexists(path):
        return [Path(os.path.abspath(path))]
    # Brackets in the folders that exist are part of their names.
    top = next((p for p in path.parents if p.exists()), Path())
    pattern = os.path.join(glob.escape(str(top)), path.relative_to(top))
    if not (matches := glob.glob(pattern, recursive=True)):
        raise FileNotFoundError(f"There is no file {path}.")
    return [Path(os.path.abspath(match)) for match in sorted(matches, key=natural)]


def _items(item: Any) -> Sequence[Source]:
    if isinstance(item, mne.io.BaseRaw | mne.BaseEpochs):
        return [item]
    if isinstance(item, str | os.PathLike):
        return matching(Path(item).expanduser())
    raise ValueError(
        f"A recording must be a path, a Raw or Epochs; got a {type(item).__name__}."
    )


def _is_folder(path: Path) -> bool:
    """Tell a folder of files from one that is a single recording."""
    return path.is_dir() and formats.format_of(path) is None


def _header(path: Path) -> Path:
    """Return the file through which this one is read, which is mostly itself."""
    if path.name.lower().endswith((".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo")):
        return path.with_suffix("")
    endings = HEADERS.get(path.suffix.lower(), ())
    beside = kin(path) if endings else {}
    return next((beside[n] for e in endings if (n := path.stem + e) in beside), path)


def _in_folder(folder: Path, one_of_several: bool, every: bool, log: Log) -> list[Path]:
    files = sorted(set(map(_header, _search(folder, set()))), key=natural)
    paths = [path for path in files if formats.format_of(path, general=False)]
    if in_tree := [path for path in paths if bids.root_of(path)]:
        files, paths = paths, bids.select(in_tree)  # the other files are sidecars
    elif every:
        paths = []
    # Beside recordings, averages are made from them, and tables are about them.
    paths = [p for p in paths if not re.search(r"[-_]ave\.fif", p.name)] or paths
    paths = paths or [path for path in files if formats.format_of(path)]
    others = sorted(set(files) - set(paths), key=natural)
    names = few((path.name for path in others), 10)
    if not paths and not one_of_several:
        raise ValueError(
            f"The folder {folder} holds no recording, only {names or 'folders'}. "
            "To see why a file is not read, give that file alone."
        )
    if others:
        log.note(f"Passed over, and not read as recordings: {names}.")
    if tables := [
        p.name for p in others if p.suffix in (".csv", ".txt") and formats.format_of(p)
    ]:
        log.doubt(
            f"Tables of samples beside other recordings are not read: {few(tables)}. "
            "To read them, name the files."
        )
    return paths


def _search(folder: Path, seen: set[Path]) -> Iterable[Path]:
    seen.add(folder.resolve())  # links may lead in a circle
    for path in folder.iterdir():
        if path.name.startswith(".") or path.name in SKIPPED:
            continue
        if not _is_folder(path):
            yield path
        elif path.resolve() not in seen and not folder.resolve().is_relative_to(
            path.resolve()
        ):
            yield from _search(path, seen)


def _names(sources: list[Source]) -> list[str]:
    """Name files by their paths below the folder that they share."""
    paths = [source for source in sources if isinstance(source, Path)]
    try:
        shared = os.path.commonpath([path.parent for path in paths])
    except ValueError:  # no paths, or several drives
        shared = ""
    names = []
    for number, source in enumerate(sources, start=1):
        if not isinstance(source, Path):
            names.append(f"recording {number}")
        elif bids.root_of(source) and sum(p.name == source.name for p in paths) == 1:
            names.append(source.name)
        else:
            names.append((source.relative_to(shared) if shared else source).as_posix())
    return names
