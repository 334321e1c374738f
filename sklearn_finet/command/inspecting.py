"""``finet inspect``."""

import re
from collections.abc import Sequence
from typing import Any

import click

from ..recordings import describe
from .writing import in_flags, say, section


def run(files: Sequence[str], **options: Any) -> None:
    """Print what the reader sees in each file; fail if it cannot use one of them."""
    table = describe(files, **options)
    previous = None
    for row in table.to_dict("records"):
        if row["error"]:
            section(row["file"], [in_flags(f"Error: {row['error']}")])
            continue
        markers = ", ".join(f"{text} ({n})" for text, n in row["markers"].items())
        if not row["channels"]:
            section(row["file"], [f"Markers: {markers}", *map(in_flags, row["notes"])])
            continue
        names = (
            "as above" if row["channels"] == previous else ", ".join(row["channels"])
        )
        previous = row["channels"]
        lines = [
            f"{_length(row)} at {row['sfreq']:g} Hz",
            f"{len(row['channels'])} {row['type']} channels: {names}",
            f"Markers: {markers or 'none'}",
            *(
                f"Column {name}: {_some(values)}"
                for name, values in row["columns"].items()
                if values
            ),
            *map(in_flags, row["notes"]),
            *(in_flags(f"Doubt: {doubt}") for doubt in row["doubts"]),
        ]
        section(row["file"], lines)
    say(*map(in_flags, table.attrs["notes"]))
    if len(subjects := table.subject.dropna().unique()) > 1:
        say(f"By their names, the files are of {len(subjects)} subjects.")
    if (table.error != "").any():
        raise click.exceptions.Exit(1)


def _some(values: list[str]) -> str:
    long = re.compile(r"-?\d+\.\d{5,}")
    shown = [f"{float(v):.3f}" if long.fullmatch(v) else v for v in values[:8]]
    return ", ".join(shown + ["..."] * (len(values) > 8))


def _length(row: dict[str, Any]) -> str:
    if isinstance(row.get("span"), tuple):
        return "{:.0f} trials of {:g} to {:g} s".format(row["n_trials"], *row["span"])
    return f"{row['seconds']:.1f} s, continuous,"
