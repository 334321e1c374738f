"""The classifier to start with, when the kind of effect is unknown."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.utils.class_weight import compute_class_weight

from .._inputs.labels import read_labels
from .._inputs.notices import warn
from .._inputs.trials import Trials
from ..inference.folds import block_groups, read_groups
from ..parts.base import Part
from .logits import LogitClassifier
from .stacked import StackedDecoder


class SignatureClassifier(LogitClassifier, StackedDecoder):
    """A classifier for any paradigm, which finds out how the classes differ.

    It is a stack of small models, called parts: for phase-locked waveforms, for the
    power of rhythms, for the shape of the spectrum, and for narrow spectral lines. Each
    is weighed by its cross-validated scores on the training trials, which also
    calibrates the probabilities. A part without evidence is dropped. The manual's page
    "The decoder's method" has the equations.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate of arrays, Hz. Epochs bring their own. If neither gives it,
        125 Hz is assumed, with a warning.
    ch_names : sequence of str, optional
        Channel names of arrays, for scalp maps.
    tmin : float, optional
        Time of an array's first sample, in seconds from the event; 0 if not given.
    fmin, fmax : float
        The frequencies to look at, Hz. By default ``fmax`` is 2 Hz below the mains
        frequency of the Epochs (48 if that is unknown), and 200 for intracranial
        Epochs. It is never above the Nyquist frequency.
    parts : list, optional
        The parts to try: any of the names "evoked", "slow", "csp", "power",
        "tangent", "broadband", "spectrum" and "lines", or parts with your own
        parameters. By default, all of these names.
    class_weight : dict or "balanced", optional
        Weights of the classes. They move the decision away from the calibrated one.
    warm_start : bool
        If true, later fits borrow from the people of the first one.
    device : str
        As in the networks, so that one can stand in for the other. This decoder runs
        on the CPU; asking for a GPU gives a warning.
    random_state : int, optional
        Likewise. Nothing in the fit is random.
    verbose : bool
        Print the parts that were kept.

    Attributes
    ----------
    classes_ : ndarray of shape (classes,)
    estimators_, weights_
        The fitted parts that were kept, and the weight of each.
    signatures_ : Signatures
        Measured on the training trials or, where trials and sources are many, on an
        even sample of them. :meth:`explain` measures on all trials that it is given.
    intercept_ : ndarray of shape (classes,)
        The part of each logit that no source contributes.
    outliers_ : ndarray of int
        The training trials that were left out because of a large artefact.
    sfreq_, ch_names_, device_
        The rate, channels and device of the fit.

    Examples
    --------
    >>> from sklearn_finet.datasets import simulate_trials
    >>> sim = simulate_trials(80, freq=20, random_state=0)
    >>> clf = SignatureClassifier().fit(sim.epochs, sim.y)
    >>> clf.signatures_.findings().kind[0]
    'rhythm'
    """

    classes_: np.ndarray

    def __init__(
        self,
        *,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
        fmin: float = 0.0,
        fmax: float | None = None,
        parts: Sequence[str | Part] | None = None,
        class_weight: dict[Any, float] | str | None = None,
        warm_start: bool = False,
        device: str = "auto",
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.tmin = tmin
        self.fmin = fmin
        self.fmax = fmax
        self.parts = parts
        self.class_weight = class_weight
        self.warm_start = warm_start
        self.device = device
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any, subjects: Any = None) -> Self:
        """Learn from trials; with ``warm_start``, also from the first fit's people.

        Parameters
        ----------
        X : mne.Epochs or array of shape (trials, channels, times)
            The trials, in recorded order and in any unit. Predict in the same one.
        y : array-like of shape (trials,)
            Their labels.
        subjects : array-like of shape (trials,), optional
            Each trial's person, where several are pooled. Parts are then weighed by
            how they do on people that they have not seen. Without it, labels that come
            in many long blocks are treated likewise.
        """
        return self._finish(*self._fit(X, y, subjects))

    def _fit(self, X: Any, y: Any, subjects: Any) -> tuple[Trials, np.ndarray]:
        trials = self._read_training(X)
        classes, labels = read_labels(y, len(trials.data))
        if self._is_warm and classes.tolist() != self.classes_.tolist():
            raise ValueError(
                f"warm_start needs the classes of the last fit, "
                f"{self.classes_.tolist()}; y has {classes.tolist()}."
            )
        if single := classes[np.bincount(labels) == 1].tolist():
            warn(
                f"The classes {single} have only one trial, so the decoder cannot be "
                "cross-validated on them. Its probabilities are not calibrated, and it "
                "may predict at chance. Give each class at least two trials."
            )
        named = subjects is not None
        groups = read_groups(subjects, len(labels)) if named else block_groups(labels)
        weights = self._sample_weight(classes, labels)
        self._fit_stack(trials, labels, groups, weights, named)
        self.classes_ = classes
        return trials, labels

    @property
    def intercept_(self) -> np.ndarray:
        """The part of each class's logit that no source contributes, (classes,)."""
        return self._stack.intercept.copy()

    def _logits(self, X: Any) -> np.ndarray:
        return self._outputs(X)

    def _output_names(self) -> np.ndarray:
        return self.classes_

    def _sample_weight(self, classes: np.ndarray, labels: np.ndarray) -> np.ndarray:
        weights = compute_class_weight(
            self.class_weight, classes=classes, y=classes[labels]
        )
        if not (np.isfinite(weights).all() and weights.min() >= 0 < weights.max()):
            raise ValueError(
                f"class_weight must hold positive numbers; got {self.class_weight!r}."
            )
        return weights[labels] / weights[labels].mean() + 1e-9
