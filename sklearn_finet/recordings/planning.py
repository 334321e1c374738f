"""The window, band and rate that suit all of the recordings."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._inputs.parameters import check_number
from .._inputs.ranges import default_fmax
from . import channels as picking
from .cutting import Recipe
from .filtering import Band
from .log import Log, few
from .opening import Recording

LOWEST = 0.1  # Hz, the lower edge of the default band
WINDOW = (0.0, 4.0)
BLOCK = 15.0  # seconds from which a marker stands for a stage or a block, not a trial
LONGEST = 3600.0  # seconds in a trial, or between it and its marker


def plan(
    recordings: Sequence[Recording],
    window: Any,
    band: Any,
    sfreq: float | None,
    channels: Sequence[str],
    exclude: Sequence[str],
    intracranial: bool,
    eog: bool,
    tile: bool | None,
    trials: Mapping[str, pd.DataFrame | None],
    log: Log,
) -> Recipe:
    """Check the user's settings against the recordings, and fill in the rest."""
    rates = sorted({float(recording.info["sfreq"]) for recording in recordings})
    if len(rates) > 1:
        log.doubt(
            f"The files are sampled at {few(f'{rate:g}' for rate in rates)} Hz. If "
            "the rate differs between the classes, the decoder may recognise the "
            "equipment instead of the brain's activity."
        )
    if sfreq is not None:
        check_number("`sfreq`", sfreq, positive=True)
        if not 1e-3 <= sfreq / rates[0] <= 10:
            raise ValueError(
                f"`sfreq` is {sfreq:g}, far from the files' {rates[0]:g} Hz."
            )
    room = 3.0  # the rate, in multiples of the band's upper edge
    if isinstance(band, str) and band == "auto":
        tops = [_top(r, channels, exclude, intracranial) for r in recordings]
        band, room = (LOWEST, min(tops)), 2.5
    low, high = _band(band, rates[0], sfreq)
    if sfreq is None:
        sfreq = rates[0] / max(1, rates[0] // (room * high) if high else 1)
    window = _window(window, recordings)
    if any(table is None for table in trials.values()):
        window = 0.0, window[1] - window[0]
    names = [str(name) for name in exclude]
    found = [picking.find(names, recording.info) for recording in recordings]
    if absent := [name for name in names if not any(f[name] for f in found)]:
        log.doubt(
            f"`exclude` names {few(absent)}, which no file has. Check the spelling."
        )
    tile = _tile(tile, window, recordings, trials, log)
    choice = list(map(str, channels)), names, intracranial, eog
    recipe = Recipe(window, (low, high), float(sfreq), *choice, tile)
    if recipe.n_times < 4:
        raise ValueError(
            f"`window` holds {recipe.n_times} samples at {sfreq:g} Hz. Lengthen it."
        )
    return recipe


def _tile(
    tile: bool | None,
    window: tuple[float, float],
    recordings: Sequence[Recording],
    trials: Mapping[str, pd.DataFrame | None],
    log: Log,
) -> bool:
    """Decide whether a marker that lasts long gives one trial or many."""
    tables = [(r, t) for r in recordings if (t := trials[r.name]) is not None]
    tables = [(r, table) for r, table in tables if not r.span]
    if not tables:
        return bool(tile)
    seconds = np.hstack([table.length / r.info["sfreq"] for r, table in tables])
    start, end = window
    if seconds.max() < start + 2 * (end - start):
        if tile:
            log.note("No marker lasts for two windows, so each gives one trial.")
        return bool(tile)
    if tile is None and np.median(seconds) >= BLOCK:
        # A trigger line may only hold its last code, and a baseline means an event.
        tile = start >= 0 and not any(table.coded.any() for _, table in tables)
        if not tile:
            log.doubt(
                f"The markers last about {np.median(seconds):.3g} s, but each gives "
                "one trial. To fill their whole duration with windows, set `tile`."
            )
    if tile:
        log.note(
            f"The markers last up to {seconds.max():g} s, and each is filled with "
            f"consecutive windows of {end - start:g} s."
        )
    return bool(tile)


def _top(
    recording: Recording,
    channels: Sequence[str],
    exclude: Sequence[str],
    contacts: bool,
) -> float:
    """Return the upper edge of the default band for one recording."""
    info, kinds = recording.info, ["seeg"] * contacts
    with suppress(ValueError):  # it is raised again when the recording is read
        kinds += picking.choose(
            info, channels, list(map(str, exclude)), Log(), ""
        ).kinds()
    return default_fmax(info["sfreq"], kinds, info["line_freq"])


def _pair(name: str, value: Any, unit: str) -> tuple[Any, Any]:
    if isinstance(value, str) or not hasattr(value, "__len__") or len(value) != 2:
        raise ValueError(f"`{name}` must be two numbers, in {unit}; got {value!r}.")
    return value[0], value[1]


def _band(band: Any, rate: float, sfreq: float | None) -> Band:
    low, high = _pair("band", (None, None) if band is None else band, "Hz")
    for edge in (low, high):
        check_number("`band`", edge or 0)
    nyquist = min(rate, sfreq or math.inf) / 2
    if not 0 <= (low or 0) < min(high or math.inf, nyquist):
        raise ValueError(
            f"`band` must be a lower and an upper edge, with the lower one under "
            f"{nyquist:g} Hz, half of the rate; got {low} and {high}."
        )
    # Nothing lies above half of the rate, so there is nothing to filter out.
    return float(low) if low else None, float(high) if high and high < nyquist else None


def _window(window: Any, recordings: Sequence[Recording]) -> tuple[float, float]:
    spans = [recording.span for recording in recordings if recording.span]
    if window is None and spans:
        window = max(span[0] for span in spans), min(span[1] for span in spans)
    start, end = _pair("window", WINDOW if window is None else window, "seconds")
    for edge in (start, end):
        check_number("`window`", edge)
    if not -LONGEST <= start < end <= LONGEST:
        raise ValueError(
            f"`window` must be a start and a later end, in seconds; got {start:g} and "
            f"{end:g}."
        )
    for recording in recordings:
        slack, span = 1.01 / recording.info["sfreq"], recording.span
        if span and (start < span[0] - slack or end > span[1] + slack):
            raise ValueError(
                f"The trials of {recording.name} run from {span[0]:g} to {span[1]:g} "
                f"s, so `window` cannot be {start:g} to {end:g}. Choose a part of them."
            )
    return float(start), float(end)
