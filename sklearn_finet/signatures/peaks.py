"""The peaks of a decoder's relevance, which stand in where there is no effect map.

There is one rule. Take the band that holds the most relevance, and the interval that
holds the most within that band. List it, remove it, and repeat while it is large.
"""

from typing import TYPE_CHECKING

import numpy as np

from ..effects import cautions
from ..effects.extents import Extent
from ..effects.records import Finding

if TYPE_CHECKING:
    from .record import Signatures

LEVEL = 0.3  # of a curve's peak, above which it counts as part of that peak
MIN_SHARE = 0.15  # of all relevance, for any peak but the first
MOST = 4  # peaks
BROAD = 0.6  # of the range of frequencies, from which a peak is called broadband
SLOW = 4.0  # Hz, below which a regressor of trajectories reads the waveform itself


def split(found: "Signatures") -> np.ndarray:
    """Return the (2, frequencies, times) relevance of power and of phase-locked parts."""
    both = found.time_frequency_relevance
    if both is None:
        course = found.temporal_relevance
        both = np.outer(found.spectral_relevance, course / (course.sum() or 1))
    locked = 0 * both if found.evoked_relevance is None else found.evoked_relevance
    return np.array([both - locked, locked], float)


def list_peaks(found: "Signatures") -> list[Finding]:
    """Return the peaks, largest first. There is always at least one."""
    left, rows = split(found), list[Finding]()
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
    found: "Signatures", locked: bool, spectrum: np.ndarray, course: np.ndarray
) -> Finding:
    band, during = _extent(spectrum), _extent(course)
    freqs, times = found.freqs[band], found.times[during]
    half = np.ptp(found.times[:2]) / 2
    frequency = float(freqs[spectrum[band].argmax()])
    shape = "broadband" if np.ptp(freqs) >= BROAD * np.ptp(found.freqs) else "rhythm"
    if locked or (found._lags and frequency < SLOW):
        shape = "wave"
    fmin, fmax = (0.0, np.inf) if locked else freqs[[0, -1]] + [-1.0, 1.0]
    extent = Extent(
        shape,
        frequency,
        *freqs[[0, -1]],
        times[course[during].argmax()],
        times[0] - half,
        times[-1] + half,
        (fmin, fmax, times[0] - 2 * half, times[-1] + 2 * half),
    )
    pattern, patterns = found.spatial_pattern, found.frequency_pattern
    if patterns is not None and patterns.shape[1] == len(pattern):
        pattern = patterns[band].sum(axis=0)
    channel, site = int(np.abs(pattern).argmax()), ""
    if found.scalp:
        position = None if found.positions is None else found.positions[channel]
        site = cautions.site_of(found.ch_names[channel], position)
    pvalues = found.evoked_pvalues if locked else found.spectral_pvalues
    doubts = cautions.of_extent(extent, site, *found.freqs[[0, -1]])
    return Finding(
        kind="evoked" if extent.phase_locked else shape,
        **{name: float(getattr(extent, name)) for name in Extent._fields[1:-1]},
        channel=found.ch_names[channel],
        covers=np.array([(locked, *extent.reach)]),
        pvalue=np.nan if pvalues is None else pvalues[during if locked else band].min(),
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
