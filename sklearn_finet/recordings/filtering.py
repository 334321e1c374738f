"""Filtering, resampling and cutting, in memory that does not grow with a recording."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial

import numpy as np
from scipy.signal import butter, resample_poly, sosfilt, sosfilt_zi, sosfiltfilt

PIECE = 2**21  # values that are read at a time, which take 16 MB
Band = tuple[float | None, float | None]
Read = Callable[[int, int], np.ndarray]  # from, up to; it must not be changed


def band_pass(data: np.ndarray, sfreq: float, band: Band) -> np.ndarray:
    """Filter along the last axis: Butterworth, 4th order, forwards and backwards."""
    if not any(band):
        return data
    sections, pad = _design(sfreq, band, data.shape[-1])
    # A mirror keeps the level; an odd extension would add a step to be filtered.
    return sosfiltfilt(sections, data, padtype="even" if band[0] else "odd", padlen=pad)


def band_pass_pieces(
    read: Read, start: int, stop: int, step: int, sfreq: float, band: Band
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield what ``band_pass`` gives, ``step`` samples at a time, from last to first.

    Each piece comes with its first sample. The forward pass keeps only the filter's
    state before each piece. The backward pass makes the piece again from that state.
    """
    starts = range(start, stop, step)
    parts = [partial(read, at, min(at + step, stop)) for at in starts]
    if not any(band) or stop - start < 2:
        for at, part in zip(starts[::-1], parts[::-1], strict=True):
            yield at, part()
        return
    sections, pad = _design(sfreq, band, stop - start)
    rest = sosfilt_zi(sections)[:, None]  # the state after a constant input of 1

    def mirrored(at: int, end: int, edge: int) -> np.ndarray:
        mirror = read(at, end)[:, ::-1]
        return mirror if band[0] else 2 * read(edge, edge + 1) - mirror

    padding = mirrored(start + 1, start + 1 + pad, start)
    states = [sosfilt(sections, padding, zi=rest * padding[:, :1])[1]]
    for part in parts[:-1]:
        states.append(sosfilt(sections, part(), zi=states[-1])[1])
    piece, state = sosfilt(sections, parts[-1](), zi=states.pop())
    padding = mirrored(stop - 1 - pad, stop - 1, stop - 1)
    padding = sosfilt(sections, padding, zi=state)[0][:, ::-1]
    state = sosfilt(sections, padding, zi=rest * padding[:, :1])[1]
    del padding
    for at, part in zip(starts[::-1], parts[::-1], strict=True):
        if at != starts[-1]:  # the last piece is still there from the forward pass
            piece = sosfilt(sections, part(), zi=states.pop())[0]
        piece, state = sosfilt(sections, piece[:, ::-1], zi=state)
        yield at, piece[:, ::-1]


def reach(first: int, n: int, ratio: Fraction) -> tuple[int, int]:
    """Return the range of samples around a marker that ``cut`` needs."""
    up, down = ratio.numerator, ratio.denominator
    margin = 0 if ratio == 1 else 10 // min(up, down) + 1  # resample_poly's filter
    return (first // up - margin) * down, (-(-(first + n) // up) + margin) * down


def cut(data: np.ndarray, at: int, first: int, n: int, ratio: Fraction) -> np.ndarray:
    """Return ``n`` samples at ``ratio`` times the rate, from ``first`` after ``at``.

    Resampling each trial on its own grid keeps its marker on a sample.
    """
    start, stop = reach(first, n, ratio)
    if at + start >= 0 and at + stop <= data.shape[-1]:
        piece = data[..., at + start : at + stop]
    else:  # the first and the last sample are repeated
        piece = data.take(np.arange(at + start, at + stop), axis=-1, mode="clip")
    if ratio != 1:
        up, down = ratio.numerator, ratio.denominator
        piece = resample_poly(piece, up, down, axis=-1, padtype="mean")
    return piece[..., first - int(start * ratio) :][..., :n]


def _design(sfreq: float, band: Band, n_times: int) -> tuple[np.ndarray, int]:
    """Return the filter, and the number of samples that pad each end of the signal."""
    low, high = band
    kind = "bandpass" if low and high else "highpass" if low else "lowpass"
    edges = [low, high] if low and high else low or high
    pad = min(n_times - 1, round(3 * sfreq / (low or high or 1)))
    return butter(4, edges, kind, fs=sfreq, output="sos"), pad
