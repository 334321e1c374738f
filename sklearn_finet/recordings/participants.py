"""The participants table, and which of its rows each file belongs to."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unicodedata import normalize

import pandas as pd

from . import bids
from .finding import Source
from .log import Log, few
from .numbers import MISSING, as_text
from .subjects import ONE
from .tables import column_named, read_table

IDS = r"(participant|subject|subj|sub|patient|person|file)?[\s_-]*(id|name|code|n[or])?"


@dataclass
class Participants:
    """A table of text with a row for each person, and each file's person in it."""

    name: str
    table: pd.DataFrame
    rows: dict[str, str]

    def of(self, file: str, subjects: Iterable[str]) -> pd.DataFrame:
        """Return each trial's row. ``subjects`` are "" unless the file pools them."""
        people = list(subjects)
        rows = {
            subject: next(iter(same_person(subject, self.table.index)), None)
            for subject in set(people) - {""}
        }
        return self.table.reindex([rows.get(s, self.rows.get(file)) for s in people])

    def classes(self, column: str, log: Log) -> dict[str, str]:
        """Return the class that a column gives to each file."""
        name = column_named(self.table, column)
        if name is None:
            raise ValueError(
                f"{self.name} has no column {column!r}; its header seems to be "
                f"{[self.table.index.name, *self.table]}. Set `label` to one of those."
            )
        values = self.table[name]
        if not values.any():
            raise ValueError(f"No participant has a {name} in {self.name}. Fill it in.")
        if not self.rows:
            raise ValueError(self.mismatch())
        counts = Counter(values[row] for row in set(self.rows.values()) if values[row])
        if len(counts) > 2 and sum(n == 1 for n in counts.values()) > len(counts) / 2:
            raise ValueError(
                f"{column} has {len(counts)} values ({few(counts)}), most of them one "
                "person's. Add a column that puts people into a few classes, or decode "
                "the number itself with --target."
            )
        log.note(f"Classes are {name} in {self.name}, by {self.table.index.name}.")
        return {file: values[row] for file, row in self.rows.items()}

    def mismatch(self) -> str:
        """Say that the table's names are not those of the files."""
        return (
            f"{self.name} lists {few(self.table.index, 3)}, and no file's name shows "
            "one of them. Name the participants as the files do."
        )


def find_participants(
    files: Mapping[str, Source],
    subjects: dict[str, str],
    given: Any,
    column: str | None,
    log: Log,
) -> Participants | None:
    """Read the table that is given, or a BIDS tree's. ``column`` will give classes.

    Where only the table tells the subjects, ``subjects`` is updated.
    """
    root = bids.root_of(next(iter(files.values())))
    if given is None and root is None:
        return None
    path = root / "participants.tsv" if root and given is None else Path(given)
    try:
        table = _read(path.expanduser(), column, log)
        return Participants(path.name, table, _match(files, subjects, table, path, log))
    except (ValueError, FileNotFoundError) as error:
        if given is not None or column is not None:
            raise
        if path.exists():  # nobody asked for it, so the work goes on
            log.doubt(f"{path.name} is not used. {error}")
        return None


def _read(path: Path, column: str | None, log: Log) -> pd.DataFrame:
    table = read_table(path, log, [column] if column else ["participant_id"])
    table = table.map(lambda cell: " ".join(normalize("NFKC", cell).split()))
    label = column_named(table, column) if column else None
    named = [name for name in table if name != label]
    if not named:
        raise ValueError(f"{path.name} needs a column that names the participants.")
    ids = [name for name in named if re.fullmatch(IDS, name, re.I)]
    # "No" may only count the rows.
    key = min(ids or named, key=lambda name: name.lower() in ("no", "nr", "name"))
    table = table[table[key] != ""].set_index(key)
    table = table.map(lambda cell: "" if cell.lower() in MISSING else as_text(cell))
    for name in table:
        spellings: dict[str, str] = {}
        for value, _ in Counter(table[name]).most_common():
            if (usual := spellings.setdefault(value.casefold(), value)) != value:
                log.note(f"In {path.name}, {value!r} is read as {usual!r}.")
        table[name] = [spellings[value.casefold()] for value in table[name]]
        for person, values in table[name].groupby(level=0):
            if len(both := values.unique()) > 1:
                text = f"{path.name} gives {person} both {both[0]!r} and {both[1]!r}"
                if name == label:
                    raise ValueError(f"{text} as {name}. Keep one row a participant.")
                log.doubt(f"{text} as {name}, so neither is used.")
                table.loc[person, name] = ""
    return table[~table.index.duplicated()]


def _match(
    files: Mapping[str, Source],
    subjects: dict[str, str],
    table: pd.DataFrame,
    path: Path,
    log: Log,
) -> dict[str, str]:
    unnamed = set(subjects.values()) == {ONE}
    rows = {}
    for name in files:
        found = [] if unnamed else same_person(subjects[name], table.index)
        found = found or _in_name(name, table.index, numbers=unnamed)
        if len(found) > 1:
            raise ValueError(
                f"{name} fits {few(found)} in {path.name}. Set `subjects` to a "
                "regular expression that finds the participant in the files' names."
            )
        if found:
            rows[name] = found[0]
    if unnamed:
        subjects.update(rows)
    for name, row in rows.items():
        if row.casefold() != subjects[name].casefold():
            log.note(f"{name} is taken for {row} in the table, and so on.")
            break
    owners = {(row, subjects[name]) for name, row in rows.items()}
    for row, count in Counter(row for row, _ in owners).items():
        if count > 1:
            raise ValueError(
                f"{row} in {path.name} fits {few(s for r, s in owners if r == row)}. "
                "Name the participants as the files do."
            )
    return rows


def same_person(subject: str, people: Collection[str]) -> list[str]:
    """Match ``sub-07`` with ``SUB-07``, then with ``07``, and last with ``7``."""

    def bare(text: str) -> str:
        return re.sub(r"^sub(j|ject)?[-_ ]?|\.0$", "", text.casefold())

    def number(text: str) -> str:
        return re.sub(r"^\D*0*(?=\d+$)", "", bare(text))

    return (
        [person for person in people if person.casefold() == subject.casefold()]
        or [person for person in people if bare(person) == bare(subject)]
        or [
            person
            for person in people
            if number(person) == number(subject)
            and (bare(person).isdigit() or bare(subject).isdigit())
        ]
    )


def _in_name(name: str, people: Collection[str], numbers: bool) -> list[str]:
    """Return the participants whose name is a whole word of a file's."""
    found = [
        person
        for person in people
        if (numbers or not person.isdigit())
        and re.search(
            rf"(?<![^\W_]){'0*' * person.isdigit()}{re.escape(person)}(?![^\W_])",
            name,
            re.I,
        )
    ]
    longest = max(found, key=len, default="")
    return [p for p in found if p == longest or p.isdigit() or p not in longest]
