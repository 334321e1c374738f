"""The class of each file, where whole files are labelled."""

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from os.path import commonprefix
from typing import Any

from . import bids
from .finding import Source, stem
from .log import Log, few
from .markers import as_list
from .participants import Participants
from .subjects import folder
from .tables import column_named

ENTITIES = {"task": "task", "session": "ses", "run": "run"}


def named_column(label: Any, has_table: bool) -> str | None:
    """Return the column of the participants table that ``label`` names, if it does."""
    entries = [str(entry) for entry in as_list(label)]
    if isinstance(label, Mapping) or len(entries) != 1:
        return None
    by_name = "=" in entries[0][1:] or entries[0] in ("file", "folder", *ENTITIES)
    return entries[0] if has_table or not by_name else None


def label_files(
    files: Mapping[str, Source],
    subjects: Mapping[str, str],
    label: Any,
    column: str | None,
    participants: Participants | None,
    log: Log,
) -> dict[str, str]:
    """Return the class of each file that has one."""
    entries = [str(entry) for entry in as_list(label)]
    if column and participants is None:
        raise ValueError(
            f"`label` is {column!r}, which is not file, folder, task, session or "
            "PART=CLASS. If it is a column, name its table in `participants`."
        )
    if (
        participants
        and column
        and (column_named(participants.table, column) or named_column(label, False))
    ):
        classes = participants.classes(column, log)
    elif isinstance(label, Mapping):
        patterns = [(str(p), str(c)) for c in label for p in as_list(label[c])]
        classes = _by_pattern(files, patterns)
    elif len(entries) > 1 or "=" in entries[0][1:]:
        parts = [entry.partition("=") for entry in entries]
        classes = _by_pattern(files, [(p, name or p) for p, _, name in parts])
    else:
        classes = _by_name(files, subjects, entries[0])
    if unlabelled := [name for name in files if not classes.get(name)]:
        if len(unlabelled) == len(files):
            raise ValueError(
                f"`label` gives a class to none of the files ({few(files, 3)}). Check "
                "that it fits their names."
            )
        log.doubt(f"Left out, since `label` gives them no class: {few(unlabelled)}.")
    return {name: value for name, value in classes.items() if value}


def _by_pattern(
    files: Mapping[str, Source], patterns: list[tuple[str, str]]
) -> dict[str, str]:
    classes: dict[str, str] = {}
    for pattern, value in patterns:
        names = [name for name in files if fnmatchcase(name, f"*{pattern}*")]
        if not names:
            raise ValueError(
                f"No file's name holds {pattern!r}; they are {few(files)}. "
                "Check `label`."
            )
        for name in names:
            if classes.setdefault(name, value) != value:
                raise ValueError(
                    f"{name} fits both {classes[name]} and {value}. Give `label` "
                    "longer parts of the names."
                )
    return classes


def _by_name(
    files: Mapping[str, Source], subjects: Mapping[str, str], part: str
) -> dict[str, str]:
    if part in ENTITIES:
        return {n: bids.entity(s, ENTITIES[part]) or "" for n, s in files.items()}
    if part == "folder":
        return {name: folder(name, source) for name, source in files.items()}
    rest = {name: stem(name).replace(subjects[name], "", 1) for name in files}
    # Only whole words that all names share are taken off.
    shared = re.sub(r"[^\W_]+$", "", commonprefix(list(rest.values())))
    return {n: text[len(shared) :].strip("_- ") or stem(n) for n, text in rest.items()}
