"""The classical check: ERD/ERS from Morlet wavelets (FINet paper, appendix A)."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._inputs.montage import canonical, match
from .._inputs.sources import unpack
from ..signatures.readouts import BANDS
from ..signatures.record import Signatures

STEP = 0.25  # seconds between the times that are kept
WAVELET = 0.4  # cycles a hertz, so that every wavelet is equally long
SHORTEST = 1.5  # seconds; in less, the wavelets mostly see the response to the event


def measure(epochs: Any, y: np.ndarray) -> dict[str, Any] | None:
    """Return the classical view of one subject; None where it would say nothing.

    ``ers`` (classes, channels, freqs, times) is the relative change of power. Its
    reference is the second before the event, over all classes. Where the Epochs start
    too late for that, it is the mean over time too, and ``baseline`` is False.
    ``r2`` (channels, freqs) is the share of the variance over trials, of log power
    after the event, that the classes explain.
    """
    source, sfreq = unpack(epochs), epochs.info["sfreq"]
    freqs = np.arange(4.0, min(40, 0.4 * sfreq) + 0.5)
    classes, index = np.unique(np.ravel(y), return_inverse=True)
    if len(epochs.times) < SHORTEST * sfreq or min(len(freqs), len(classes)) < 2:
        return None
    decim = max(1, int(sfreq * STEP / 3))  # about a wavelet's deviation in time
    times = epochs.times[::decim]
    # A wavelet that hangs over an end of the trial sees too little power.
    inner = (times > times[0] + 0.12) & (times < times[-1] - 0.12)
    before = inner & (times >= -1) & (times < 0)
    after = inner & (times >= 0) if times[inner][-1] >= 0 else inner
    means = np.eye(len(classes))[:, index] / np.bincount(index)[:, None]

    bank, unit = wavelets(sfreq, freqs), np.ptp(source.data, axis=2).mean() or 1.0
    power = np.empty((len(classes), source.n_channels, len(freqs), len(times)))
    level = np.empty((len(y), source.n_channels, len(freqs)))
    for channel, signal in enumerate(np.swapaxes(source.data, 0, 1)):
        trials = morlet_power(signal / unit, bank, decim)
        power[:, channel] = np.tensordot(means.astype(np.float32), trials, 1).mT
        level[:, channel] = np.log(after.astype(np.float32) @ trials + 1e-30)
    explained = np.tensordot(means, level, 1)[index].var(axis=0)

    baseline = before.sum() * decim / sfreq >= 0.25
    reference = power[..., before if baseline else inner].mean(
        axis=(0, 3), keepdims=True
    )
    change = (power - reference) / np.where(reference > 0, reference, 1)
    steps = np.floor(times / STEP + 1e-6)
    kept = np.unique(steps[inner])
    ers = np.stack(
        [change[..., inner & (steps == k)].mean(axis=3) for k in kept], axis=3
    )
    return {
        "ers": ers.astype(np.float32),
        "r2": explained / (level.var(axis=0) + 1e-12),
        "classes": classes,
        "ch_names": list(source.ch_names or ()),
        "freqs": freqs,
        "times": (kept + 0.5) * STEP,
        "baseline": bool(baseline),
    }


def wavelets(sfreq: float, freqs: np.ndarray) -> np.ndarray:
    """Return MNE's Morlet wavelets, reversed: (real and imaginary, taps, freqs)."""
    from mne.time_frequency import morlet

    found = morlet(sfreq, freqs, WAVELET * freqs, zero_mean=True)
    half = max(map(len, found)) // 2
    bank = np.transpose([np.pad(w[::-1], half - len(w) // 2) for w in found])
    return np.array([bank.real, bank.imag], np.float32)


def morlet_power(signals: np.ndarray, bank: np.ndarray, decim: int) -> np.ndarray:
    """Return the (trials, times, freqs) power of (trials, samples), centred.

    The wavelets are short and few times are kept, so a matrix product is far quicker
    than a Fourier transform for each.
    """
    n_taps, centred = bank.shape[1], signals - signals.mean(axis=1, keepdims=True)
    padded = np.pad(centred.astype(np.float32), ((0, 0), (n_taps // 2,) * 2))
    stretches = sliding_window_view(padded, n_taps, axis=1)[:, ::decim]
    real, imaginary = np.square(stretches.reshape(-1, n_taps) @ bank)
    return (real + imaginary).reshape(*stretches.shape[:2], -1)


def aligned(parts: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return subjects' maps on the frequencies and times that all have."""
    axes = {
        a: reduce(np.intersect1d, [p[a] for p in parts]) for a in ("freqs", "times")
    }
    cut = []
    for part in parts:
        freqs, times = (np.isin(part[axis], values) for axis, values in axes.items())
        maps = {"ers": part["ers"][:, :, freqs][..., times], "r2": part["r2"][:, freqs]}
        cut.append(part | axes | maps)
    return cut


def mean(parts: Sequence[dict[str, Any]], ch_names: Sequence[str]) -> dict[str, Any]:
    """Return the mean of aligned subjects, on the given channels."""
    places = [match(ch_names, part["ch_names"], True) for part in parts]
    picks = [
        (p, [at[n] for n in ch_names]) for p, at in zip(parts, places, strict=True)
    ]
    return parts[0] | {
        "ers": np.mean([part["ers"][:, rows] for part, rows in picks], axis=0),
        "r2": np.mean([part["r2"][rows] for part, rows in picks], axis=0),
        "ch_names": list(ch_names),
        "baseline": all(part["baseline"] for part in parts),
    }


def hand_index(erd: dict[str, Any]) -> np.ndarray | None:
    """Return equation A.1 over time, or None without C3, C4 and left and right classes.

    It is the alpha ERS opposite the imagined hand less that on its side, so the
    classical pattern makes it negative.
    """
    names = [canonical(name) for name in erd["ch_names"]]
    left, right = (
        [i for i, label in enumerate(erd["classes"]) if side in str(label).lower()]
        for side in ("left", "right")
    )
    if len(left) != 1 or len(right) != 1 or not {"c3", "c4"} <= set(names):
        return None
    low, high = BANDS["alpha"]
    alpha = erd["ers"][:, :, (erd["freqs"] >= low) & (erd["freqs"] <= high)].mean(
        axis=2
    )
    difference = alpha[left[0]] - alpha[right[0]]
    return (difference[names.index("c4")] - difference[names.index("c3")]) / 2


def class_difference(erd: dict[str, Any]) -> dict[str, np.ndarray]:
    """Return r² over frequency, at the best channel, and over the scalp at its peak."""
    spectrum = erd["r2"].max(axis=0)
    return {"spectrum": spectrum, "scalp": erd["r2"][:, spectrum.argmax()]}


def agreement(erd: dict[str, Any], found: Signatures) -> dict[str, float]:
    """Return how one subject's signatures and ERD compare."""
    difference = class_difference(mean([erd], found.ch_names))
    relevance = np.interp(erd["freqs"], found.freqs, found.spectral_relevance, 0, 0)
    index = hand_index(erd)
    mappable = len(found.ch_names) >= 4
    with np.errstate(invalid="ignore"):
        return {
            "signature_peak": found.peak_frequency,
            "erd_peak": erd["freqs"][difference["spectrum"].argmax()],
            "spectrum_r": np.corrcoef(relevance, difference["spectrum"])[0, 1],
            "scalp_r": np.corrcoef(np.abs(found.spatial_pattern), difference["scalp"])[
                0, 1
            ]
            if mappable
            else np.nan,
            "c3_c4_index": np.nan if index is None else index[erd["times"] > 0].mean(),
        }
