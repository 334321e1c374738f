"""Tables as people save them: any delimiter or encoding, titles, empty rows."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from unicodedata import normalize

import pandas as pd

from .log import Log, few
from .numbers import is_number, with_points

SHEETS = (".xlsx", ".xlsm", ".xls", ".ods")
HEAD = 40  # the header is among this many rows
BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
INSTALL = "For all optional formats, run: pip install 'sklearn-finet[formats]'"
Rows = list[list[str]]


def read_table(path: Path, log: Log, expects: Sequence[str] = ()) -> pd.DataFrame:
    """Return a table's cells as text, with a decimal point in every number.

    The header is the first row that holds a name in ``expects``, or else the first
    that spans the table. Without a header, the columns are named 1, 2 and so on. The
    index is each row's number in the file.
    """
    sheets, delimiter = read_sheets(path, log)
    found = [(rows, at) for rows in sheets if (at := _naming(rows, expects)) >= 0]
    rows, at = found[0] if found else (sheets[0], find_header(sheets[0]))
    body = {n: row for n, row in enumerate(rows, 1) if n > at + 1 and any(row)}
    if at < 0:
        header = [str(i + 1) for i in range(max(map(len, body.values()), default=0))]
    else:
        header = [" ".join(name.split()) for name in rows[at]]
        header[0] = header[0].lstrip("# ")
        body = {n: row for n, row in body.items() if row != rows[at]}
    body = {
        n: r for n, r in body.items() if not (r[0][:1] in ("#", "`") and width(r) == 1)
    }
    if (
        body
        and all(len(row) == len(header) + 1 and row[-1] for row in body.values())
        and [row[0] for row in body.values()] == [str(i + 1) for i in range(len(body))]
    ):
        header = ["", *header]  # R writes the rows' numbers, and no name above them
    for number, row in body.items():
        if width(row) > len(header):
            raise ValueError(
                f"Row {number} of {path.name} has more cells than its header: "
                f"{few(row)}. Put quotes around the cells that hold the delimiter."
            )
        if any(cell.count("\n") and cell.count(delimiter) > 1 for cell in row):
            log.doubt(f"Row {number} of {path.name} may lack a closing quote.")
        elif 1 < len(row) < width(header):
            log.doubt(f"Row {number} of {path.name} is short of cells: {few(row)}.")
    filled = [(row + [""] * len(header))[: len(header)] for row in body.values()]
    table = pd.DataFrame(filled, list(body), header, object)
    table = table.loc[:, [bool(name) for name in header]] if any(header[1:]) else table
    if twice := list(table.columns[table.columns.duplicated()]):
        if set(map(plain, twice)) & set(map(plain, expects)):
            raise ValueError(f"{path.name} has two columns {twice[0]}. Rename one.")
        log.doubt(f"{path.name} has two columns {few(twice)}; the first is used.")
        table = table.loc[:, ~table.columns.duplicated()]
    return with_points(table, delimiter, path.name, log)


def column_named(table: pd.DataFrame, *names: str) -> str | None:
    """Return the column that has the first of these names, in any spelling."""
    for name in names:
        alike = [column for column in table if plain(str(column)) == plain(name)]
        if alike:
            return name if name in alike else alike[0]
    return None


def plain(name: str) -> str:
    """Return a name without case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", normalize("NFKC", name).casefold())


def width(row: Sequence[str]) -> int:
    """Return the number of cells up to the last that is filled."""
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def encoding_of(start: bytes) -> str | None:
    """Return the encoding that a file's first bytes show, if they show one."""
    marked = next((e for bom, e in BOMS.items() if start.startswith(bom)), None)
    if marked is None and b"\0" in start[:2]:
        return "utf-16-le" if start[0] else "utf-16-be"
    return marked


def decode(content: bytes, name: str, log: Log) -> str:
    """Return a file's text, in the encoding that it shows."""
    try:
        text = content.decode(encoding_of(content) or "utf-8")
    except UnicodeDecodeError:
        log.doubt(
            f"{name} is not UTF-8, and is read as Windows-1252. If names look wrong, "
            "save it as CSV UTF-8."
        )
        # What is valid UTF-8 stays so, since a single stray byte may be the cause.
        text = re.sub(
            "[\udc80-\udcff]",
            lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"),
            content.decode("utf-8", "surrogateescape"),
        )
    return text.lstrip("\ufeff").rstrip("\x1a\0")


def cells(text: str, delimiter: str) -> Rows:
    """Return a text's rows of cells."""
    lines = io.StringIO(text, newline=None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return [
        [normalize("NFC", cell).strip().strip("\0") for cell in row] for row in reader
    ]


def split(text: str) -> tuple[Rows, str]:
    """Return a text's rows of cells, and the delimiter that divides most rows."""
    lines = [line for line in re.split("[\r\n]+", text[:50_000]) if line.strip()]
    lines = [line for line in lines if line.lstrip()[0] not in "#%"] or lines
    if not lines:
        return [], ","
    counts = {
        delimiter: sum(len(row) > 1 for row in cells("\n".join(lines), delimiter))
        for delimiter in "\t;,|"
    }
    best = max(counts, key=counts.__getitem__)
    # Decimal commas divide every row too, but they give rows that differ.
    for delimiter in "\t;":
        if counts[delimiter] > len(lines) / 2:
            return cells(text, delimiter), delimiter
    if all(re.fullmatch(r"-?\d+(,\d+)?", line.strip()) for line in lines[1:]):
        best = best if best in lines[0] else ";"
    elif counts[best] <= len(lines) / 2 and len(lines[0].split()) > 1:
        sizes = Counter(width(row) for row in cells("\n".join(lines), " "))
        best = " " if sizes.most_common(1)[0][0] > 1 else best
    return cells(text, best), best


def find_header(rows: Rows) -> int:
    """Return the number of the row that names the columns; -1 if there is none."""
    sizes = Counter(width(row) for row in rows[: 10 * HEAD] if any(row))
    usual = max(sizes, key=lambda size: (sizes[size], size), default=0)
    wide = [i for i, row in enumerate(rows[:HEAD]) if width(row) >= max(usual, 1)]
    if not wide:
        return -1
    for i in wide[:3]:
        if not any(map(is_number, rows[i])):
            return i
        if not all(is_number(cell) for cell in rows[i] if cell):
            break
    first = wide[0]
    above = rows[first - 1] if first else []
    if width(above) == usual - 1 > 1 and not any(map(is_number, above)):
        return first - 1
    # Names may be numbers, as in "time,1,2", but then a word stands above a number.
    below = rows[wide[1]] if len(wide) > 1 else []
    pairs = zip(rows[first], below, strict=False)
    return (
        first if any(a and not is_number(a) and is_number(b) for a, b in pairs) else -1
    )


def _naming(rows: Rows, names: Sequence[str]) -> int:
    """Return the number of the first row that holds one of the names, or -1."""
    wanted = set(map(plain, names))
    # A title such as "Our study, by group" has fewer cells than the table.
    usual = max(map(width, rows[:HEAD]), default=0)
    fits = [
        (width(row) < usual - 1 or sum(map(bool, row)) < min(2, usual), i)
        for i, row in enumerate(rows[:HEAD])
        if wanted & set(map(plain, row))
    ]
    return min(fits)[1] if fits else -1


def read_sheets(path: Path, log: Log) -> tuple[list[Rows], str]:
    """Return the rows of each sheet, of which a text has one, and the delimiter."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no table {path}.")
    try:
        if path.suffix.lower() not in SHEETS:
            rows, delimiter = split(decode(path.read_bytes(), path.name, log))
            return [rows], delimiter
        book = pd.read_excel(path, None, header=None, dtype=str, na_filter=False)
    except ImportError as error:
        raise ValueError(
            f"Cannot read {path.name} without a further package: {error} {INSTALL}"
        ) from error
    except Exception as error:  # each spreadsheet library fails in its own way
        raise ValueError(
            f"Cannot read the table {path.name} ({error}). Save it as CSV."
        ) from error
    # A cell with an error, such as #N/A, comes as NaN.
    sheets = [sheet.fillna("").map(str.strip) for sheet in book.values()]
    return [sheet.to_numpy().tolist() for sheet in sheets if sheet.size] or [[]], "\t"
