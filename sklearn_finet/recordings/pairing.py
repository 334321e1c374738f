"""Which recording a file of markers, or a table of trials, belongs to."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .finding import Source, matching, natural, stem
from .log import Log, few
from .markers import as_list

# What follows a recording's name in the name of its markers' file.
BESIDE = re.compile(
    r"([-_.](raw|eeg|meg))?([-_.](eve|annot|events|annotations|markers|hypnogram)"
    r"\.(fif|fif\.gz|txt|lst|csv|tsv|edf)|\.eve)",
    re.I,
)
# What a number counts, by the word before it.
COUNTED = {
    **dict.fromkeys(
        ("s", "p", "vp", "sub", "subj", "subject", "participant"), "subject"
    ),
    **dict.fromkeys(("ses", "sess", "session", "day"), "session"),
    **dict.fromkeys(("r", "run", "block"), "run"),
}


def markers_beside(source: Source) -> list[Path]:
    """Return the files beside a recording whose names say that they are its markers."""
    if not isinstance(source, Path):
        return []
    own = re.sub(r"[-_]PSG$", "", stem(source.name), flags=re.I)
    names = sorted(os.listdir(source.parent))
    found = [n for n in names if n.startswith(own) and BESIDE.fullmatch(n[len(own) :])]
    if own != stem(source.name) and not found:
        # In Sleep-EDF, the last letter of a hypnogram's name stands for its scorer.
        pattern = re.escape(own[:-1]) + r"[a-z]-hypnogram\.edf"
        found = [n for n in names if len(own) == 8 and re.fullmatch(pattern, n, re.I)]
    return [source.with_name(name) for name in found]


def pair(
    given: Any, sources: Mapping[str, Source], option: str, log: Log
) -> dict[str, Path]:
    """Return the given file that belongs to each recording. A single one serves all."""
    items = [given] if isinstance(given, os.PathLike) else as_list(given)
    paths = [found for item in items for found in matching(Path(item).expanduser())]
    paths = sorted({path.absolute() for path in paths}, key=natural)
    if len(paths) < 2:
        return dict.fromkeys(sources, paths[0]) if paths else {}
    shared = os.path.commonpath([path.parent for path in paths])
    names = {path: path.relative_to(shared).as_posix() for path in paths}
    pairs = {}
    for name, source in sources.items():
        scores = {path: _likeness(name, source, names[path], path) for path in paths}
        best = [path for path in paths if scores[path] == max(scores.values())]
        if len(best) > 1 or not any(scores[best[0]]):
            raise ValueError(
                f"The names do not show which of the files in `{option}` belongs to "
                f"{name}: {few(names[path] for path in best)}. Give each the name of "
                "its recording, with an ending of its own."
            )
        pairs[name] = best[0]
    shown = (f"{name} with {names[path]}" for name, path in pairs.items())
    log.note(f"The files in `{option}` are paired by their names: {few(shown, 3)}.")
    return pairs


def _likeness(name: str, source: Source, other: str, path: Path) -> tuple[int, ...]:
    """Say how well two names fit: by the whole name, by its numbers, by the folder."""
    own = re.escape(stem(name))
    whole = bool(re.search(rf"(?<![^\W_]){own}(?![^\W_])", path.name, re.I))
    ours, theirs = _numbers(name), _numbers(other)
    if _named(ours) and _named(theirs):  # run1 is not the table of sub-01_run-2
        shared = _named(ours) & _named(theirs)
    else:  # one table may cover several runs, and may have a date at its end
        shared = {key for key in ours if key in theirs and isinstance(key, int)}
    numbers = len(shared) * all(ours[key] == theirs[key] for key in shared)
    same = isinstance(source, Path) and source.parent == path.parent and "/" in other
    return whole, numbers, same and (not shared or bool(numbers))


def _numbers(name: str) -> dict[int | str, int]:
    """Return the numbers in a name by their place, and by what they count."""
    pairs = re.findall(r"([a-z]*)[-_ ]?([0-9]+)", re.sub(r"\.\w+$", "", name.lower()))
    found: dict[int | str, int] = {i: int(n) for i, (_, n) in enumerate(pairs)}
    for word, number in sorted(pairs, key=lambda pair: len(pair[0])):
        if word in COUNTED:
            found[COUNTED[word]] = int(number)
    return found


def _named(numbers: Mapping[int | str, int]) -> set[int | str]:
    return {key for key in numbers if isinstance(key, str)}
