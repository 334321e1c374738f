"""What every classifier of trials has in common."""

from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.base import ClassifierMixin

from .._inputs.labels import plain


class LogitClassifier(ClassifierMixin):
    """The three prediction methods, from one logit a class."""

    classes_: np.ndarray

    def _logits(self, X: Any) -> np.ndarray:
        """Return (trials, classes) in float64."""
        raise NotImplementedError

    def decision_function(self, X: Any) -> np.ndarray:
        """Return (trials, classes) logits; for two classes, (trials,) log odds.

        The log odds are positive for ``classes_[1]``.
        """
        logits = self._logits(X)
        return logits[:, 1] - logits[:, 0] if logits.shape[1] == 2 else logits

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return (trials, classes) probabilities, in the order of ``classes_``."""
        return softmax(self._logits(X), axis=1)

    def predict(self, X: Any) -> np.ndarray:
        """Return each trial's most probable class."""
        best = self._logits(X).argmax(axis=1)
        return self.classes_[best]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy."""
        return super().score(X, plain(y), sample_weight)
