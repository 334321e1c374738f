"""The decoder of one number a trial, such as a reaction time or a person's age."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin

from .._inputs.labels import read_values
from .._inputs.trials import Trials
from ..inference.folds import read_groups
from ..parts.base import Part
from ..signatures.record import Signatures
from . import held_out
from .stacked import StackedDecoder


class SignatureRegressor(RegressorMixin, StackedDecoder):
    """A regressor of one value a trial, which finds out what goes with the value.

    It has the parts of :class:`SignatureClassifier`, with SPoC in place of CSP, and a
    linear regression weighs them. For a value at every sample, such as a hand's
    position, use :class:`MSSincRegressor`.

    Parameters
    ----------
    sfreq, ch_names, tmin, fmin, fmax, parts, warm_start, device, random_state, verbose
        As in :class:`SignatureClassifier`.

    Attributes
    ----------
    estimators_, weights_
        The fitted parts that were kept, and the weight of each.
    signatures_ : Signatures
        Measured on the training trials; :meth:`explain` measures on others. Its two
        ``classes`` are the trials with "low" and with "high" values.
    intercept_ : float
        The part of each prediction that no source contributes.
    outliers_ : ndarray of int
        The training trials that were left out because of a large artefact.
    sfreq_, ch_names_, device_
        The rate, channels and device of the fit.

    Examples
    --------
    >>> from sklearn_finet.datasets import simulate_trials
    >>> sim = simulate_trials(80, freq=20, amplitude=12, random_state=0)
    >>> rating = 3.0 + sim.y  # any number a trial
    >>> model = SignatureRegressor().fit(sim.epochs[:60], rating[:60])
    >>> model.predict(sim.epochs[60:]).shape
    (20,)
    """

    _value_a_trial = True

    def __init__(
        self,
        *,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        tmin: float | None = None,
        fmin: float = 0.0,
        fmax: float | None = None,
        parts: Sequence[str | Part] | None = None,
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
            Their values. A person's value is repeated for each of their trials.
        subjects : array-like of shape (trials,), optional
            Each trial's person, where several are pooled. Parts are then weighed by
            how they do on people that they have not seen.
        """
        return self._finish(*self._fit(X, y, subjects))

    def _fit(self, X: Any, y: Any, subjects: Any) -> tuple[Trials, np.ndarray]:
        trials = self._read_training(X)
        values = read_values(y, len(trials.data))
        groups = read_groups(subjects, len(values))
        mean, scale = float(values.mean()), float(values.std())
        self._fit_stack(
            trials, (values - mean) / scale, groups, np.ones(len(values)), people=True
        )
        stack = self._stack
        self._stack = replace(
            stack,
            weights=scale * stack.weights,
            intercept=scale * stack.intercept + [-mean, mean],
        )
        return trials, values

    def predict(self, X: Any) -> np.ndarray:
        """Return each trial's value, (trials,)."""
        outputs = self._outputs(X)
        return (outputs[:, 1] - outputs[:, 0]) / 2

    @property
    def intercept_(self) -> float:
        """The part of each prediction that no source contributes."""
        return float(np.diff(self._stack.intercept)[0] / 2)

    def contributions(self, X: Any) -> np.ndarray:
        """Return what each source adds to the prediction in each time window.

        Returns
        -------
        ndarray of shape (trials, sources, windows)
            In the unit of y. The windows are ``signatures_.times``. The prediction is
            ``contributions(X).sum((1, 2)) + intercept_``.
        """
        return np.diff(self.evidence(X).terms, axis=1)[:, 0] / 2

    def activations(self, X: Any) -> np.ndarray:
        """Return ``contributions`` as (trials, sources * windows)."""
        return super().activations(X) / 2

    def explain(
        self, X: Any, y: Any, groups: Any = None, *, scoring: str = "auto"
    ) -> Signatures:
        """Measure and test the signatures on trials that ``fit`` has not seen.

        Parameters
        ----------
        X : mne.Epochs or array of shape (trials, channels, times)
            Trials like those of ``fit``, in recorded order.
        y : array-like of shape (trials,)
            Their true values.
        groups : array-like of shape (trials,), optional
            Each trial's run or person. Values are permuted within groups or, where a
            group has one value, between them.
        scoring : {"auto", "r"}
            Both are Pearson's r between the predicted and the true values.
        """
        values = read_values(y, len(self._read(X).data))
        return held_out.explain(self, X, values, groups, scoring, classify=False)

    def _output_names(self) -> np.ndarray:
        return np.array(["low", "high"])
