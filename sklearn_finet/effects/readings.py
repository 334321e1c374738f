"""Other readings of a difference: a shift in latency, or a change of coupling."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import gaussian_filter1d

from ..inference.conventions import ALPHA
from . import constants as c
from .channels import Channels, within
from .design import Design
from .extents import Extent
from .places import Comparison
from .runs import best_run

MOST_PARTS = 16  # into which a trial is cut, to see how long a line lasts
MOST_COUPLED = 32  # channels, whose pairs are compared


class Latency(NamedTuple):
    """A wave that comes later in one class. ``sizes`` is the lag with its interval."""

    early: int
    late: int
    sizes: tuple[float, float, float]
    pvalue: float
    tmin: float
    tmax: float


def latency(
    channels: Channels,
    design: Design,
    extent: Extent,
    channel: int,
    pair: tuple[int, int],
) -> Latency | None:
    """Return the shift in time that explains a difference at a channel, if one does.

    A shifted wave differs from itself by its own slope: first one way and then the
    other. The shift must explain most of the difference that a change of size
    leaves.
    """
    times, width = channels.times, extent.tmax - extent.tmin
    step = times[1] - times[0]
    inside = within(times, extent.tmin - 1.5 * width, extent.tmax + 1.5 * width)
    if inside.sum() < 8:
        return None
    smoothed = partial(gaussian_filter1d, sigma=width / step / 8)
    means = design.estimator[list(pair)] @ channels.waveforms[:, channel]
    a, b = smoothed(means.astype(float))
    scale = np.abs(b - a)[inside].max() + 1e-300
    a, b, now = a / scale, b / scale, times[inside]
    lags = np.linspace(-1.5 * width, 1.5 * width, 121)
    left = [
        np.var(np.interp(now + lag / 2, times, b) - np.interp(now - lag / 2, times, a))
        for lag in lags
    ]
    lag, unexplained = lags[np.argmin(left)], min(left)
    mean, difference = (a + b)[inside] / 2, (b - a)[inside]
    by_size = np.var(difference) * (1 - _correlation(mean, difference) ** 2)
    if abs(lag) == lags[-1] or unexplained > (1 - c.EXPLAINS) * by_size:
        return None
    slope = np.gradient(mean)
    slope -= slope.mean()
    template = np.zeros(len(times), np.float32)
    template[inside] = slope
    compared = Comparison.of(design, channels.waveforms @ smoothed(template))
    if (pvalue := compared.pvalue(channel, *pair)) > ALPHA:
        return None
    if min(difference.max(), -difference.min()) < np.abs(difference).max() / 3:
        return None
    large = now[np.abs(slope) >= np.abs(slope).max() / 2]
    half = abs(lag) * compared.margins[(*pair, channel)]
    return Latency(
        *(pair if lag > 0 else pair[::-1]),
        (abs(lag), abs(lag) - half, abs(lag) + half),
        pvalue,
        min(float(large[0]), extent.tmin),
        max(float(large[-1]), extent.tmax),
    )


def lasting(
    channels: Channels,
    design: Design,
    extent: Extent,
    channel: int,
    pair: tuple[int, int],
) -> Extent:
    """Return a line with the interval in which it lasts at a channel.

    If that holds only a few cycles, the line is a series of waves and not steady.
    """
    times, weights = (
        channels.times,
        design.estimator[pair[1]] - design.estimator[pair[0]],
    )
    difference = weights @ channels.waveforms[:, channel]
    turned = (difference - difference.mean()) * np.exp(
        -2j * np.pi * extent.frequency * times
    )
    n_cycles = round(np.ptp(times) * extent.frequency)
    parts = np.array_split(np.arange(len(times)), min(n_cycles, MOST_PARTS))
    along = np.array(
        [(turned[part].mean() * turned.sum().conj()).real for part in parts]
    )
    run, _ = best_run(along / (np.abs(along).max() + 1e-300), np.ones(len(parts), bool))
    inside = np.concatenate(parts[run])
    tmin, tmax = times[inside[[0, -1]]]
    time = times[inside[np.abs(difference[inside]).argmax()]]
    steady = (tmax - tmin) * extent.frequency > c.STEADY_CYCLES - 1
    half = 0.5 / (tmax - tmin)  # a shorter burst has a wider spectrum
    flank = c.FLANK * (tmax - tmin)
    fmin, fmax = extent.frequency - half, extent.frequency + half
    reach = fmin - 2 * half, fmax + 2 * half, tmin - flank, tmax + flank
    shape = "steady" if steady else "oscillation"
    return Extent(shape, extent.frequency, fmin, fmax, time, tmin, tmax, reach)


def coupling(
    channels: Channels,
    design: Design,
    extent: Extent,
    power: Comparison,
    n_channels: int,
) -> tuple[Comparison, int, tuple[int, int]] | None:
    """Return the pair of channels whose correlation changes more than their power can.

    A source that only grows changes the correlation of two channels by less than it
    changes their log power. The result holds the comparison of all pairs, that pair's
    place among them, and its channels.
    """
    if channels.averaged or n_channels < 2:
        return None
    times = channels.times
    freqs = np.arange(len(times)) / (2 * len(times) * (times[1] - times[0]))
    some = np.unique(np.linspace(0, n_channels - 1, MOST_COUPLED).astype(int))
    signals = channels.waveforms[:, some]
    band = idct(dct(signals) * within(freqs, extent.fmin, extent.fmax))
    band = band[..., within(times, extent.tmin, extent.tmax)].astype(float)
    band /= np.linalg.norm(band, axis=2, keepdims=True) + 1e-300
    first, second = np.triu_indices(len(some), 1)
    compared = Comparison.of(design, (band @ band.mT)[:, first, second])
    pair = int(compared.t.max(axis=(0, 1)).argmax())
    low, high = compared.pair(pair)
    sites = int(some[first[pair]]), int(some[second[pair]])
    largest = max(power.interval(site, low, high)[0] for site in sites)
    if compared.pvalue(pair, low, high) > ALPHA:
        return None
    return (
        (compared, pair, sites)
        if compared.interval(pair, low, high)[1] > 2 * largest
        else None
    )


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    a, b = a - a.mean(), b - b.mean()
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-300))
