"""Numbers as tables spell them, with a decimal point or comma, and missing values."""

import re
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from .log import Log

MISSING = {"", "n/a", "na", "nan", "null", "-", "?", "#n/a", "#div/0!", "#value!"}
NO_NUMBER = MISSING | {"none", "[]", "--", ".", "#num!", "#ref!"}  # among numbers
# The whole part may come in groups of three, as in 1,234.5 or 1.234,5 or 1 234,5.
NUMBER = r"[-+−]?(([1-9]\d{{0,2}}([{1} \xa0\u202f']\d{{3}})+|\d+)({0}\d*)?|{0}\d+)"
POINT = re.compile(NUMBER.format(r"\.", ",") + r"([eE][-+]?\d+)?", re.A)
COMMA = re.compile(NUMBER.format(",", ".") + r"([eE][-+]?\d+)?", re.A)
WIDE = str.maketrans("０１２３４５６７８９．－", "0123456789.-")  # East Asian keyboards
PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.A)
NEARLY = re.compile(PLAIN.pattern + r"( ?[a-z%]{1,4})?")  # a unit may follow


def as_text(value: Any) -> str:
    """Return a marker or a table's cell as text; MATLAB's 1.0 is 1, and none is ''."""
    if not isinstance(value, str) and (np.size(value) == 0 or np.all(pd.isna(value))):
        return ""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", normalize("NFC", str(value))).strip()


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, with a decimal point or a decimal comma."""
    return bool(POINT.fullmatch(cell) or COMMA.fullmatch(cell))


def decimal_mark(cells: set[str], delimiter: str) -> str | None:
    """Return the decimal mark that some numbers show; None if 1,234 could be either."""
    points, commas = ({c for c in cells if p.fullmatch(c)} for p in (POINT, COMMA))
    if points != commas:
        return "." if len(points - commas) >= len(commas - points) else ","
    if not any("," in cell for cell in commas):
        return "."
    return "," if delimiter == ";" else None


def with_point(cell: str, mark: str) -> str:
    """Spell a number as Python does. Anything else stays as it is."""
    if (COMMA if mark == "," else POINT).fullmatch(cell):
        return re.sub(rf"[^-+\deE{mark}]", "", cell.replace("−", "-")).replace(",", ".")
    return cell


def with_points(
    table: pd.DataFrame, delimiter: str, name: str, log: Log
) -> pd.DataFrame:
    """Spell the numbers of a table's numeric columns as Python does."""
    table = table.map(lambda c: c.translate(WIDE) if c[:1] > "\uff00" else c)
    cells = {column: set(table[column]) for column in table}
    numeric = [c for c in table if 2 * sum(map(is_number, cells[c])) >= len(cells[c])]
    common = decimal_mark(set().union(*(cells[c] for c in numeric)), delimiter)
    for column in numeric:
        if mark := common:
            table[column] = [with_point(cell, mark) for cell in table[column]]
        elif odd := sorted(cell for cell in cells[column] if "," in cell):
            log.doubt(
                f"In the column {column} of {name}, the comma of {odd[0]} may mark "
                "decimals or thousands, so the column is kept as text. Save the table "
                "with decimal points."
            )
    return table


def _doubt_texts(name: str, cells: list[str], log: Log) -> None:
    if len(cells) > 5 and np.mean([bool(NEARLY.fullmatch(c)) for c in cells]) > 0.8:
        odd = next(cell for cell in cells if not PLAIN.fullmatch(cell))
        log.doubt(
            f"The column {name} is mostly numbers, but is kept as text because it "
            f"holds {odd[:40]!r}. For a missing number, write n/a."
        )
    seen: dict[str, str] = {}
    for cell in cells if len(cells) < 20 else ():
        key = normalize("NFKC", cell).casefold().rstrip(".")
        if len(key) > 1 and (other := seen.setdefault(key, cell)) != cell:
            log.doubt(f"The column {name} has both {other!r} and {cell!r} as values.")


def typed(table: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Make each column numbers if all of its values are, and else text or booleans."""
    columns = {}
    for name, values in table.items():
        if pd.api.types.is_numeric_dtype(values.dtype):
            columns[name] = values
            continue
        texts = pd.Series([as_text(value) for value in values], table.index, object)
        lower = texts.map(str.lower)
        known = texts[~lower.isin(NO_NUMBER)]
        if all(PLAIN.fullmatch(text) for text in set(known)):
            columns[name] = pd.to_numeric(texts.where(~lower.isin(NO_NUMBER)))
        elif set(lower) <= {"true", "false"}:
            columns[name] = lower == "true"
        else:
            columns[name] = texts.where(~lower.isin(MISSING))
            _doubt_texts(str(name), list(dict.fromkeys(known)), log)
    return pd.DataFrame(columns, table.index)
