"""What the channels themselves show: their waveforms and their power."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import stdtrit

from .._inputs.chunks import chunks
from .design import Design
from .extents import Extent
from .records import Curves
from .runs import overlap
from .signals import Signals
from .sites import Sites

WINDOW = 0.75  # seconds, of the short-time spectra
N_WINDOWS, N_BINS = 15, 64  # at most
DECIBELS = 10 / np.log(10)  # in one unit of natural log power


@dataclass(frozen=True, eq=False)
class Channels:
    """Each unit's signals in the user's own unit.

    ``waveforms`` is (units, channels, times), and ``log_power`` is (units, channels,
    freqs, windows). Where the electrodes have places, their Laplacians follow the
    channels, as so many more. ``averaged`` says that a unit is no single trial.
    """

    waveforms: np.ndarray
    log_power: np.ndarray
    times: np.ndarray
    freqs: np.ndarray
    windows: np.ndarray
    averaged: bool = False

    @classmethod
    def of(cls, signals: Signals) -> "Channels":
        """Measure single trials."""
        data, times = signals.data, signals.times
        units = signals.layout.units.astype(np.float32)
        if (near := Sites(signals.layout).neighbours) is not None:
            weights = np.eye(len(near), dtype=np.float32)
            data = np.hstack([data, (weights - weights[near].mean(axis=1)) @ data])
            units = np.vstack([units, units])
        sfreq, n_times = len(times) / signals.duration, len(times)
        seconds = min(WINDOW, signals.rounded_duration / 2)
        length = int(np.clip(round(seconds * sfreq), 2, n_times))
        n_bins = np.clip(round(signals.fmax - signals.fmin) + 1, 2, N_BINS)
        freqs = np.linspace(signals.fmin, signals.fmax, n_bins)
        n_windows = min(N_WINDOWS, round(4 * signals.rounded_duration / seconds) - 3)
        starts = np.linspace(0, n_times - length, n_windows).round().astype(int)
        windows = times[starts] + (length - 1) / 2 / sfreq
        power = _log_spectra(data, times, freqs, windows)
        power += 2 * np.log(units)[..., None]
        return cls(data * units, power, times, freqs, windows)

    @classmethod
    def stacked(
        cls, parts: Sequence["Channels"], picks: Sequence[list[int]]
    ) -> "Channels":
        """Join several people's units, on some channels and the first one's times."""
        times, waveforms = parts[0].times, []
        for part, own in zip(parts, picks, strict=True):
            places = np.interp(times, part.times, np.arange(len(part.times)))
            waveforms.append(part.waveforms[:, own][..., places.round().astype(int)])
        power = [part.log_power[:, own] for part, own in zip(parts, picks, strict=True)]
        return replace(
            parts[0], waveforms=np.vstack(waveforms), log_power=np.vstack(power)
        )

    def combined(self, weights: np.ndarray) -> "Channels":
        """Return the means that (means, units) weights give."""
        return replace(
            self,
            waveforms=np.tensordot(weights, self.waveforms, 1),
            log_power=np.tensordot(weights, self.log_power, 1),
            averaged=True,
        )

    def mean_signal(self, tmin: float, tmax: float) -> np.ndarray:
        """Return the (units, channels) mean over an interval."""
        return self.waveforms[..., within(self.times, tmin, tmax)].mean(axis=2)

    def fourier(self, frequency: float, tmin: float, tmax: float) -> np.ndarray:
        """Return the (units, channels) complex amplitude at one frequency."""
        inside = within(self.times, tmin, tmax)
        taper = np.hanning(inside.sum() + 2)[1:-1]
        wave = np.exp(-2j * np.pi * frequency * self.times[inside]) * taper
        signals = self.waveforms[..., inside]
        return (signals - signals.mean(axis=2, keepdims=True)) @ wave * 2 / taper.sum()

    def band_power(
        self, fmin: float, fmax: float, tmin: float, tmax: float
    ) -> np.ndarray:
        """Return the (units, channels) log power in a band and an interval.

        Frequencies count alike, however much stronger the low ones are.
        """
        logs = self.log_power[:, :, within(self.freqs, fmin, fmax)]
        logs = logs[..., within(self.windows, tmin, tmax)]
        usual = logs.mean(axis=(0, 3), keepdims=True)
        return _log_mean(logs - usual, (2, 3)) + usual.mean(axis=(2, 3))

    def evoked_share(
        self, design: Design, channel: int, pair: tuple[int, int], extent: Extent
    ) -> float:
        """Return the part of a difference in power that the mean waveforms make."""
        waves, weights = self.waveforms[:, channel], design.estimator[list(pair)]
        size = np.abs(waves).mean() + 1e-30  # so that squares of volts do not vanish
        waves = waves / size if self.averaged else weights @ waves / size
        evoked = _log_spectra(waves[:, None], self.times, self.freqs, self.windows)
        band = within(self.freqs, extent.fmin, extent.fmax)
        during = within(self.windows, extent.tmin, extent.tmax)
        both = evoked[:, 0], self.log_power[:, channel] - 2 * np.log(size)
        logs = [own[:, band][..., during] for own in both]
        usual = logs[1].mean(axis=(0, 2), keepdims=True)
        evoked, total = (np.exp(own - usual).mean(axis=(1, 2)) for own in logs)
        evoked = weights @ evoked if self.averaged else evoked
        return float(np.diff(evoked)[0] / (np.diff(weights @ total)[0] or np.inf))

    def spectra(self, channel: int, tmin: float, tmax: float) -> np.ndarray:
        """Return one channel's (units, freqs) power in an interval, in decibels."""
        logs = self.log_power[:, channel][..., within(self.windows, tmin, tmax)]
        return DECIBELS * _log_mean(logs, (2,))

    def courses(self, channel: int, fmin: float, fmax: float) -> np.ndarray:
        """Return one channel's (units, windows) power in a band, in decibels."""
        logs = self.log_power[:, channel, within(self.freqs, fmin, fmax)]
        usual = logs.mean(axis=(0, 2), keepdims=True)
        return DECIBELS * (_log_mean(logs - usual, (1,)) + usual.mean())


def curves(design: Design, axis: np.ndarray, values: np.ndarray) -> Curves:
    """Return each class's mean of (units, points) values, with its 95% band.

    What the strata and confounds explain is no part of the error, so in a cohort the
    band shows the variation within people.
    """
    regressors = design.regressors
    residuals = design.residuals(values)
    residuals = residuals - regressors @ np.linalg.pinv(regressors, 1e-4) @ residuals
    freedom = max(design.freedom - regressors.shape[1], 1)
    deviation = np.sqrt(np.square(residuals, dtype=float).sum(axis=0) / freedom)
    errors = np.linalg.norm(design.estimator, axis=1)[:, None] * deviation
    return Curves(
        axis=axis.astype(np.float32),
        means=(design.estimator @ values).astype(np.float32),
        errors=(stdtrit(freedom, 0.975) * errors).astype(np.float32),
    )


def within(axis: np.ndarray, low: float, high: float) -> np.ndarray:
    """Tell which points lie in a range. If none does, take the nearest."""
    return overlap(np.c_[axis, axis], low - 1e-4, high + 1e-4)


def _log_spectra(
    data: np.ndarray, times: np.ndarray, freqs: np.ndarray, windows: np.ndarray
) -> np.ndarray:
    """Return the log density of short-time spectra, (units, channels, freqs, windows).

    ``windows`` holds their centres, and the first one begins with the first sample.
    """
    sfreq = 1 / (times[1] - times[0])
    length = min(round(2 * (windows[0] - times[0]) * sfreq) + 1, len(times))
    starts = np.rint((windows - windows[0]) * sfreq).astype(int)
    starts = starts.clip(0, len(times) - length)
    phases = np.outer(np.arange(length), 2 * np.pi * freqs / sfreq)
    taper = np.hanning(length + 2)[1:-1, None]
    basis = np.hstack([taper * np.cos(phases), taper * np.sin(phases)])
    basis = (basis * np.sqrt(2 / sfreq / np.sum(taper**2))).astype(np.float32)
    power = np.empty((*data.shape[:2], len(windows), len(freqs)), np.float32)
    for rows in chunks(len(data), power[0].size + data[0].size):
        centred = data[rows] - data[rows].mean(axis=2, keepdims=True)
        frames = sliding_window_view(centred, length, axis=2)[:, :, starts]
        parts = np.square(frames.reshape(-1, length) @ basis)
        density = parts[:, : len(freqs)] + parts[:, len(freqs) :] + np.float32(1e-20)
        power[rows] = np.log(density).reshape(-1, *power.shape[1:])
    return power.swapaxes(2, 3)


def _log_mean(logs: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    top = logs.max(axis=axes, keepdims=True)
    return np.log(np.exp(logs - top).mean(axis=axes)) + top.squeeze(axes)
