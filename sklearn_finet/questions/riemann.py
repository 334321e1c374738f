"""pyRiemann's usual pipelines, as one estimator that chooses between them."""

from typing import Any, Self

import numpy as np
from scipy.signal import butter, sosfiltfilt
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.metrics import log_loss
from sklearn.model_selection import (
    StratifiedGroupKFold,
    StratifiedKFold,
    cross_val_predict,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

from .._inputs.sources import unpack

BAND = (8.0, 32.0)  # Hz, as in MOABB's paradigms for motor imagery
N_XDAWN = 4  # spatial filters for each class, as in MOABB's pipeline
N_INNER_FOLDS = 3


class RiemannClassifier(ClassifierMixin, BaseEstimator):
    """Logistic regression in the tangent space (Barachant et al. 2012).

    The covariances are those of xDAWN sources, which suit evoked responses, or those
    of the channels from 8 to 32 Hz, which suit rhythms. Cross-validation within the
    training trials chooses, and ``chosen_`` is "xdawn" or "tangent".
    """

    def fit(self, X: Any, y: Any, subjects: Any = None) -> Self:
        """Choose a pipeline and fit it. With ``subjects``, those are held out whole."""
        from pyriemann.estimation import XdawnCovariances
        from pyriemann.tangentspace import TangentSpace

        data, sfreq = _read(X)
        self.scale_ = float(data.std()) or 1.0
        self.classes_, labels = np.unique(y, return_inverse=True)
        xdawn = XdawnCovariances(
            min(N_XDAWN, data.shape[1]), estimator="oas", xdawn_estimator="oas"
        )
        pipelines = {
            "tangent": _tangent_space(sfreq, LogisticRegression(max_iter=1000)),
            "xdawn": make_pipeline(
                xdawn, TangentSpace(), LogisticRegression(max_iter=1000)
            ),
        }
        data, losses = data / self.scale_, dict.fromkeys(pipelines, 0.0)
        if folds := _inner_folds(labels, subjects):
            for name, pipeline in pipelines.items():
                held = cross_val_predict(
                    pipeline, data, labels, cv=folds, method="predict_proba"
                )
                losses[name] = log_loss(labels, held)
        self.chosen_ = min(losses, key=losses.__getitem__)
        self.pipeline_ = pipelines[self.chosen_].fit(data, labels)
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return (trials, classes) probabilities."""
        return self.pipeline_.predict_proba(_read(X)[0] / self.scale_)

    def predict(self, X: Any) -> np.ndarray:
        """Return each trial's most probable class."""
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


class RiemannRegressor(RegressorMixin, BaseEstimator):
    """Covariances from 8 to 32 Hz in the tangent space, and ridge regression.

    xDAWN needs classes, so there is nothing to choose.
    """

    def fit(self, X: Any, y: Any) -> Self:
        """Fit one value a trial."""
        data, sfreq = _read(X)
        self.scale_ = float(data.std()) or 1.0
        pipeline = _tangent_space(sfreq, RidgeCV(np.logspace(-2, 4, 13)))
        self.pipeline_ = pipeline.fit(data / self.scale_, y)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Return each trial's value."""
        return self.pipeline_.predict(_read(X)[0] / self.scale_)


def _read(X: Any) -> tuple[np.ndarray, float]:
    source = unpack(X)
    if source.sfreq is None:
        raise ValueError("The riemann decoder needs Epochs, which know their rate.")
    return np.asarray(source.data, float), source.sfreq


def _tangent_space(sfreq: float, final: BaseEstimator) -> Pipeline:
    from pyriemann.estimation import Covariances
    from pyriemann.tangentspace import TangentSpace

    band_pass = FunctionTransformer(_band_pass, kw_args={"sfreq": sfreq})
    return make_pipeline(band_pass, Covariances("oas"), TangentSpace(), final)


def _band_pass(data: np.ndarray, sfreq: float) -> np.ndarray:
    high = min(BAND[1], 0.45 * sfreq)
    sos = butter(4, (min(BAND[0], high / 2), high), "bandpass", fs=sfreq, output="sos")
    return sosfiltfilt(sos, data, padlen=min(data.shape[2] - 1, 27))


def _inner_folds(labels: np.ndarray, subjects: Any) -> list[Any]:
    """Return folds that each train on every class; none if the trials are too few."""
    n_folds = min(N_INNER_FOLDS, np.bincount(labels).min())
    if n_folds < 2:
        return []
    if subjects is not None and len(set(subjects)) >= n_folds:
        folds = list(StratifiedGroupKFold(n_folds).split(labels, labels, subjects))
    else:
        folds = list(StratifiedKFold(n_folds).split(labels, labels))
    whole = all(len(set(labels[a])) > labels.max() and len(b) for a, b in folds)
    return folds if whole else []
