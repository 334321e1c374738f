"""Time stamps: the rate that they show, and the samples that were dropped."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from .log import Log

RATES = np.array(
    [100, 160, 200, 220, 300, 600, *np.outer(2 ** np.arange(5), [125, 128]).flat]
)
LATE = 2.0  # seconds within which delayed samples are taken to catch up
PAUSE = 60.0  # seconds from which a gap is not filled, but becomes a break


@dataclass(frozen=True)
class Clock:
    """The sample that belongs to each time, as a line through some known points."""

    sfreq: float
    times: np.ndarray
    samples: np.ndarray
    pauses: np.ndarray  # (pauses, 2): between which times nothing was recorded

    def place(self, times: np.ndarray) -> np.ndarray:
        """Return the samples at these times; NaN within a pause."""
        times, slack = np.asarray(times, float), 0.5 / self.sfreq
        beyond = (times - times.clip(self.times[0], self.times[-1])) * self.sfreq
        samples = np.interp(times, self.times, self.samples) + beyond
        for start, stop in self.pauses:
            near = (times >= start - slack) & (times < stop)
            resumed = np.interp(stop, self.times, self.samples)
            samples[near] = np.where(times[near] >= stop - slack, resumed, np.nan)
        return samples


@dataclass(frozen=True)
class Grid:
    """Where the rows of a stream lie among evenly spaced samples."""

    clock: Clock
    samples: np.ndarray  # of each row
    breaks: np.ndarray  # the samples that follow a pause

    def fill(self, data: np.ndarray) -> np.ndarray:
        """Return (channels, rows) as (channels, samples), with NaN in the gaps."""
        filled = np.full((len(data), self.samples[-1] + 1), np.nan)
        filled[:, self.samples] = data
        return filled


def usual_step(times: np.ndarray) -> float:
    """Return the usual time from row to row, even if rows share their stamps."""
    shared = len(times) // max(1, int(np.count_nonzero(np.diff(times))))
    lag = max(1, min(len(times) // 4, max(256, 16 * shared)))
    return float(np.median(times[lag:] - times[:-lag]) / lag)


def follow(
    times: np.ndarray,
    stated: float | None,
    log: Log,
    where: str,
    counter: np.ndarray | None = None,
    insist: bool = False,
) -> Grid:
    """Lay rows with these time stamps, in seconds, on a grid of samples.

    ``stated`` is the rate that the file gives; with ``insist`` it holds even against
    the stamps. ``counter`` numbers the rows, and starts again from time to time.
    """
    if len(times) < 4 or not usual_step(times) > 0:
        raise ValueError("its time stamps do not rise from row to row")
    steps = counted(counter) if counter is not None else np.ones(len(times) - 1, int)
    steps, step = _dropped(times, steps)
    paused = (steps <= 0) | (steps * step > PAUSE)
    if steps[~paused].sum() > 4 * len(times):  # the file would be mostly gaps
        paused |= steps > 1
    samples = np.r_[0, np.cumsum(np.where(paused, 1, steps))]
    if lost := samples[-1] + 1 - len(times):
        log.note(f"Samples that were dropped are kept as gaps: {lost}.", where)
    if (steps <= 0).any():
        log.doubt("The time stamps jump back. Each jump is taken for a break.", where)
    sfreq = _rate(1 / step, stated, insist, log, where)
    # The line passes through the middle of every 5 s, and the ends of each part.
    points, edges = [], np.flatnonzero(paused) + 1
    for rows in np.split(np.arange(len(times)), edges):
        parts = np.array_split(rows, int(np.clip(len(rows) * step / 5, 1, len(rows))))
        offsets = [np.median(times[part] - samples[part] * step) for part in parts]
        at = [
            samples[rows[0]],
            *(samples[p].mean() for p in parts),
            samples[rows[-1]] + 1,
        ]
        at_times = np.array([offsets[0], *offsets, offsets[-1]]) + np.array(at) * step
        points.append(np.c_[at_times, at])
    pauses = [(a[-1, 0], b[0, 0]) for a, b in zip(points, points[1:], strict=False)]
    known, at = np.vstack(points).T
    clock = Clock(sfreq, np.maximum.accumulate(known), at, np.reshape(pauses, (-1, 2)))
    return Grid(clock, samples, samples[edges])


def counted(counter: np.ndarray) -> np.ndarray:
    """Return by how many samples each row follows the last, as a counter tells."""
    steps = pd.Series(np.diff(counter))
    rise, fall = steps[steps > 0].mode(), steps[steps < 0].mode()
    if not len(rise) or steps.isna().any() or (steps == rise[0]).mean() < 0.8:
        return np.ones(len(steps), int)
    if len(fall):
        steps %= rise[0] - fall[0]
    return (steps / rise[0]).round().clip(1, 2**31).to_numpy(int)


def _dropped(times: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, float]:
    """Add to ``steps`` the samples that the stamps show missing; return their period.

    A step of 0 or less marks a clock that was set back.
    """
    apart = np.diff(times)
    single = abs(apart - np.median(apart)) < 0.6 * np.median(apart)
    if single.mean() > 0.5:
        step = apart[single].mean()
        whole = (apart / step).clip(-(2**31), 2**31)
        # An exact clock shows every single sample that is missing. Rounding to
        # milliseconds can look like many of those.
        tight = step > 0.0015 and np.mean(abs(whole - whole.round()) < 0.25) > 0.99
        if (tight or single.mean() > 0.9) and all((whole > 0.65) | (whole < -100)):
            return whole.round().astype(int), step
    # A stamp of arrival can be late but never early. So a gap is where even the
    # earliest stamps of the next seconds are later than those before.
    steps, step = steps.copy(), usual_step(times)
    size = int(np.clip(LATE / step, 2, len(times)))
    lag = max(1, min(len(times) // 4, 8 * size))
    for _ in range(8):
        samples = np.r_[0, np.cumsum(steps)]
        _, before, _ = _delays(times - samples * step, size)
        moved = np.maximum(1, samples[lag:] - samples[:-lag])
        step = max(step / 2, step + np.median((before[lag:] - before[:-lag]) / moved))
        delay, before, after = _delays(times - samples * step, size)
        jitter = np.quantile(np.minimum(delay - before, delay - after), 0.99)
        rise = after[1:] - before[:-1]
        limit = np.full(len(rise), max(0.7 * step, 1.5 * jitter))
        # Near the ends there are too few stamps to know the earliest.
        limit[: size // 4] = limit[-(size // 4 + 1) :] = max(LATE / 4, limit[0])
        jumps = np.where(rise > limit, 1, np.where(rise < -LATE, -1, 0))
        edges = np.flatnonzero(np.diff(jumps, prepend=0, append=0))
        runs = [(a, b) for a, b in zip(edges, edges[1:], strict=False) if jumps[a]]
        for start, stop in runs:
            late = apart[start:stop] - steps[start:stop] * step
            row = start + np.argmax(jumps[start] * late)
            steps[row] += round(np.clip(rise[row] / step, -(2**40), 2**40))
        if not runs:
            break
    return steps, float(step)


def _delays(delay: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the delays without outliers, and the least before and after each row."""
    smooth = pd.Series(median_filter(delay, 5, mode="nearest"))
    before, after = (
        s.rolling(size, 1).min().to_numpy() for s in (smooth, smooth[::-1])
    )
    return smooth.to_numpy(), before, after[::-1]


def _rate(
    measured: float, stated: float | None, insist: bool, log: Log, where: str
) -> float:
    if stated and abs(measured / stated - 1) < 0.02:
        return stated
    usual = RATES[np.argmin(abs(RATES - measured))]
    # Devices run a little fast or slow, and runs should not differ by that.
    rate = float(usual if abs(measured / usual - 1) < 0.005 else f"{measured:.5g}")
    if not stated:
        log.note(f"The time stamps show a rate of {rate:g} Hz.", where)
        return rate
    log.doubt(
        f"The rate is stated as {stated:g} Hz, but the time stamps show {rate:g} Hz. "
        f"It is taken to be {stated if insist else rate:g} Hz. To choose, set `rate`.",
        where,
    )
    return stated if insist else rate
