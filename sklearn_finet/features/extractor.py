"""A decoder's interpretable features, for any estimator that comes after it."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import TransformerMixin, clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._inputs.estimator import TrialEstimator
from .._inputs.parameters import check_count, generator
from .._inputs.sources import take
from ..decoding import held_out
from ..decoding.explained import Explained
from ..decoding.mapping import with_map
from ..inference.folds import repeats
from ..signatures.held_out import combine, scored


class SignatureExtractor(TransformerMixin, TrialEstimator):
    """Each trial's activation of every source in every time window.

    Parameters
    ----------
    estimator : SignatureClassifier, SignatureRegressor or an interpretable network
        The decoder. Wrap a fitted one in ``FrozenEstimator`` to use it as it is.
    cv : int or splitter, optional
        With it, ``signatures_`` is the average over further fits, each measured on its
        held-out trials, with its spread and p-values. The features always come from
        one fit on all trials.
    n_seeds : int
        Fits for each fold. The seeds count up from the estimator's ``random_state``.
    n_jobs : int, optional
        How many of those fits run at a time.
    scoring : str
        The metric of those fits, as in ``explain``.

    Attributes
    ----------
    estimator_ : the network fitted on all trials
    signatures_ : Signatures
    """

    def __init__(
        self,
        estimator: Any,
        *,
        cv: Any = None,
        n_seeds: int = 1,
        n_jobs: int | None = None,
        scoring: str = "auto",
    ) -> None:
        self.estimator = estimator
        self.cv = cv
        self.n_seeds = n_seeds
        self.n_jobs = n_jobs
        self.scoring = scoring

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> "SignatureExtractor":
        """Fit the decoder.

        ``groups`` names each trial's run or person, or each window's trial. ``cv``
        keeps groups whole, and the tests permute within or between them.
        """
        frozen = isinstance(self.estimator, FrozenEstimator)
        network: Any = self.estimator.estimator if frozen else self.estimator
        if not issubclass(type(network), Explained):
            raise TypeError(
                "estimator must be a SignatureClassifier, SignatureRegressor, "
                "FINetClassifier, SincShallowNetClassifier or EEGITNetClassifier; "
                "got a "
                f"{type(network).__name__}."
            )
        check_count("n_seeds", self.n_seeds)
        if self.cv is None and self.n_seeds > 1:
            raise ValueError("n_seeds repeats the fits of cv, so set cv too.")
        if frozen and self.cv is not None:
            raise ValueError("A frozen network cannot be refitted: leave cv=None.")
        if frozen:
            network.activations(X)
        else:
            network = clone(network).fit(X, y)
        found = network.signatures_
        if self.cv is not None:
            found = self._cross_validate(network, X, y, groups)
        self.estimator_, self.signatures_ = network, found
        self._remember(network._layout)
        return self

    def _cross_validate(self, fitted: Any, X: Any, y: Any, groups: Any) -> Any:
        targets = held_out.Targets(y, groups, is_classifier(fitted))
        targets.metric(self.scoring)
        folds = targets.folds(self.cv)
        if repeats(folds):
            raise ValueError(
                "cv must hold each trial out at most once. For repeats, set n_seeds."
            )
        scheme = targets.scheme(X, folds)
        first = fitted.random_state
        if not isinstance(first, Integral):
            first = generator(first).integers(2**31)
        # With the rate settled, the folds do not warn about it again.
        template = clone(fitted).set_params(sfreq=fitted.sfreq_)
        results = Parallel(self.n_jobs)(
            delayed(_fit_fold)(
                template, int(first) + seed, X, targets, scheme, fold, *rows
            )
            for fold, rows in enumerate(folds)
            for seed in range(self.n_seeds)
        )
        found = combine(results, scheme)
        if found is None:
            raise ValueError("No fold of cv holds out trials whose targets differ.")
        found = scored(found, targets.judge(results, scheme, self.scoring))
        found = with_map(found, X, targets, scheme, fitted._layout)
        return replace(found, sfreq_assumed=fitted.signatures_.sfreq_assumed)

    def transform(self, X: Any) -> np.ndarray:
        """Return (trials, sources * windows), ordered as ``get_feature_names_out``."""
        check_is_fitted(self)
        return self.estimator_.activations(X).astype(np.float64)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return names such as ``8.0-12.0Hz_source12_1.250s``: band, source and time.

        A free kernel has no passband, so it is named after its peak, as ``10.5Hz``.
        """
        check_is_fitted(self)
        return np.array(self.estimator_.activation_names(), dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = not isinstance(self.estimator, FrozenEstimator)
        return tags


def _fit_fold(
    template: Any, seed: int, X: Any, targets: Any, scheme: Any, fold: int, *rows: Any
) -> dict[str, Any]:
    train, test = rows
    if targets.classes is None:
        y = np.hstack(targets.trajectories)[0]
    else:
        y = targets.classes[targets.values]
    model = clone(template).set_params(random_state=seed).fit(take(X, train), y[train])
    return held_out.examine(model, take(X, test), targets, test, scheme, fold)
