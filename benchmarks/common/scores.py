"""A decoder's held-out probabilities under a dataset's protocol, kept on disk."""

import hashlib
import re
import time
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.utils.validation import has_fit_parameter

from benchmarks.common import recordings

RESULTS = Path(__file__).parents[1] / "results"
BY_AUC = ("p300", *recordings.POOLED)


def score(dataset: str, labels: np.ndarray, proba: np.ndarray) -> tuple[float, float]:
    """Return the dataset's score, AUC or accuracy, and the log loss."""
    loss = log_loss(labels, proba, labels=range(proba.shape[1]))
    if dataset in BY_AUC:
        return roc_auc_score(labels, proba[:, 1]), loss
    return np.mean(proba.argmax(axis=1) == labels), loss


def subject_scores(
    estimator: BaseEstimator, dataset: str, subject: int, version: str = ""
) -> pd.DataFrame:
    """Return each fold's score, log loss and CPU seconds of fitting.

    A result is reused while the parameters and ``version`` are the same.
    """
    settings = repr((type(estimator).__name__, estimator.get_params(), version))
    settings = re.sub(r" at 0x[0-9a-f]+", "", settings)  # a function's address varies
    key = hashlib.sha256(settings.encode()).hexdigest()[:16]
    path = RESULTS / f"{dataset}-{subject}-{key}.csv"
    if not path.exists():
        data = recordings.load(dataset, subject)
        labels = np.unique(data.y, return_inverse=True)[1]
        pooled = dataset in recordings.POOLED and has_fit_parameter(
            estimator, "subjects"
        )
        folds = []
        for train, test in recordings.protocol(dataset, data.groups):
            X, more = data.epochs[train], {"subjects": data.groups[train]}
            start = time.process_time()
            model = clone(estimator).fit(X, labels[train], **(more if pooled else {}))
            took = time.process_time() - start
            proba = model.predict_proba(data.epochs[test])
            folds.append((*score(dataset, labels[test], proba), took))
        RESULTS.mkdir(exist_ok=True)
        partial = path.with_suffix(".partial")  # an interruption leaves no half result
        pd.DataFrame(folds, columns=["score", "loss", "seconds"]).to_csv(partial)
        partial.replace(path)
    return pd.read_csv(path, index_col=0)
