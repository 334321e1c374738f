"""A table with a row for each sample: its header, its numbers and its times."""

import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from .. import tables
from ..log import Log
from ..numbers import NO_NUMBER, decimal_mark, is_number, with_point
from ..times import SECONDS
from .records import Reading, volts_in

HEAD = 300  # lines in which the header and the form of the numbers are looked for
UNIT = re.compile(
    r"(.+?)[\s_]*(?:[(\[](?:in )?(.+)[)\]]|[\s_](\w?V|ms|us|s|sec))", re.I
)


@dataclass
class Layout:
    """What the first lines of a table say."""

    preamble: str  # the lines above the samples
    names: list[str]  # empty without a header
    units: list[str]
    rows: tables.Rows  # the first samples
    start: int  # the number of lines above them
    delimiter: str
    mark: str  # the decimal mark


def text_of(path: Path, log: Log, size: int = -1) -> str:
    """Return a table's text, or its beginning, with one kind of line ending."""
    if path.suffix.lower() in tables.SHEETS:
        return "\n".join(map("\t".join, tables.read_sheets(path, log)[0][0]))
    with open(path, "rb") as file:
        text = tables.decode(file.read(size), path.name, log)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def find_layout(text: str) -> Layout:
    """Find the first row of samples, and the header above it."""
    lines = text.split("\n", HEAD)[:HEAD]
    filled = [line for line in lines if line.strip()]
    delimiter = tables.split("\n".join(filled[len(filled) // 2 :]))[1]
    rows = [(tables.cells(line.strip(" "), delimiter) or [[]])[0] for line in lines]
    body = [row for row in rows if _is_numeric(row)]
    if not body:
        raise ValueError("it has no rows of numbers")
    usual = sorted(body, key=len)[len(body) // 2]
    start = next(
        i for i, row in enumerate(rows) if row is usual or _is_sample(row, usual)
    )
    first = [row for row in rows[start:] if any(row)]
    names, units = _header(rows[:start], first, tables.width(usual))
    mark = decimal_mark({cell for row in first for cell in row}, delimiter) or ","
    return Layout("\n".join(lines[:start]), names, units, first, start, delimiter, mark)


def _is_numeric(row: list[str]) -> bool:
    return 2 * sum(map(is_number, row)) >= max(1, sum(map(bool, row)))


def _is_sample(row: list[str], usual: list[str]) -> bool:
    """Tell a row of samples from a title, or a header that numbers the channels."""
    if not _is_numeric(row) or 2 * tables.width(row) <= tables.width(usual):
        return False
    filled = [cell for cell in row if cell]
    comment = row[0][:1] in ("#", "%") and row[0].lower() not in NO_NUMBER
    counts = len(filled) > 2 and filled == [str(i) for i in range(len(filled))]
    if comment or counts:
        return False
    word = (
        row[0][:1].isalpha() and row[0].lower() not in NO_NUMBER and is_number(usual[0])
    )
    return not word or not all(cell.isdigit() for cell in row if is_number(cell))


def _header(
    above: tables.Rows, first: tables.Rows, size: int
) -> tuple[list[str], list[str]]:
    """Return the columns' names and units, from the rows above the samples."""
    above = [[cell for cell in row if cell not in ("#", "%")] for row in above]
    above = [row for row in above if tables.width(row) >= max(1, size - 1)]
    if not above:
        return [], []
    units = above.pop() if len(above) > 1 and _are_units(above[-1]) else []
    names = [" ".join(cell.lstrip("#% ").split()) for cell in above[-1]]
    if len(names) < size:  # R writes no name above the rows' numbers
        if [row[0] for row in first[:3]] != ["1", "2", "3"]:
            return [], []
        names = ["", *names]
    units = [unit.strip("()[]") for unit in units] + [""] * len(names)
    for i, name in enumerate(names):
        if found := UNIT.fullmatch(name):
            unit = found[2] or found[3]
            if volts_in(unit) or unit.lower() in SECONDS:
                names[i], units[i] = found[1], unit
    return names, units


def _are_units(row: list[str]) -> bool:
    cells = [cell.strip("()[]") for cell in row]
    return any(map(volts_in, cells)) or all(c in ("", "-", *SECONDS) for c in cells)


def read_cells(text: str, layout: Layout, size: int) -> pd.DataFrame:
    """Return the rows in ``size`` columns. The index is each row's line in the file."""
    body = text.split("\n", layout.start)[-1].rstrip()
    # A recording that was stopped abruptly ends in half of a row.
    rest, _, last = body.rpartition("\n")
    if (
        2 * len(last) < len(body)
        and last.count(layout.delimiter) < len(layout.rows[0]) - 1
    ):
        body = rest if layout.delimiter != " " else body
    try:
        table = pd.read_csv(
            io.BytesIO(body.encode(errors="replace")),
            sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
            names=range(size + 2),
            index_col=False,
            decimal="." if layout.delimiter == "," else layout.mark,
            skipinitialspace=True,
            skip_blank_lines=False,
            keep_default_na=False,
            na_values=["", "nan", "NaN", "NA", "n/a"],
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        raise ValueError(f"its rows do not fit its {size} columns ({error})") from error
    table.index += layout.start + 1
    if len(longer := table.index[table[[size, size + 1]].notna().any(axis=1)]):
        raise ValueError(
            f"line {longer[0]} has more than the {size} cells of the others"
        )
    return table[list(range(size))]


def numbers(column: pd.Series, mark: str) -> pd.Series:
    """Return a column as numbers, with NaN for each cell that is none."""
    if not pd.api.types.is_numeric_dtype(column.dtype):
        spelled = {
            c: with_point(str(c).strip(), mark) for c in column.dropna().unique()
        }
        column = pd.to_numeric(column.astype(object).map(spelled), errors="coerce")
    return column.astype(float).where(lambda values: np.isfinite(values))


def signal(column: pd.Series, name: str, mark: str, reading: Reading) -> np.ndarray:
    """Return a channel's samples, and tell of those that are text."""
    values = numbers(column, mark)
    odd = column[values.isna() & column.notna()].astype(str)
    odd = odd[~odd.str.strip().str.lower().isin(NO_NUMBER)]
    if len(odd):
        reading.doubt(
            f"{name} holds {odd.iloc[0][:20]!r} in line {odd.index[0]}. Cells that are "
            "not numbers are taken for gaps."
        )
    return values.to_numpy()
