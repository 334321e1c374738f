"""The band and the interval of an effect, from how its pattern shows in other cells.

A *profile* holds, for each cell, the cell's t values projected on the effect's pattern.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from . import constants as c
from .cells import BAND, NARROW
from .records import Finding
from .runs import best_run, centroid, overlap
from .statistic import Scan

Span = tuple[float, float]  # such as the ends of a trial, in seconds


class Extent(NamedTuple):
    """An effect's shape, band and interval.

    ``shape`` is "wave", "oscillation" or "steady" for a phase-locked effect, and
    "rhythm" or "broadband" for a change of power. ``reach`` is the larger box (fmin,
    fmax, tmin, tmax) in which its flanks can still show.
    """

    shape: str
    frequency: float
    fmin: float
    fmax: float
    time: float
    tmin: float
    tmax: float
    reach: tuple[float, float, float, float]

    @property
    def phase_locked(self) -> bool:
        return self.shape not in ("rhythm", "broadband")

    def finding(self, channel: str) -> Finding:
        """Return a finding at a channel, which has no tests or sizes yet."""
        return Finding(
            kind="evoked" if self.phase_locked else self.shape,
            frequency=float(self.frequency),
            fmin=float(self.fmin),
            fmax=float(self.fmax),
            channel=channel,
            tmin=float(self.tmin),
            tmax=float(self.tmax),
            time=float(self.time),
            covers=np.array([(self.phase_locked, *self.reach)]),
        )


def of_wave(scan: Scan, cell: int, profile: np.ndarray, ends: Span) -> Extent:
    """Describe one wave, at the finest resolution that shows it clearly."""
    span, level = scan.boxes[cell, 2:], max(scan.levels[cell] - 1, 0)
    during = overlap(scan.boxes[:, 2:], *span)
    while level and profile[during & (scan.levels == level - 1)].max() > c.CLEAR:
        level -= 1
    spans, own = scan.boxes[scan.levels == level, 2:], profile[scan.levels == level]
    run, _ = best_run(own, overlap(spans, *span))
    tmin, tmax = _edges(spans, run, ends)
    fmin, top = scan.boxes[0, :2]
    fmax = float(np.clip(1 / (tmax - tmin), fmin, top))
    time, flank = centroid(spans.mean(axis=1), own, run), (tmax - tmin) * c.FLANK
    reach = 0.0, np.inf, tmin - flank, tmax + flank
    return Extent("wave", (fmin + fmax) / 2, fmin, fmax, time, tmin, tmax, reach)


def of_oscillation(
    scan: Scan, cell: int, source: np.ndarray, ends: Span
) -> Extent | None:
    """Describe a series of waves of one source, or return None if there is none.

    ``source`` is that source's (cells, contrasts) t values.
    """
    spans, source = scan.boxes[scan.levels == 0, 2:], source[scan.levels == 0]
    size = np.sqrt(np.maximum(np.square(source).sum(axis=1) - source.shape[1] + 1, 0))
    envelope = maximum_filter1d(size, 3)
    run, _ = best_run(
        envelope - np.min(envelope), overlap(spans, *scan.boxes[cell, 2:])
    )
    large = source[run][size[run] > max(size[run].max() / 2, c.CLEAR / 2)]
    turns = np.sum(np.vecdot(large[1:], large[:-1]) < 0)
    if turns < 2 * c.FEWEST_CYCLES or size[run].max() < c.CLEAR:
        return None
    tmin, tmax = _edges(spans, run, ends)
    centres = spans.mean(axis=1)
    spectrum = np.square(np.abs(np.fft.rfft(source[run], 1024, axis=0))).sum(axis=1)
    freqs = np.fft.rfftfreq(1024, centres[1] - centres[0])
    fmin, fmax = freqs[spectrum >= spectrum.max() / 2][[0, -1]].clip(*scan.boxes[0, :2])
    frequency = float(np.clip(freqs[spectrum.argmax()], fmin, fmax))
    time, flank = centroid(centres, size, run), (tmax - tmin) * c.FLANK
    reach = 0.0, np.inf, tmin - flank, tmax + flank
    return Extent("oscillation", frequency, fmin, fmax, time, tmin, tmax, reach)


def of_line(scan: Scan, cell: int, size: np.ndarray) -> Extent:
    """Describe a steady-state response, given its source's size in each cell."""
    fmin, fmax, tmin, tmax = scan.boxes[cell]
    near = slice(max(cell - 1, 0), cell + 2)
    frequency = np.average(scan.boxes[near, :2].mean(axis=1), weights=size[near] ** 4)
    flank = c.LINE_FLANK * (fmax - fmin)
    reach = fmin - flank, fmax + flank, tmin, tmax
    return Extent("steady", frequency, fmin, fmax, (tmin + tmax) / 2, tmin, tmax, reach)


def of_power(scan: Scan, cell: int, profile: np.ndarray, ends: Span) -> Extent:
    """Describe a change of power: first its interval, then its bands, then its peak."""
    boxes, own = scan.boxes[scan.levels == BAND], scan.boxes[cell]
    bands, spans = np.unique(boxes[:, :2], axis=0), np.unique(boxes[:, 2:], axis=0)
    grid = profile[scan.levels == BAND].reshape(len(bands), len(spans))
    chosen = overlap(bands, *own[:2])
    course = grid[chosen].sum(axis=0) / np.sqrt(chosen.sum())
    when, score = best_run(course, overlap(spans, *own[2:]))
    # A narrow peak may not show in the bands at all, as when it only moves.
    narrow_only = scan.levels[cell] == NARROW and score < profile[cell]
    when = slice(0, len(spans)) if narrow_only else when
    tmin, tmax = _edges(spans, when, ends)
    time = centroid(spans.mean(axis=1), course, when)

    by_band = grid[:, when].sum(axis=1) / np.sqrt(when.stop - when.start)
    wide, _ = best_run(by_band, chosen)
    fmin, fmax = own[:2] if narrow_only else (bands[wide, 0][0], bands[wide, 1][-1])
    frequency = centroid(bands.mean(axis=1), by_band, wide)
    low, high = fmin, fmax
    flank = max(c.BAND_STEP, c.BAND_GROWTH * frequency)
    steps, peaks = scan.boxes[scan.levels == NARROW, :2], profile[scan.levels == NARROW]
    at_an_end = wide.start == 0 or wide.stop == len(bands)
    if len(steps) and not (
        at_an_end and fmax - fmin >= c.BROAD and wide.stop - wide.start > 2
    ):
        around = overlap(steps, fmin - flank, fmax + flank)
        steps, peaks = steps[around], peaks[around]
        near = own[:2] if scan.levels[cell] == NARROW else (fmin, fmax)
        run, score = best_run(peaks, overlap(steps, *near))
        if narrow_only or score > c.CLEAR:
            frequency = centroid(steps.mean(axis=1), peaks, run)
            fmin, fmax = steps[run, 0][0], steps[run, 1][-1]
    shape = "broadband" if at_an_end and fmax - fmin >= c.BROAD else "rhythm"
    low, high = min(low, fmin) - flank, max(high, fmax) + flank
    low, high = (0.0, np.inf) if shape == "broadband" else (low, high)
    reach = low, high, tmin - c.POWER_FLANK, tmax + c.POWER_FLANK
    fmin, fmax = max(fmin, bands[0, 0]), min(fmax, bands[-1, 1])
    return Extent(shape, frequency, fmin, fmax, time, tmin, tmax, reach)


def thirds(scan: Scan, extent: Extent) -> list[np.ndarray]:
    """Return masks of the finest cells in the three thirds of an effect.

    A broadband effect is divided along frequency, and any other along time.
    """
    centres = scan.boxes.reshape(-1, 2, 2).mean(axis=2)
    inside = scan.levels == (0 if extent.phase_locked else BAND)
    inside[inside] = overlap(scan.boxes[inside, :2], extent.fmin, extent.fmax)
    inside[inside] = overlap(centres[inside][:, [1, 1]], extent.tmin, extent.tmax)
    along = centres[:, 0 if extent.shape == "broadband" else 1]
    points = np.unique(along[inside])
    parts = np.array_split(points, 3) if len(points) >= 3 else [points]
    return [inside & np.isin(along, part) for part in parts]


def _edges(spans: np.ndarray, run: slice, ends: Span) -> Span:
    """Return the times that a run of overlapping windows stands for."""
    centres = spans.mean(axis=1)
    borders = np.r_[ends[0], (centres[1:] + centres[:-1]) / 2, ends[1]]
    return float(borders[run.start]), float(borders[run.stop])
