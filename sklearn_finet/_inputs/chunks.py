"""Work through many items a few at a time, to bound memory."""

import math
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

# The number of threads, and the function that shares jobs among them, where a network
# lends its own.
TEAM: ContextVar[tuple[int, Any] | None] = ContextVar("team", default=None)


def chunks(n_items: int, item_size: int) -> list[slice]:
    """Cut items into runs of about a million values, and of at most 64 items."""
    step = min(64, math.ceil(2**20 / item_size))
    return [slice(start, start + step) for start in range(0, n_items, step)]


def each(work: Callable[[slice], Any], runs: list[slice]) -> Iterator[Any]:
    """Yield the result of each run in order. ``TEAM`` works on one a thread."""
    if (team := TEAM.get()) is None:
        yield from map(work, runs)
        return
    size, share = team
    results: dict[int, Any] = {}
    for first in range(0, len(runs), size):
        wave = runs[first : first + size]
        share(lambda i, wave=wave: results.update({i: work(wave[i])}), len(wave))
        yield from map(results.pop, range(len(wave)))
