"""``explain`` and ``contributions``, for any decoder that gives its evidence."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..inference.dependence import in_blocks
from ..inference.schemes import BLOCKS
from ..signatures.evidence import Evidence
from ..signatures.measure import measure
from ..signatures.record import Signatures
from . import held_out


class Explained:
    """A decoder with signatures. It gives ``evidence``; the rest follows.

    For ``SignatureExtractor`` it also gives ``activations`` and ``activation_names``.
    """

    signatures_: Signatures

    def evidence(self, X: Any, y: Any = None) -> Evidence:
        """Return what each source adds to each logit, from one pass over the trials.

        Labels serve only those of the papers' read-outs that need them.
        """
        raise NotImplementedError

    def activations(self, X: Any) -> np.ndarray:
        """Return the interpretable features, (trials, features)."""
        raise NotImplementedError

    def activation_names(self) -> list[str]:
        """Return a name for each of ``activations``."""
        raise NotImplementedError

    def explain(
        self, X: Any, y: Any, groups: Any = None, *, scoring: str = "auto"
    ) -> Signatures:
        """Measure and test the signatures on trials that ``fit`` has not seen.

        Parameters
        ----------
        X : mne.Epochs or array of shape (trials, channels, times)
            Trials like those of ``fit``, in recorded order.
        y : array-like of shape (trials,)
            Their true labels, of at least two classes.
        groups : array-like of shape (trials,), optional
            Each trial's run or person, or each window's trial. Labels are permuted
            within groups or, where a group has one label, between them.
        scoring : {"auto", "accuracy", "balanced_accuracy", "roc_auc", "kappa"}
            "auto" is accuracy; for unbalanced classes it is the AUC of two, or the
            balanced accuracy of more.
        """
        return held_out.explain(self, X, y, groups, scoring, classify=True)

    def contributions(self, X: Any) -> np.ndarray:
        """Return what each source adds to each logit in each time window.

        Returns
        -------
        ndarray of shape (trials, classes, sources, windows)
            In a network, source ``k * depth + d`` is spatial filter ``d`` of temporal
            filter ``k``. The windows are ``signatures_.times``.
            ``contributions(X).sum((2, 3)) + intercept_`` is the logits: exactly, but
            for EEG-ITNet, whose shares are integrated gradients.
        """
        return self.evidence(X).terms


def with_outliers(found: Signatures, *rows: Any) -> Signatures:
    """Return the signatures with these sets of rows as their outlying trials."""
    named = np.unique(np.concatenate(rows)).astype(int)
    return replace(found, outlying_trials=tuple(named.tolist()))


def training_signatures(evidence: Evidence, labels: np.ndarray) -> Signatures:
    """Return ``signatures_``: untested, but with a word on classes in blocks."""
    found = measure(evidence, labels)
    blocks = not found.value_a_trial and in_blocks(labels, np.zeros(len(labels), int))
    return replace(found, notes=(BLOCKS,)) if blocks else found
