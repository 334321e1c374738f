"""From a decoder's evidence and the labels or values to ``Signatures``."""

from typing import Any

import numpy as np

from .._inputs.chunks import chunks, each
from . import by_class, relevance
from .evidence import Evidence
from .outliers import find_outliers
from .patterns import summarise_patterns, unit
from .record import Signatures
from .spectra import Spectra


def measure(
    evidence: Evidence, labels: np.ndarray, rows: np.ndarray | None = None
) -> Signatures:
    """Return the untested signatures, for each trial's index among the classes.

    Floating-point ``labels`` are values. ``rows`` are the numbers by which outlying
    trials are named.
    """
    return Measurement(evidence).signatures(labels, rows)


class Measurement:
    """The part of the analysis that needs no labels, kept for their permutations."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, trials = evidence, evidence.trials
        self.filters = np.asarray(evidence.filters, np.float32)
        self.spectra = Spectra(
            trials.shape[2], evidence.sfreq, evidence.fmin, evidence.fmax
        )
        self.gains = self.spectra.gains(evidence.kernels) ** 2
        self.outliers = find_outliers(trials)
        self.runs = chunks(len(trials), trials[0].size)
        self.power = np.concatenate(
            list(each(lambda rows: self._power(self._fourier(rows)), self.runs))
        )

    def signatures(self, labels: np.ndarray, rows: np.ndarray | None) -> Signatures:
        """Measure everything for one set of labels."""
        evidence, spectra, outliers = self.evidence, self.spectra, self.outliers
        layout, evoked = evidence.layout, evidence.evoked
        if len(np.unique(labels)) < 2:
            raise ValueError(
                "Relevance is a difference between classes, but y holds only one class."
            )
        contrast = relevance.contrast(labels, len(evidence.classes))
        shares: Any = sum(
            relevance.margin_shares(evidence.terms[run], contrast[:, run])
            for run in self.runs
        )
        differences = np.tensordot(contrast, self.power, 1)
        values = labels.dtype.kind == "f"  # their "classes" lie either side of the mean
        kinds = labels > labels.mean() if values else labels
        means = by_class.class_means(kinds, len(contrast), ~outliers.trials)
        if evoked.any():
            waves = sum(
                each(
                    lambda r: np.tensordot(means[:, r], self._fourier(r), 1), self.runs
                )
            )
            differences[:, evoked] = self._power(waves - np.mean(waves, 0))[:, evoked]
        shapes = relevance.spectral_shapes(differences)
        patterns = self._patterns(shapes)
        on_axis = spectra.onto_axis(shapes)
        changes = np.where(evoked, 1, differences.sum(axis=2))
        fields = relevance.summarise(shares, on_axis) | summarise_patterns(
            patterns, shares, on_axis, spectra.freqs, changes
        )
        if (weights := evidence.readouts.get("spatial_filters")) is not None:
            fields["filter_patterns"] = fields["filter_patterns"].reshape(weights.shape)
        else:
            del fields["filter_patterns"]

        by_time = np.sum(shares, axis=0)
        measured = by_class.power(evidence, means)
        if evoked.any():
            measured |= by_class.waveforms(evidence, means)
            phase_locked = on_axis[evoked].T @ by_time[evoked]
            measured["evoked_relevance"] = phase_locked.astype(np.float32)
        numbers = np.arange(len(labels)) if rows is None else rows
        return Signatures(
            freqs=spectra.freqs,
            ch_names=list(layout.ch_names),
            times=evidence.times,
            classes=evidence.classes,
            positions=layout.positions,
            scalp=layout.scalp,
            ch_types=None if layout.ch_types is None else list(layout.ch_types),
            sfreq_assumed=layout.sfreq_assumed,
            n_trials=len(labels),
            value_a_trial=values,
            score_name="r" if values else "accuracy",
            outlying_trials=tuple(numbers[outliers.trials].tolist()),
            outlying_channels=tuple(
                layout.ch_names[i] for i in np.flatnonzero(outliers.channels)
            ),
            **fields,
            **measured,
            **evidence.readouts,
        )

    def permuted(self, labels: np.ndarray) -> dict[str, np.ndarray]:
        """Return relevance for each row of (orders, trials) labels.

        ``spectral`` is that of power, on the coarse grid; ``temporal`` is that of all
        sources, and ``evoked`` its phase-locked part.
        """
        terms, evoked = self.evidence.terms, self.evidence.evoked
        power, n_windows = self.power[:, ~evoked], terms.shape[3]
        sums = [terms.sum(2), terms[:, :, evoked].sum(2), terms.sum(3)[:, :, ~evoked]]
        joined = np.concatenate(sums, axis=2)
        parts = []
        for rows in chunks(len(labels), terms.shape[1] * power[0].size // 4 + 1):
            contrasts = relevance.contrast(labels[rows], terms.shape[1])
            shares = relevance.margin_shares(joined, contrasts).sum(axis=1)
            shapes = relevance.spectral_shapes(np.tensordot(contrasts, power, 1))
            spectral = (shares[:, None, 2 * n_windows :] @ shapes)[:, 0]
            parts.append(np.hstack([shares[:, : 2 * n_windows], spectral]))
        curves = np.hsplit(np.vstack(parts), [n_windows, 2 * n_windows])
        return dict(zip(("temporal", "evoked", "spectral"), curves, strict=True))

    def _fourier(self, rows: slice) -> np.ndarray:
        """Return (trials, channels, 2 B): real and imaginary parts, side by side."""
        trials = self.evidence.trials[rows]
        evened = trials * self.outliers.trial_gains[rows, None, None]
        return self.spectra.transform(evened).view(np.float32)

    def _power(self, fourier: Any) -> np.ndarray:
        """Return each source's smoothed spectrum, (trials, sources, G)."""
        parts = np.square(self.filters @ fourier)
        power = (parts[..., ::2] + parts[..., 1::2]) * self.gains
        return power @ self.spectra.smoothing

    def _patterns(self, shapes: np.ndarray) -> np.ndarray:
        """Return each source's covariance with the channels, where the classes differ.

        That is its forward pattern, without a matrix of channels by channels.
        """
        weights = self.gains * (shapes @ self.spectra.smoothing.T)
        weights = np.repeat(unit(weights), 2, axis=1).astype(np.float32)

        def covariance(rows: slice) -> np.ndarray:
            fourier = self._fourier(rows)
            products = (self.filters @ fourier * weights) @ fourier.mT
            return products.sum(axis=0, dtype=np.float64)

        return unit(sum(each(covariance, self.runs)) * self.outliers.channel_gains**2)
