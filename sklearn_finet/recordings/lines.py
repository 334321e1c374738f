"""A trigger channel as the steps of its value, read in pieces."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import filtering

MOST_STEPS = 500_000  # no line of real codes changes so often


@dataclass(frozen=True)
class Steps:
    """The samples at which a line takes a new value, and those values."""

    starts: np.ndarray
    values: np.ndarray
    end: int

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.starts, append=self.end)

    @property
    def rest(self) -> int:
        """The value that the line has for the longest time."""
        values, which = np.unique(self.values, return_inverse=True)
        return int(values[np.bincount(which, self.lengths).argmax()])

    def recoded(self, values: np.ndarray) -> "Steps":
        """Return the steps that remain when each value is replaced."""
        changes = np.r_[True, np.diff(values) != 0]
        return Steps(self.starts[changes], values[changes], self.end)


def whole_codes(raw: Any, name: str, typed: bool) -> Steps | None:
    """Return a channel's steps; None if its values are not whole numbers."""
    # An untyped channel may have been taken for microvolts, and so be in volts.
    small = not typed and all(abs(piece).max() < 0.5 for _, piece in _pieces(raw, name))
    found = []
    for start, piece in _pieces(raw, name):
        piece = piece.clip(-(2.0**40), 2.0**40) * (1e6 if small else 1)
        codes = np.round(piece).astype(np.int64)
        at = np.flatnonzero(np.diff(codes, prepend=codes[0] - 1))
        found.append((start + at, codes[at]))
        if (
            abs(piece - codes).max() >= 0.3
            or sum(len(a) for a, _ in found) > MOST_STEPS
        ):
            return None
    return _joined(found, raw.n_times)


def pulses(raw: Any, name: str) -> Steps:
    """Return an analogue channel as 1 in its pulses, and 0 at rest.

    A pulse begins beyond two thirds of the channel's range, and ends within one third,
    so that noise around one threshold gives no further pulses.
    """
    ends = [(piece.min(), piece.max()) for _, piece in _pieces(raw, name)]
    _, low, high, _ = np.linspace(np.min(ends), np.max(ends), 4)
    found = []
    for start, piece in _pieces(raw, name):
        clear = np.flatnonzero((piece <= low) | (piece >= high))
        levels = (piece[clear] >= high).astype(int)
        at = np.flatnonzero(np.diff(levels, prepend=-1))
        found.append((start + clear[at], levels[at]))
    steps = _joined(found, raw.n_times)
    return steps.recoded((steps.values != steps.rest).astype(int))


def _pieces(raw: Any, name: str) -> Iterator[tuple[int, np.ndarray]]:
    step, pick = max(1, filtering.PIECE // len(raw.ch_names)), raw.ch_names.index(name)
    for start in range(0, raw.n_times, step):
        (piece,) = raw.get_data([pick], start, min(start + step, raw.n_times))
        yield start, np.nan_to_num(piece, posinf=0, neginf=0)


def _joined(found: list[tuple[np.ndarray, np.ndarray]], end: int) -> Steps:
    starts, values = map(np.concatenate, zip(*found, strict=True))
    return Steps(starts, values, int(end)).recoded(values)
