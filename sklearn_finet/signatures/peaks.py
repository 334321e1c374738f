"""The peaks of a decoder's relevance, which stand in where there is no effect map.

There is one rule. Take the band that holds the most relevance, and the interval that
holds the most within that band. List it, remove it, and repeat while it is large.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..effects import cautions
from ..effects.extents import Extent
from ..effects.records import Finding

LEVEL = 0.3  # of a curve's peak, above which it counts as part of that peak
MIN_SHARE = 0.15  # of all relevance, for any peak but the first
MOST = 4  # peaks
BROAD = 0.6  # of the range of frequencies, from which a peak is called broadband
SLOW = 4.0  # Hz, below which a regressor of trajectories reads the waveform itself


class Relevance(NamedTuple):
    """What a decoder used, with the axes of its signatures.

    ``parts`` is (2, freqs, times): the relevance of power, and of the phase-locked
    sources. ``patterns`` is (freqs, channels). ``pvalues`` holds those of power by
    frequency and those of the phase-locked part by time. ``lags`` is true for a
    regressor of trajectories.
    """

    freqs: np.ndarray
    times: np.ndarray
    parts: np.ndarray
    patterns: np.ndarray
    pvalues: tuple[np.ndarray | None, np.ndarray | None]
    ch_names: list[str]
    positions: np.ndarray | None
    scalp: bool
    lags: bool


def list_peaks(found: Relevance) -> list[Finding]:
    """Return the peaks, largest first. There is always at least one."""
    left, rows = found.parts.copy(), list[Finding]()
    total = left.sum(axis=2).clip(0).sum()
    while len(rows) < MOST:
        locked = bool(left[1].sum() > max(left[0].sum(), 0))
        spectrum = left[int(locked)].sum(axis=1)
        band = slice(0, len(spectrum)) if locked else _extent(spectrum)
        course = left[int(locked), band].sum(axis=0)
        during = _extent(course)
        if rows and course[during].sum() <= MIN_SHARE * total:
            break
        rows.append(_row(found, locked, spectrum * _mask(spectrum, band), course))
        left[int(locked), band, during if locked else slice(None)] = 0
    return rows


def _row(
    found: Relevance, locked: bool, spectrum: np.ndarray, course: np.ndarray
) -> Finding:
    band, during = _extent(spectrum), _extent(course)
    freqs, times = found.freqs[band], found.times[during]
    half = np.ptp(found.times[:2]) / 2
    frequency = float(freqs[spectrum[band].argmax()])
    shape = "broadband" if np.ptp(freqs) >= BROAD * np.ptp(found.freqs) else "rhythm"
    if locked or (found.lags and frequency < SLOW):
        shape = "wave"
    fmin, fmax = (0.0, np.inf) if locked else freqs[[0, -1]] + [-1.0, 1.0]
    extent = Extent(
        shape,
        frequency,
        freqs[0],
        freqs[-1],
        times[course[during].argmax()],
        times[0] - half,
        times[-1] + half,
        (fmin, fmax, times[0] - 2 * half, times[-1] + 2 * half),
    )
    pattern = found.patterns[band].sum(axis=0)
    channel, site = int(np.abs(pattern).argmax()), ""
    if found.scalp:
        position = None if found.positions is None else found.positions[channel]
        site = cautions.site_of(found.ch_names[channel], position)
    pvalues = found.pvalues[int(locked)]
    doubts = cautions.of_extent(extent, site, *found.freqs[[0, -1]])
    return replace(
        extent.finding(found.ch_names[channel]),
        covers=np.array([(locked, *extent.reach)]),
        pvalue=np.nan
        if pvalues is None
        else float(pvalues[during if locked else band].min()),
        cautions=tuple(doubt for doubt in doubts if doubt != cautions.BRIEF),
        levels=pattern[None],
    )


def _extent(curve: np.ndarray) -> slice:
    """Return the run with the largest sum above ``LEVEL``, which bridges brief dips."""
    if curve.max() <= 0:
        return slice(curve.argmax(), curve.argmax() + 1)
    sums = np.concatenate([[0], np.cumsum(curve - LEVEL * curve.max())])
    stop = np.argmax(sums - np.minimum.accumulate(sums))
    return slice(np.argmin(sums[:stop]), stop)


def _mask(curve: np.ndarray, run: slice) -> np.ndarray:
    return np.isin(np.arange(len(curve)), np.arange(len(curve))[run])
