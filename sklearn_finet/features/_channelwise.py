"""What the transformers that measure each channel on its own have in common."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._inputs.estimator import TrialEstimator
from .._inputs.layout import Layout
from .._inputs.parameters import check_number
from .._inputs.trials import read_like, read_trials

PAPER_SFREQ = 250.0
SEPARATOR = ":"  # between a channel's name and a measure's
CHUNK = 2**17  # values measured at a time, so that temporaries stay in cache


class ChannelFeatures(TransformerMixin, TrialEstimator):
    """A few measures of every channel, as columns named ``"channel:measure"``."""

    sfreq: float | None
    ch_names: Sequence[str] | None
    _measures: list[str]
    _min_times: int

    def _configure(self, layout: Layout) -> None:
        """Check the parameters, then store ``_measures`` and ``_min_times``."""
        raise NotImplementedError

    def _measure(self, signals: np.ndarray) -> np.ndarray:
        """Map centred (..., times), in the user's unit, to (..., measures)."""
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None) -> Self:
        """Note the rate, channels and length of the trials.

        Parameters
        ----------
        X : Epochs or array of shape (trials, channels, times)
        y : ignored
        """
        layout = read_trials(
            X, sfreq=self.sfreq, ch_names=self.ch_names, default_sfreq=PAPER_SFREQ
        ).layout
        self._configure(layout)
        self._remember(layout)
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Return (trials, channels * measures), one channel after another."""
        return self._features(self._read(X)[:, None])

    def transform_windows(
        self, X: Any, window: float, step: float = 0.5
    ) -> tuple[np.ndarray, np.ndarray]:
        """Measure sliding windows, and say which trial each came from.

        Windows of one trial are near-copies: always split them by ``groups``.

        Parameters
        ----------
        X : Epochs or array of shape (trials, channels, times)
        window, step : float
            A window's length and the time between two starts, in seconds.

        Returns
        -------
        features : ndarray of shape (windows, channels * measures)
        groups : ndarray of shape (windows,)
            Each window's trial, so that ``y[groups]`` labels the windows.
        """
        check_number("window", window, positive=True)
        check_number("step", step, positive=True)
        data = self._read(X)
        length, n_times = round(window * self.sfreq_), data.shape[2]
        if not self._min_times <= length <= n_times:
            raise ValueError(
                f"window must be between {self._min_times / self.sfreq_:.3g} s and the "
                f"length of a trial, {n_times / self.sfreq_:.3g} s; got {window!r}."
            )
        stride = round(step * self.sfreq_)
        if stride < 1:
            raise ValueError(
                f"step must be at least one sample, {1 / self.sfreq_:.3g} s; got "
                f"{step!r}."
            )
        windows = sliding_window_view(data, length, axis=2)[:, :, ::stride]
        groups = np.repeat(np.arange(len(data)), windows.shape[2])
        return self._features(windows.swapaxes(1, 2)), groups

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns, such as ``"C3:beta"``.

        ``input_features`` is ignored: the channels were named in ``fit``.
        """
        check_is_fitted(self)
        names = [f"{c}{SEPARATOR}{m}" for c in self.ch_names_ for m in self._measures]
        return np.array(names, object)

    def _read(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        data = read_like(X, self._layout, np.float64).data
        data *= self._layout.units
        return data

    def _features(self, windows: np.ndarray) -> np.ndarray:
        """Map (trials, windows, channels, times) to (trials * windows, features)."""
        step = max(1, CHUNK // windows[0].size)
        parts = []
        for start in range(0, len(windows), step):
            chunk = windows[start : start + step]
            chunk = chunk - chunk[..., :1]  # a flat window becomes exactly zero
            parts.append(self._measure(chunk - chunk.mean(axis=-1, keepdims=True)))
        return np.concatenate(parts).reshape(len(windows) * windows.shape[1], -1)
