"""Queries that select rows of a table, such as ``correct == 1 and rt < 0.8``.

A query is parsed, and its tree is then walked here. It is never evaluated by Python or
pandas, so it cannot run code.
"""

import ast
import operator
import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

COMPARISONS: dict[type, Any] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
MAX_LENGTH = 2000  # characters
# Quoted text is matched first, so that nothing inside it is rewritten.
WORDS = re.compile(r"""'[^']*'|"[^"]*"|`([^`]+)`|\b(class)\b|([&|~])""")
LOGIC = {"&": " and ", "|": " or ", "~": " not "}
GRAMMAR = (
    "A query compares columns with numbers or quoted text, by ==, !=, <, <=, >, >=, in "
    "and not in, and joins comparisons by and, or and not. An example is "
    "\"task == 'move' and rt < 0.8\". Put a column's name between backticks if it "
    "holds spaces."
)

Operand: TypeAlias = pd.Series | str | float | list[str | float]


class Query:
    """A checked query. A trial whose value is missing never passes a comparison."""

    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise TypeError(f"A query must be text; got {text!r}. {GRAMMAR}")
        self.text, self._quoted = text, dict[str, str]()
        self.columns: list[str] = []
        try:
            if len(text) > MAX_LENGTH:
                raise ValueError(f"it is longer than {MAX_LENGTH} characters")
            self._tree = ast.parse(WORDS.sub(self._respell, text).strip(), mode="eval")
            self._check(self._tree.body)
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            reason = error if type(error) is ValueError else "its syntax is wrong"
            raise ValueError(
                f"Cannot use the query {text!r:.200}: {reason}. {GRAMMAR}"
            ) from None

    def select(self, table: pd.DataFrame) -> np.ndarray:
        """Return whether each row of the table passes."""
        hint = " Text in a query needs quotes, as in task == 'move'."
        require(table, self.columns, f"The query {self.text!r}", hint)
        return self._test(self._tree.body, table).fillna(False).to_numpy(bool)

    def _respell(self, word: re.Match[str]) -> str:
        """Make Python of pandas' operators, and of names that Python does not allow."""
        if column := word[1] or word[2]:
            self._quoted[name := f"_column_{len(self._quoted)}"] = column
            return name
        return LOGIC.get(word[0], word[0])

    def _check(self, node: ast.expr) -> None:
        match node:
            case ast.BoolOp(values=parts):
                for part in parts:
                    self._check(part)
            case ast.UnaryOp(op=ast.Not(), operand=part):
                self._check(part)
            case ast.Name(id=name):
                self.columns.append(self._quoted.get(name, name))
            case ast.Compare(left=left, ops=ops, comparators=rest):
                for a, op, b in zip([left, *rest], ops, rest, strict=False):
                    self._check_comparison(a, op, b)
            case _:
                raise ValueError("it holds something other than comparisons")

    def _check_comparison(self, a: ast.expr, op: ast.cmpop, b: ast.expr) -> None:
        listed = isinstance(op, ast.In | ast.NotIn)
        if not listed and type(op) not in COMPARISONS:
            raise ValueError("write == in place of is")
        for side in (a, b):
            if isinstance(side, ast.Name):
                self._check(side)
            elif isinstance(_literal(side), list) != (listed and side is b):
                raise ValueError("a list such as [1, 2] must follow in, and only in")
        if listed and isinstance(b, ast.Name):
            raise ValueError("a list such as [1, 2] must follow in")
        if not isinstance(a, ast.Name) and not isinstance(b, ast.Name):
            raise ValueError("a comparison names no column")

    def _test(self, node: ast.expr, table: pd.DataFrame) -> pd.Series:
        """Return True, False, or NA where a missing value leaves the answer open."""
        if isinstance(node, ast.UnaryOp):
            return ~self._test(node.operand, table)
        join = operator.and_
        if isinstance(node, ast.BoolOp):
            parts = [self._test(part, table) for part in node.values]
            join = operator.or_ if isinstance(node.op, ast.Or) else join
        elif isinstance(node, ast.Compare):
            sides = [self._side(s, table) for s in (node.left, *node.comparators)]
            parts = list(map(self._compare, sides, node.ops, sides[1:]))
        else:
            parts = [self._compare(self._side(node, table), ast.NotEq(), 0)]
        result = parts[0]
        for part in parts[1:]:
            result = join(result, part)
        return result

    def _side(self, node: ast.expr, table: pd.DataFrame) -> Operand:
        if isinstance(node, ast.Name):
            return table[self._quoted.get(node.id, node.id)].reset_index(drop=True)
        return _literal(node)

    def _compare(self, a: Operand, op: ast.cmpop, b: Operand) -> pd.Series:
        columns = [side for side in (a, b) if isinstance(side, pd.Series)]
        given: list[Any] = [side for side in (a, b) if not isinstance(side, pd.Series)]
        given = given[0] if given and isinstance(given[0], list) else given
        numeric = [as_numbers(column) is not None for column in columns]
        if all(numeric) and not any(isinstance(value, str) for value in given):
            convert = as_numbers
        elif all(isinstance(value, str) for value in given):
            convert = as_text
        else:
            raise ValueError(
                f"The query {self.text!r} compares {columns[0].name} with a number, "
                f"but that column holds text, such as {examples(columns[0])}."
            )
        a, b = (convert(s) if isinstance(s, pd.Series) else s for s in (a, b))
        if isinstance(a, pd.Series) and isinstance(b, list):
            passed = a.isin(b) ^ isinstance(op, ast.NotIn)
        else:
            passed = COMPARISONS[type(op)](a, b)
        missing = np.any([column.isna() for column in columns], axis=0)
        return passed.astype("boolean").mask(missing)


def _literal(node: ast.expr) -> str | float | list[str | float]:
    match node:
        case ast.Constant(value=str() | int() | float() as value):
            return value
        case ast.UnaryOp(ast.USub(), ast.Constant(value=int() | float() as number)):
            return -number
        case ast.List(elts=items) | ast.Tuple(elts=items):
            values = [v for v in map(_literal, items) if not isinstance(v, list)]
            if len(values) == len(items):
                return values
    raise ValueError("it holds something other than columns, numbers and quoted text")


def as_numbers(column: pd.Series) -> pd.Series | None:
    """Return a column as floats, or None if some of it is text that is no number."""
    numbers = pd.to_numeric(column.astype(object), errors="coerce").astype(float)
    return numbers if (numbers.isna() == column.isna()).all() else None


def as_text(column: pd.Series) -> pd.Series:
    """Return a column as text, with 2.0 written as 2 and a missing value as ""."""

    def spell(value: object) -> str:
        whole = isinstance(value, float) and value.is_integer()
        return str(value).removesuffix(".0") if whole else str(value)

    return column.astype(object).map(spell).where(column.notna(), "")


def examples(column: pd.Series) -> str:
    """Return a column's first few different values, for a message."""
    values = column.dropna().drop_duplicates().tolist()
    return ", ".join(map(repr, values[:6])) + ", ..." * (len(values) > 6) or "nothing"


def require(
    table: pd.DataFrame, names: Iterable[str], who: str, hint: str = ""
) -> None:
    """Refuse names that are not columns of the table, and list those that are."""
    known = [str(column) for column in table.columns]
    for name in names:
        if name not in table.columns:
            close = get_close_matches(str(name), known, 1)
            raise ValueError(
                f"{who} names the column {name!r}, which the trials do not have. "
                + (f"Their columns are {', '.join(known)}." if known else NO_COLUMNS)
                + (f" Did you mean {close[0]!r}?" if close else hint)
            )


NO_COLUMNS = "They have no columns at all: pass Epochs with metadata."
