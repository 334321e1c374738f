"""One recording's trials: found, dropped for a reason, or filtered and cut."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pandas as pd

from . import channels, filtering, signals
from .joining import Piece, can_complete, complete
from .log import Log, few
from .markers import mark_clashes
from .opening import Recording
from .signals import Signals


@dataclass(frozen=True)
class Recipe:
    """What is done to every recording."""

    window: tuple[float, float]
    band: filtering.Band
    sfreq: float
    channels: list[str]
    exclude: list[str]
    intracranial: bool
    eog: bool
    tile: bool  # fill a marker's duration with windows

    @property
    def first(self) -> int:
        """The first sample of a trial, counted from its marker."""
        return round(self.window[0] * self.sfreq)

    @property
    def n_times(self) -> int:
        return round((self.window[1] - self.window[0]) * self.sfreq)

    def band_of(self, recording: Recording) -> filtering.Band:
        """Return the band, without a lower edge that is too slow for cut trials."""
        (low, high), span = self.band, recording.span
        return None if low and span and low * (span[1] - span[0]) < 1 else low, high


def cut_recording(
    recording: Recording,
    trials: pd.DataFrame | None,
    label: str | None,
    recipe: Recipe,
    log: Log,
) -> Piece:
    """Cut at the markers in ``trials``, or without any into consecutive windows.

    The index of the piece's trials is that of their markers, or -1 without one.
    """
    name, rate = recording.name, recording.info["sfreq"]
    choice = channels.choose(recording.info, recipe.channels, recipe.exclude, log, name)
    if recipe.intracranial:
        choice.types |= {n: "seeg" for n, kind in choice.types.items() if kind == "eeg"}
    if recipe.eog:
        choice.keep_eog()
    found = signals.load_signals(recording, choice, log)
    if found.projectors:
        log.note(f"The file's projectors are applied: {few(found.projectors)}.", name)
    if choice.left_out:
        log.note(f"Channels left out: {channels.explain(choice.left_out)}.", name)
    ratio = Fraction(recipe.sfreq / rate).limit_denominator(2000)
    first, length = round(recipe.first / ratio), round(recipe.n_times / ratio)
    if trials is None:
        starts = np.arange(0, found.length - length + 1, length)
        trials = pd.DataFrame(
            {"sample": starts, "marker": ""}, np.full(len(starts), -1)
        )
    elif recipe.tile and not recording.span:
        trials = _tile(trials, first, length, found.length)
    trials = trials.copy() if label is None else trials.assign(**{"class": label})
    mark_clashes(trials, recording)
    at = trials["sample"].to_numpy()
    bad = signals.bad_spans(recording, trials.marker)
    starts, stops = (
        (at, at + 1) if recording.span else (at + first, at + first + length)
    )
    reasons = signals.obstacles(found, bad, starts, stops)
    trials["dropped"] = np.where(trials.dropped == "", reasons, trials.dropped)
    trials["onset"] = np.nan if recording.span else at / rate
    at = at[trials.dropped == ""]

    n = len(choice.names)
    data = np.empty((len(at), n + len(choice.eog), recipe.n_times))
    if recording.span:
        _from_trials(data, recording, found, at, recipe, ratio, log)
    else:
        _from_run(data, found, at, recipe, ratio)
        if len(found.stretches()) > 1:
            log.note("The parts between breaks and gaps are filtered separately.", name)
        if (np.diff(at) < 0.75 * length).any():
            log.doubt(
                "Trials overlap, so that each holds part of its neighbours. Unless "
                "that is meant, shorten `window`.",
                name,
            )
    eog = {channel: data[:, n + i] for i, channel in enumerate(choice.eog)}
    piece = Piece(name, trials, data[:, :n], found.info, eog)
    # A saved model needs every channel that it names, even one that is bad today.
    if choice.named and set(choice.names) < set(choice.named):
        info = recording.info
        own = dict(zip(info.ch_names, channels.positions(info), strict=True))
        places = {
            n: own[n] for n in choice.named if choice.left_out.get(n) != "excluded"
        }
        if can_complete(piece, places):
            complete(piece, places, log)
    return piece


def _tile(trials: pd.DataFrame, first: int, length: int, end: int) -> pd.DataFrame:
    """Repeat each marker for as many windows as fit into its duration."""
    lasts = np.minimum(trials.length, end - trials["sample"]).to_numpy(int)
    counts = np.maximum(1, (lasts - first) // length)
    tiles = trials.iloc[np.repeat(np.arange(len(trials)), counts)].copy()
    tiles["sample"] += length * (
        np.arange(len(tiles)) - np.repeat(counts.cumsum() - counts, counts)
    )
    return tiles.sort_values("sample", kind="stable")


def _from_run(
    out: np.ndarray, found: Signals, at: np.ndarray, recipe: Recipe, ratio: Fraction
) -> None:
    """Fill ``out`` with the trials at these samples of a continuous recording."""
    shape = recipe.first, recipe.n_times, ratio
    before, after = filtering.reach(*shape)
    begins = at + round(recipe.first / ratio)
    for start, stop in found.stretches():
        inside = np.flatnonzero((begins >= start) & (begins < stop))
        if not len(inside):
            continue
        needs = np.maximum(at[inside] + before, start)
        held = np.empty((out.shape[1], 0))
        for begin, piece in filtering.band_pass_pieces(
            found.read, start, stop, found.step, found.info["sfreq"], recipe.band
        ):
            # A trial that begins in this piece may end in those that follow it.
            held = np.hstack([piece, held[:, : after - before]]) if held.size else piece
            for i in inside[(needs >= begin) & (needs < begin + piece.shape[1])]:
                out[i] = filtering.cut(held, at[i] - begin, *shape)


def _from_trials(
    out: np.ndarray,
    recording: Recording,
    found: Signals,
    at: np.ndarray,
    recipe: Recipe,
    ratio: Fraction,
    log: Log,
) -> None:
    """Fill ``out`` with these trials of an epoched recording."""
    band, rate = recipe.band_of(recording), found.info["sfreq"]
    zero = -round(recording.span[0] * rate) if recording.span else 0
    if band != recipe.band:
        log.note(
            f"The filter at {recipe.band[0]:g} Hz is skipped: the trials are too "
            "short.",
            recording.name,
        )
    for start in range(0, found.length, found.step):
        rows = np.flatnonzero((at >= start) & (at < start + found.step))
        if len(rows):
            data = found.read(start, start + found.step)[at[rows] - start]
            data = filtering.band_pass(data, rate, band)
            out[rows] = filtering.cut(data, zero, recipe.first, recipe.n_times, ratio)
