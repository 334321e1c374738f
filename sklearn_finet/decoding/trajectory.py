"""What the decoders of trajectories have in common: prediction, scoring, live use."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._inputs import trajectories
from .._inputs.estimator import TrialEstimator
from .._inputs.layout import Layout
from .._inputs.sources import Source, unpack
from .._inputs.targets import pack_targets
from ..metrics import _by_output

# Takes a trial's next (channels, times), rescaled, and returns its (outputs, times).
Decoder = Callable[[np.ndarray], np.ndarray]


class Stream:
    """One trial or recording, decoded as it arrives. A regressor's ``stream`` makes it.

    Attributes
    ----------
    n_samples : int
        How many samples have been decoded.
    """

    def __init__(
        self, decode: Decoder, layout: Layout, offset: np.ndarray, n_outputs: int
    ) -> None:
        self._decode, self._layout, self._offset = decode, layout, offset
        self._n_outputs = n_outputs
        self._opening = np.empty((len(offset), 0))
        self.n_samples = 0

    def push(self, chunk: Any) -> np.ndarray:
        """Decode the next samples. A chunk that is refused leaves the stream as it was.

        Parameters
        ----------
        chunk : array-like of shape (channels, times)
            Any number of samples, with the channels of ``ch_names_`` in that order,
            at the training data's rate and in its unit.

        Returns
        -------
        ndarray of shape (outputs, times)
        """
        layout, chunk = self._layout, np.asarray(chunk)
        if chunk.ndim != 2 or len(chunk) != len(layout.ch_names):
            raise ValueError(
                f"chunk must be (channels, times) with {len(layout.ch_names)} channels;"
                f" got shape {chunk.shape}. For one sample, pass sample[:, None]."
            )
        if not chunk.size:
            return np.empty((self._n_outputs, 0))
        source = unpack(chunk[None])
        trajectories.measure(source, None, layout)
        chunk = source.data[0]
        # The first second settles the unit: an artefact must not stop a live session.
        if self.n_samples < layout.sfreq:
            opening = np.hstack([self._opening, chunk])
            _, amplitude = trajectories.measure(Source([opening]), None, layout)
            trajectories.check_unit(layout, amplitude, opening.shape[1])
            self._opening = opening[:, : int(layout.sfreq) + 1].copy()
        decoded = self._decode(trajectories.rescale(chunk, layout, self._offset))
        self.n_samples += chunk.shape[1]
        return decoded


class TrajectoryRegressor(RegressorMixin, TrialEstimator):
    """A causal decoder of whole trials. Subclasses give ``fit`` and ``_decoder``."""

    n_outputs_: int

    def _decoder(self) -> Decoder:
        """Return a decoder at the start of a trial, which no later fit can change."""
        raise NotImplementedError

    def _decode(self, eeg: list[np.ndarray]) -> list[np.ndarray]:
        return [self._decoder()(trial) for trial in eeg]

    def _remember_data(self, data: trajectories.Trajectories) -> None:
        """Mark the estimator as fitted: call it last, when nothing can fail."""
        self._form, self._offset = data.form, data.offset
        self.n_outputs_ = len(data.targets[0])
        self._remember(data.layout)

    def predict(self, X: Any) -> Any:
        """Decode whole trials: each value from that sample and earlier ones only.

        Parameters
        ----------
        X : Epochs, array (trials, channels, times) or list of (channels, times)
            Trials of any length.

        Returns
        -------
        ndarray or list of ndarray
            In the form and units that y had in ``fit``. Trials of unequal length
            come as a list of (outputs, times) arrays.
        """
        check_is_fitted(self)
        eeg = trajectories.read_eeg(X, self._layout, self._offset)
        return pack_targets(self._decode(eeg), self._form)

    def score(self, X: Any, y: Any) -> float:
        """Return R² over all labelled samples, averaged over outputs.

        For Pearson r and RMSE, see :mod:`sklearn_finet.metrics`.
        """
        return _by_output(r2_score, y, self.predict(X), "uniform_average")

    def stream(self) -> Stream:
        """Start to decode a new trial live.

        The stream's ``push(chunk)`` takes the next (channels, times) samples and
        returns their (outputs, times) predictions: joined, they are what ``predict``
        gives for the whole trial.
        """
        check_is_fitted(self)
        return Stream(self._decoder(), self._layout, self._offset, self.n_outputs_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


def target_scale(targets: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return each output's mean and deviation; the latter is 0 if it never moves."""
    samples = np.hstack(targets)
    moves = np.nanmax(samples, axis=1) > np.nanmin(samples, axis=1)
    return np.nanmean(samples, axis=1), np.nanstd(samples, axis=1) * moves


def standardise(
    targets: list[np.ndarray], mean: np.ndarray, scale: np.ndarray
) -> list[np.ndarray]:
    """Apply a :func:`target_scale` to trials of (outputs, times)."""
    unit = np.where(scale > 0, scale, np.inf)  # a constant output is always 0
    return [(trial - mean[:, None]) / unit[:, None] for trial in targets]
