"""The trials as the analysis reads them: at a low rate, and with a sound baseline."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, idct

from .._inputs.chunks import chunks
from .._inputs.layout import Layout
from .._inputs.trials import Trials
from .constants import DRIFT

SAMPLES_A_PERIOD = 4  # of the highest frequency, which is enough to draw waveforms


@dataclass(frozen=True, eq=False)
class Signals:
    """(trials, channels, samples) ``data``, in units of ``layout.units``.

    The samples divide the time from ``start`` to ``start + duration`` evenly.
    ``fmin`` to ``fmax`` is the range to search, in Hz.
    """

    data: np.ndarray
    layout: Layout
    start: float
    duration: float
    fmin: float
    fmax: float

    @classmethod
    def of(cls, trials: Trials, fmin: float, fmax: float) -> "Signals":
        """Resample centred trials, and give them back their levels."""
        data, layout = trials.data, trials.layout
        n_times = data.shape[2]
        duration = n_times / layout.sfreq
        levels = baseline_levels(data, trials.offsets, layout.tmin, layout.sfreq)
        n_kept = int(np.ceil(SAMPLES_A_PERIOD * max(fmax, 30) * duration))
        if n_times > 1.5 * n_kept:
            runs = chunks(len(data), data[0].size)
            data = np.vstack([idct(dct(data[rows])[..., :n_kept]) for rows in runs])
            data *= n_kept / n_times
        start = layout.tmin - 0.5 / layout.sfreq  # a sample stands for the time near it
        return cls(data + levels[..., None], layout, start, duration, fmin, fmax)

    @property
    def times(self) -> np.ndarray:
        """The time of each sample, in seconds from the event."""
        return self.centres(self.data.shape[2])

    @property
    def rounded_duration(self) -> float:
        """The duration without the odd sample, so that rates give the same cells."""
        return float(f"{self.duration:.2g}")

    def centres(self, n: int) -> np.ndarray:
        """Return the centres of n equal parts of a trial."""
        return self.start + (np.arange(n) + 0.5) * self.duration / n


def baseline_levels(
    centred: np.ndarray, offsets: np.ndarray | None, tmin: float, sfreq: float
) -> np.ndarray:
    """Return the (trials, channels) levels that undo the centring of the trials.

    They are the user's own ``offsets``. Where those are an amplifier's drift, they put
    the time before the event at zero, if there is any.
    """
    before = centred[..., : max(0, round(-tmin * sfreq))]
    baseline = -before.sum(axis=2) / max(before.shape[2], 1)
    if offsets is None:
        return baseline
    usual = np.median(offsets, axis=0)
    size = np.maximum(np.median(centred.std(axis=2), axis=0), 1e-20)
    drifts = np.median(np.abs(offsets - usual), axis=0) > DRIFT * size
    own = offsets - usual * (np.abs(usual) > DRIFT * size)
    return np.where(drifts, baseline, own).astype(np.float32)
