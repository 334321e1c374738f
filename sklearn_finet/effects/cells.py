"""The cells of the map, and each trial's features in them. Nothing here sees a target.

A cell is a kind of signal in one band and one time window. Cells come at several
resolutions, because an effect is found best by a cell of its own size.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct, rfft

from .._inputs.chunks import chunks
from .._inputs.trials import Trials
from . import constants as c
from .signals import Signals

FWHM = 2.355  # of a Gaussian, in standard deviations
# The resolutions of power. Those of longer windows follow BAND and WIDE.
NARROW, BAND, WIDE = 0, 1, 4


class Panel(NamedTuple):
    """Some cells of one kind, with their features.

    ``boxes`` (cells, 4) holds fmin, fmax, tmin and tmax. ``features`` is (trials,
    cells, parts, features), where the parts are a line's cosine and sine.
    """

    kind: str
    levels: np.ndarray
    boxes: np.ndarray
    features: np.ndarray


def panels(signals: Signals) -> Iterator[Panel]:
    """Yield all cells within the range."""
    size = np.median(signals.data.std(axis=2), axis=0)
    size = np.where(size > 0, size, signals.data.std(axis=(0, 2)) + 1e-20)
    data = signals.data / size[:, None].astype(np.float32)
    yield from _waves(signals, data)
    yield from _spectra(signals, data)


def outside(trials: Trials, fmin: float, fmax: float) -> Iterator[Panel]:
    """Yield the channels' log power in a few wide bands beyond the range."""
    data, sfreq = trials.data, trials.layout.sfreq
    edges = [fmax + c.OUTSIDE_GAP]
    while 1.1 * edges[-1] < sfreq / 2:
        edges.append(min(1.5 * edges[-1], sfreq / 2))
    freqs = np.fft.rfftfreq(data.shape[2], 1 / sfreq)
    below = (0.0, max(fmin - c.OUTSIDE_GAP, fmin / 2))
    inside = {b: (freqs > b[0]) & (freqs <= b[1]) for b in [below, *pairwise(edges)]}
    bands = [band for band, mask in inside.items() if mask.any()]
    sums = np.array([freqs > 0, *(inside[band] for band in bands)], np.float32)
    taper = np.blackman(data.shape[2]).astype(np.float32)  # it hardly leaks
    power = np.vstack(
        [
            sums @ np.square(np.abs(rfft(data[rows] * taper))).mT
            for rows in chunks(len(data), data[0].size)
        ]
    )
    density = np.median(power, axis=(0, 2)) / sums.sum(axis=1)
    if (filled := density[1:] > c.EMPTY * density[0]).any():
        boxes = np.array([(*band, np.nan, np.nan) for band in bands])[filled]
        features = np.log(power[:, 1:][:, filled] + 1e-9 * data.shape[2])[:, :, None]
        yield Panel("outside", np.zeros(len(boxes), int), boxes, features)


def comparable(kind: str, channels: list[int], n_channels: int) -> list[int]:
    """Return the features that belong to some channels, and mean the same in anyone."""
    if kind != "power":
        return channels
    return [*channels, *(n_channels + i for i in channels), 2 * n_channels]


def principal_axes(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues and axes of (trials, channels, samples), largest first.

    A trial that is louder than the median one counts as if it were not.
    """
    energy = np.square(samples).sum(axis=(1, 2))
    gains = 1 / np.sqrt(np.maximum(energy / (np.median(energy) + 1e-30), 1))
    flat = np.hstack(samples * gains[:, None, None])
    eigenvalues, axes = np.linalg.eigh((flat @ flat.T).astype(float) / flat.shape[1])
    loading = c.DIAGONAL_LOADING * eigenvalues.mean() + 1e-12
    return eigenvalues[::-1].clip(0) + loading, axes[:, ::-1]


def _waves(signals: Signals, data: np.ndarray) -> Iterator[Panel]:
    """Yield the whitened channels' means in Gaussian windows, a panel for each size."""
    length, flat = signals.rounded_duration, data.reshape(-1, data.shape[2])
    longest = min(length / 4, c.LONGEST_WAVE / max(signals.fmin, 1e-9))
    sigma, level = c.SHORTEST_WAVE / signals.fmax, 0
    while sigma <= longest:
        if (n := round(length / (c.WAVE_STEP * sigma))) <= c.MOST_WAVES:
            centres = signals.centres(n)
            distance = np.abs(signals.times[:, None] - centres) / sigma
            windows = np.exp(-(distance.clip(0, 8) ** 2) / 2) * (distance < 4)
            windows = (windows / windows.sum(axis=0)).astype(np.float32)
            means = (flat @ windows).reshape(*data.shape[:2], n)
            means -= means.mean(axis=0)
            eigenvalues, axes = principal_axes(means)
            matrix = ((axes / np.sqrt(eigenvalues)) @ axes.T).astype(np.float32)
            band = signals.fmin, min(signals.fmax, 1 / (FWHM * sigma))
            half = FWHM * sigma / 2
            boxes = np.array([(*band, t - half, t + half) for t in centres])
            features = (means.mT @ matrix)[:, :, None]
            yield Panel("wave", np.full(n, level), boxes, features)
            level += 1
        sigma *= c.WAVE_RATIO


def _band_centres(signals: Signals) -> np.ndarray:
    """Return the centres of the bands, between the two ends of the range."""
    least = max(c.BAND_STEP, 1.5 / signals.rounded_duration)
    edges = [signals.fmin]
    while edges[-1] < signals.fmax or len(edges) < 3:
        edges.append(edges[-1] + max(least, c.BAND_GROWTH * edges[-1]))
    return np.interp(edges, [edges[0], edges[-1]], [signals.fmin, signals.fmax])


def _spectra(signals: Signals, data: np.ndarray) -> Iterator[Panel]:
    """Yield the cells of power and of lines, band by band, and then the wide ones."""
    n_channels, length = data.shape[1], signals.rounded_duration
    centred = data - data.mean(axis=2, keepdims=True)
    cosines, fourier = dct(centred, norm="ortho"), rfft(centred, norm="ortho")
    freqs = np.arange(data.shape[2]) / (2 * signals.duration)
    edges, whole = _band_centres(signals), (signals.start, signals.start + length)
    step = max(c.NARROW_STEP, 1 / length, np.ptp(edges) / c.MOST_NARROW)
    narrow = np.arange(np.ceil(edges[0] / step + 1e-9), edges[-1] / step + 1e-9) * step
    lines = np.arange(
        c.STEADY_CYCLES // 2, min(edges[-1] * length + 1e-9, len(freqs) // 2)
    )
    lines = lines[lines >= edges[0] * length].astype(int)
    # Each frequency is whitened as the nearest band is.
    borders = (edges[1:-2] + edges[2:-1]) / 2
    n_slots = int(np.clip(round(length / c.SLOT), 1, c.MOST_SLOTS))
    halves = np.r_[edges[0], borders, edges[-1]]
    slots = []
    for k in range(len(edges) - 2):
        band = _band_signal(cosines, freqs, edges, k)
        filters = _filters(band)
        power = np.square(filters @ band) @ _slot_means(band.shape[2], n_slots)
        slots.append(power)
        cells = _windows(signals, power, BAND, halves[k], halves[k + 1])
        for centre in narrow[np.searchsorted(borders, narrow) == k]:
            weights = np.maximum(1 - np.abs(freqs - centre) / (1.25 * step), 0)
            near = np.flatnonzero(weights)
            weights = (weights[near] / (weights.sum() or 1)).astype(np.float32)
            box = centre - step / 2, centre + step / 2, *whole
            own = np.einsum(
                "ifk,k->if", np.square(filters @ cosines[..., near]), weights
            )
            cells.append((NARROW, box, own))
        yield _power_panel(cells, n_channels)
        if len(bins := lines[np.searchsorted(borders, lines / length) == k]):
            parts = np.stack([fourier[..., bins].real, fourier[..., bins].imag], 1)
            features = (filters[:n_channels] @ parts).transpose(0, 3, 1, 2)
            spans = (bins[:, None] + [-0.5, 0.5]) / signals.duration
            boxes = np.hstack([spans, np.tile(whole, (len(bins), 1))])
            yield Panel("line", np.zeros(len(bins), int), boxes, features)
    for first, stop in _spans(len(slots), c.BANDS_A_WIDE_CELL):
        if stop - first > 1:
            power = np.mean(slots[first:stop], axis=0)
            cells = _windows(signals, power, WIDE, halves[first], halves[stop])
            yield _power_panel(cells, n_channels)


def _band_signal(
    cosines: np.ndarray, freqs: np.ndarray, edges: np.ndarray, k: int
) -> np.ndarray:
    """Return band k of the trials over time, with just as many samples as it needs."""
    inside = np.flatnonzero((freqs > edges[k]) & (freqs <= edges[k + 2]))
    if not len(inside):
        inside = np.abs(freqs - edges[k + 1]).argmin(keepdims=True)
    # The squared gains of neighbouring bands add up to 1, up to the ends of the range.
    corners = [k == 0, 1, k == len(edges) - 3]
    gains = np.sin(np.pi / 2 * np.interp(freqs[inside], edges[k : k + 3], corners))
    return idct(cosines[..., inside] * gains.astype(np.float32), norm="ortho")


def _filters(band: np.ndarray) -> np.ndarray:
    """Return spatial filters: whitened channels, half-whitened ones, and components.

    Whitening brings out a focal source, and weakens a broad one, which the
    half-whitened channels keep.
    """
    eigenvalues, axes = principal_axes(band)
    filters = np.vstack(
        [
            (axes / eigenvalues**0.5) @ axes.T,
            (axes / eigenvalues**0.25) @ axes.T,
            axes[:, : c.N_COMPONENTS].T,
        ]
    )
    variances = np.square(filters @ axes) @ eigenvalues
    return (filters / np.sqrt(variances)[:, None]).astype(np.float32)


def _slot_means(n_samples: int, n_slots: int) -> np.ndarray:
    """Return the (samples, slots) weights of the means over equal parts of a trial."""
    a, b = np.linspace(0, 1, n_samples + 1)[:, None], np.linspace(0, 1, n_slots + 1)
    shared = np.minimum(a[1:], b[1:]) - np.maximum(a[:-1], b[:-1])
    return (n_slots * shared.clip(0)).astype(np.float32)


def _spans(n: int, size: int) -> list[tuple[int, int]]:
    """Return the starts and stops of runs that overlap by half or more and cover n."""
    size = min(size, n)
    starts = np.linspace(0, n - size, 1 + int(np.ceil(2 * (n - size) / size)))
    return [(start, start + size) for start in np.unique(starts.round().astype(int))]


Cell = tuple[int, tuple[float, ...], np.ndarray]  # its level, box and mean power


def _windows(
    signals: Signals, power: np.ndarray, level: int, fmin: float, fmax: float
) -> list[Cell]:
    """Join the slots of (trials, features, slots) into windows of each length."""
    n_slots = power.shape[2]
    times = signals.start + np.linspace(0, signals.duration, n_slots + 1)
    sizes = [size for size in c.SLOTS_A_CELL if size < n_slots] + [n_slots]
    spans = [(k, *span) for k, n in enumerate(sizes) for span in _spans(n_slots, n)]
    weights = np.zeros((len(spans), n_slots), np.float32)
    for row, (_, start, stop) in zip(weights, spans, strict=True):
        row[start:stop] = 1 / (stop - start)
    means = np.tensordot(weights, power, (1, 2))
    return [
        (level + k, (fmin, fmax, times[start], times[stop]), mean)
        for (k, start, stop), mean in zip(spans, means, strict=True)
    ]


def _power_panel(cells: list[Cell], n_channels: int) -> Panel:
    """Take logarithms. What all channels have in common becomes a feature apart."""
    levels, boxes, power = zip(*cells, strict=True)
    logs = np.log(np.stack(power, axis=1) + np.float32(1e-4))
    white, half, components = np.split(logs, [n_channels, 2 * n_channels], axis=2)
    common = white.mean(axis=2, keepdims=True)
    parts = white - common, half - half.mean(axis=2, keepdims=True), common, components
    features = np.concatenate(parts, axis=2)[:, :, None]
    return Panel("power", np.array(levels), np.array(boxes), features)
