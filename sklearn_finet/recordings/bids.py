"""BIDS trees: which files are recordings, and their sidecars through mne-bids."""

import re
from pathlib import Path
from typing import Any

import mne

from .log import Log, few
from .numbers import MISSING
from .tables import decode, plain

DATATYPES = ("eeg", "ieeg", "meg")
REQUIRED = {
    "channels": ("name", "type"),
    "events": ("onset", "duration"),
    "participants": ("participant_id",),
}


class SidecarError(ValueError):
    """The fault is in the tables beside a recording."""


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
        and (entity(path, "split") or "1").lstrip("0") == "1"
    ]
    if len(kinds := sorted({path.parent.name for path in paths})) > 1:
        raise ValueError(
            f"The tree holds {' and '.join(kinds)} recordings. Choose one kind with a "
            f"pattern, such as '{root_of(paths[0])}/sub-*/{kinds[0]}'."
        )
    return paths


def read(path: Path, alone: Any, options: dict[str, Any], log: Log) -> Any:
    """Read a recording again, with the types, bad channels and events of its sidecars.

    ``alone`` is the file as MNE reads it without them, given ``options``.
    """
    import mne_bids

    where = mne_bids.get_bids_path_from_fname(path, check=False, verbose="error")
    where.update(root=root_of(path), check=False)
    if (where.root / "participants.tsv").exists():
        _rows(where.root / "participants.tsv", "participants")
    if table := where.find_matching_sidecar("events", ".tsv", on_error="ignore"):
        onsets = [row["onset"].lower() for row in _rows(Path(table), "events")]
        if lost := sum(onset in MISSING for onset in onsets):
            log.doubt(f"Events without an onset are left out: {lost}.", path.name)
    if table := where.find_matching_sidecar("channels", ".tsv", on_error="ignore"):
        _check_channels(Path(table), alone.ch_names)
    epoched = isinstance(alone, mne.BaseEpochs)
    reader = mne_bids.read_epochs_bids if epoched else mne_bids.read_raw_bids
    try:
        return reader(where, dict(options), on_ch_mismatch="reorder", verbose="warning")
    except Exception as error:  # mne-bids lets its parsers' errors through
        raise SidecarError(
            f"mne-bids cannot read the sidecars of {path.name} ({error}). The BIDS "
            "validator will show what to mend."
        ) from error


def _check_channels(path: Path, names: list[str]) -> None:
    rows = _rows(path, "channels")
    listed = [row["name"] for row in rows]
    if len(listed) == len(names) and (odd := [n for n in listed if n not in names]):
        raise SidecarError(
            f"{path.name} lists {few(odd)}, where the recording has "
            f"{few(name for name in names if name not in listed)}. Spell them alike."
        )
    for row in rows:
        if row.get("status", "").lower() not in ("good", "bad", *MISSING):
            raise SidecarError(
                f"{path.name} gives {row['name']} the status {row['status']!r}. Write "
                "good, bad or n/a."
            )


def _rows(path: Path, kind: str) -> list[dict[str, str]]:
    """Return a table's rows; refuse one that mne-bids would misread or fail on."""
    lines = [
        line for line in decode(path.read_bytes(), "", Log()).splitlines() if line
    ] or [""]
    header = lines[0].split("\t")
    used = (*REQUIRED[kind], "status", "trial_type", "value")
    odd = [
        name for name in header if name not in used and plain(name) in map(plain, used)
    ]
    if odd and kind != "participants" or not set(REQUIRED[kind]) <= set(header):
        raise SidecarError(
            f"{path.name} begins with {lines[0][:80]!r}, but BIDS asks for a header of "
            f"plain, lower-case names ({few(REQUIRED[kind])}) between tabs. Save it so."
        )
    rows = [[cell.strip() for cell in line.split("\t")] for line in lines[1:]]
    for row in rows:
        if len(row) != len(header) or row == header:
            raise SidecarError(
                f"The row {few(row)!r} of {path.name} does not fit its {len(header)} "
                "columns. Mend or delete it."
            )
    return [dict(zip(header, row, strict=True)) for row in rows]
