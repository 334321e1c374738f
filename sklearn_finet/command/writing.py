"""Text for the terminal and tables for spreadsheets, in which names stay names."""

import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import pandas as pd


def say(*lines: str, error: bool = False) -> None:
    """Print lines. Control characters from a file are shown, not obeyed."""
    encoding = (sys.stderr if error else sys.stdout).encoding or "utf-8"
    for line in lines:
        line = re.sub(
            r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda m: repr(m[0])[1:-1], line
        )
        click.echo(
            line.encode(encoding, "backslashreplace").decode(encoding), err=error
        )


def section(title: str, lines: Iterable[str]) -> None:
    """Print lines under a heading, if there are any."""
    if indented := [f"  {line}" for line in lines]:
        say(title, *indented, "")


def in_flags(text: str) -> str:
    """Spell the reader's `arguments` as the command's --options."""
    return re.sub(r"`([a-z_]+)`", lambda m: "--" + m[1].replace("_", "-"), text)


def write_table(table: "pd.DataFrame", path: Path) -> None:
    """Write a CSV in which a spreadsheet takes no text for a formula."""
    safe = table.astype(object).map(_as_text).rename(columns=_as_text)
    # Without the mark, Excel reads any name outside ASCII wrongly.
    text = safe.to_csv(index=False, lineterminator="\n")
    path.write_text(
        text, "utf-8" if text.isascii() else "utf-8-sig", "backslashreplace"
    )


def _as_text(value: Any) -> Any:
    if isinstance(value, str) and re.match(r"\s*[=+@-](?!\d+(\.\d+)?$)|\s*[=@]", value):
        return f"'{value}"
    return value
