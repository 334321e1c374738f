"""Filter-bank common spatial patterns with shrinkage LDA."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax
from sklearn.utils.validation import check_is_fitted

from .._inputs.estimator import TrialEstimator
from .._inputs.labels import read_labels
from .._inputs.parameters import check_band, check_count
from .._inputs.trials import Trials, check_length, read_like, read_trials
from ..decoding.logits import LogitClassifier
from ..training.screening import screen
from . import fbcsp_bank as bank
from .fbcsp_selection import InnerValidation, SubsetLDA, assign_folds, select_features

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER_SFREQ, PAPER_FMAX = 250.0, 37.0
N_FOLDS = 5


class FBCSPClassifier(LogitClassifier, TrialEstimator):
    """FBCSP with regularised LDA, the classical baseline for motor imagery.

    For each pair of classes it finds common spatial patterns (CSP) in overlapping
    bands, selects among their log powers by inner five-fold accuracy, and fits a
    Ledoit-Wolf LDA that maps the class means to -1 and +1. The class with the
    largest sum of outputs wins. Probabilities are a softmax of those sums, scaled
    to fit the inner folds' held-out trials. A fit involves no randomness.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate of arrays, Hz; 250 is assumed, with a warning. Epochs bring
        their own.
    ch_names : list of str, optional
        Channel names of arrays, for scalp maps.
    fmin : float
        Where the filter bank starts, Hz. Bands overlap by half; they are 6 Hz wide
        if they start below 13 Hz, otherwise 8 Hz.
    fmax : float, optional
        No band reaches beyond it. By default 37 Hz, or Nyquist if that is lower.
    n_pairs : int
        Pairs of CSP filters a band; fewer where the data's rank is too low.
    n_features : int
        The most filters kept for each pair of classes.

    Attributes
    ----------
    classes_ : ndarray of shape (classes,)
    class_pairs_ : ndarray of shape (class pairs, 2)
        Indices into ``classes_``.
    bands_ : ndarray of shape (bands, 2)
        The bands' edges, Hz.
    filters_, patterns_ : ndarray of shape (class pairs, bands, 2 * n_pairs, channels)
        Spatial filters, and how their sources appear at the electrodes, in
        arbitrary units. Even filters come from the end of the CSP spectrum that is
        strongest in the pair's first class, odd ones from the other end.
    selected_ : bool ndarray of shape (class pairs, bands, 2 * n_pairs)
        The filters that were kept.
    relevance_ : ndarray of the same shape
        What each filter adds to the distance between the class means in the LDA's
        output, on the inner folds' held-out trials; on training trials the whole
        distance is 1. It is near 0 for a filter that fits noise, and may be negative.
    outliers_ : ndarray of int
        The trials that were not trained on, for a burst, a pop or a bad channel.

    References
    ----------
    Ang, Chin, Zhang and Guan (2008), Filter bank common spatial pattern (FBCSP) in
    brain-computer interface; as set up in appendix B of Borra, Fantozzi and Magosso
    (2020), doi:10.1016/j.neunet.2020.05.032.

    Examples
    --------
    >>> from sklearn_finet.datasets import simulate_trials
    >>> data = simulate_trials(60, random_state=0)
    >>> FBCSPClassifier().fit(data.epochs, data.y).bands_[:3].tolist()
    [[4.0, 10.0], [7.0, 13.0], [10.0, 16.0]]
    """

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        ch_names: Sequence[str] | None = None,
        fmin: float = 4.0,
        fmax: float | None = None,
        n_pairs: int = 2,
        n_features: int = 20,
    ) -> None:
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.fmin = fmin
        self.fmax = fmax
        self.n_pairs = n_pairs
        self.n_features = n_features

    def fit(self, X: Any, y: Any) -> Self:
        """Fit on Epochs or a (trials, channels, times) array, and a label a trial."""
        check_count("n_pairs", self.n_pairs)
        check_count("n_features", self.n_features, 2)
        trials = read_trials(
            X,
            sfreq=self.sfreq,
            ch_names=self.ch_names,
            default_sfreq=PAPER_SFREQ,
            dtype=np.float64,
        )
        classes, index = read_labels(y, len(trials.data))
        sfreq = trials.layout.sfreq
        fmax = min(PAPER_FMAX, sfreq / 2) if self.fmax is None else self.fmax
        check_band(self.fmin, fmax, sfreq)
        # Anything shorter cannot tell one band from the next.
        check_length(trials.layout, max(2, math.ceil(sfreq / bank.NARROW)))

        gains, outlying = screen(trials.data, index, sfreq, self.fmin, fmax)
        if outlying.any():
            trials.data, index = trials.data[~outlying], index[~outlying]
        if gains is not None:
            trials.data *= gains

        bands = bank.filter_bank(self.fmin, fmax)
        pairs = np.array(list(combinations(range(len(classes)), 2)))
        ballots = _ballots(pairs)
        folds, training = assign_folds(index, N_FOLDS)
        filters, patterns, features = _csp_features(
            trials, index, training, bands, pairs, self.n_pairs
        )
        selected = np.zeros(filters.shape[:3], bool)
        weights, gaps, relevance = (np.zeros(selected.shape) for _ in range(3))
        offsets, held_out = np.zeros(len(pairs)), np.zeros((len(index), len(pairs)))
        for p, signs in enumerate(ballots[:, index]):
            usable = filters[p].any(axis=2)
            if not usable.any():
                raise ValueError(
                    f"Every trial of the classes {classes[pairs[p]].tolist()} is flat: "
                    "there is nothing to learn from. Check those trials."
                )
            validation = InnerValidation(features[p, :-1], signs, folds, training)
            selected[p] = select_features(validation, usable, self.n_features)
            subset = np.flatnonzero(selected[p]).tolist()
            held_out[:, p] = validation.outputs(subset)
            lda = SubsetLDA(features[p, -1:], (index == pairs[p][:, None])[None])
            (weights[p, selected[p]],), (offsets[p],) = lda.solve(subset)
            gaps[p].flat = lda.means[0, 1] - lda.means[0, 0]
            relevance[p].flat = weights[p].ravel() * validation.gaps() / 2
        sharpness = _calibrate(held_out @ ballots, index)

        self.classes_, self.class_pairs_, self.bands_ = classes, pairs, bands
        self.filters_ = filters if gains is None else filters * gains[:, 0]
        self.patterns_, self.selected_ = patterns, selected
        self.relevance_, self.outliers_ = relevance, np.flatnonzero(outlying)
        self._weights, self._offsets, self._gaps = weights, offsets, gaps
        self._sharpness = sharpness
        self._remember(trials.layout)
        return self

    def _logits(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        data = read_like(X, self._layout, np.float64).data
        outputs = np.tile(self._offsets, (len(data), 1))
        for b, band in enumerate(self.bands_):
            for p, kept in enumerate(self.selected_[:, b]):
                if kept.any():  # mixing first leaves few signals to filter
                    mixed = self.filters_[p, b, kept] @ data
                    sources = bank.band_pass(mixed, band, self.sfreq_)
                    power = np.vecdot(sources, sources) / data.shape[2]
                    outputs[:, p] += bank.log_power(power) @ self._weights[p, b, kept]
        return self._sharpness * outputs @ _ballots(self.class_pairs_)

    def plot(self, classes: Any = None, *, n_patterns: int = 3) -> "Figure":
        """Draw the chosen bands and the main patterns, a row for each class pair.

        Parameters
        ----------
        classes : list, optional
            Show only the pairs among these classes.
        n_patterns : int
            Patterns a row, those of the most relevant filters.
        """
        from ..plotting.fbcsp import plot_fbcsp

        check_is_fitted(self)
        check_count("n_patterns", n_patterns)
        known = self.classes_.tolist()
        wanted = set(known if classes is None else np.ravel(classes).tolist())
        if len(wanted) < 2 or not wanted <= set(known):
            raise ValueError(
                f"classes must be two or more of {known}; got {classes!r}."
            )
        names = self.classes_[self.class_pairs_].tolist()
        rows = [p for p, pair in enumerate(names) if set(pair) <= wanted]
        return plot_fbcsp(
            [names[p] for p in rows],
            self.bands_,
            self.selected_[rows],
            self.relevance_[rows],
            self._gaps[rows],
            self.patterns_[rows],
            self._layout,
            n_patterns,
        )


def _ballots(pairs: np.ndarray) -> np.ndarray:
    """Return (class pairs, classes): -1 for a pair's first class, +1 for its second."""
    identity = np.eye(pairs.max() + 1)
    return identity[pairs[:, 1]] - identity[pairs[:, 0]]


def _csp_features(
    trials: Trials,
    index: np.ndarray,
    training: np.ndarray,
    bands: np.ndarray,
    pairs: np.ndarray,
    n_pairs: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return filters, patterns and (class pairs, folds + 1, trials, features).

    Each inner fold has its own CSP: with filters that had seen the held-out trials,
    every band of a dense montage would look perfect. The last set is all trials.
    """
    n_trials, n_channels, _ = trials.data.shape
    sets = np.vstack([training, np.ones(n_trials, bool)])
    members = sets[:, None] & (index == np.unique(index)[:, None])
    averaging = members / members.sum(axis=2, keepdims=True)  # (sets, classes, trials)
    shape = (len(pairs), len(bands), 2 * n_pairs)
    filters, patterns = np.empty((2, *shape, n_channels))
    features = np.empty((len(pairs), len(sets), n_trials, *shape[1:]))
    for b, band in enumerate(bands):
        covariances = bank.band_covariances(trials.data, band, trials.layout.sfreq)
        means = np.tensordot(averaging, covariances, 1)
        for p, (first, second) in enumerate(pairs):
            fits = [bank.csp(mean[first], mean[second], n_pairs) for mean in means]
            filters[p, b], patterns[p, b] = fits[-1]
            stack = np.concatenate([fit[0] for fit in fits])
            power = np.vecdot(stack @ covariances, stack)  # (trials, sets * filters)
            by_set = power.reshape(n_trials, len(sets), -1).swapaxes(0, 1)
            features[p, :, :, b] = bank.log_power(by_set)
    return filters, patterns, features.reshape(*features.shape[:3], -1)


def _calibrate(votes: np.ndarray, index: np.ndarray) -> float:
    """Return the factor under which the softmax of held-out votes fits best."""
    n_trials, n_classes = votes.shape
    # One imagined trial of each class keeps the factor finite where none is missed.
    targets = (n_trials * np.eye(n_classes)[index] + 1) / (n_trials + n_classes)

    def loss(log_factor: float) -> float:
        return -np.sum(targets * log_softmax(np.exp(log_factor) * votes, axis=1))

    return math.exp(minimize_scalar(loss, bounds=(-7, 4), method="bounded").x)
