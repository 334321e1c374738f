"""Small subjects and quick decoders for the tests of studies. No torch is needed."""

import dataclasses
from functools import cache, partial

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklearn_finet._inputs.sources import unpack
from sklearn_finet.study import run_study

run = partial(run_study, verbose=False, n_permutations=199)


def subject(seed, **changes):
    """Return 36 trials in two runs."""
    import small

    sim = small.simulate(36, random_state=seed, **changes)
    return sim.epochs, sim.y, np.arange(36) // 18


def cohort(n):
    return {f"s{i}": partial(subject, i) for i in range(n)}


@cache
def six_subjects():
    """Three subjects at 12 Hz and three at 26 Hz, with a baseline before the event."""
    import small

    import sklearn_finet as sf

    subjects = {
        f"s{i}": partial(subject, i, freq=(12.0, 26.0)[i % 2], tmin=-0.8, duration=2.8)
        for i in range(6)
    }
    estimators = {
        "FINet": small.finet(),
        "power": make_pipeline(sf.BandPower(), StandardScaler(), LogisticRegression()),
        "untrained": DummyClassifier(),
    }
    return run(subjects, estimators, seeds=(0, 1), window=(0, 1.99))


def table(seed, effect=3.0, counts=(20, 20)):
    """Return three features, of which the first tells the classes, in two runs."""
    rng = np.random.default_rng(seed)
    half = np.repeat(np.arange(len(counts)), np.array(counts) // 2)
    y = np.concatenate([rng.permutation(half), rng.permutation(half)])
    X = rng.normal(size=(len(y), 3))
    X[:, 0] += effect * y
    return X, y, np.repeat(["first", "second"], len(half))


def log_power(epochs):
    return np.log(epochs.get_data().var(axis=2))


def power():
    return make_pipeline(FunctionTransformer(log_power), LDA())


class Spy(ClassifierMixin, BaseEstimator):
    """Lists what each fit was given, and what the copy had been fitted on before."""

    fits = []

    def __init__(self, warm_start=False):
        self.warm_start = warm_start

    def fit(self, X, y, subjects=None):
        before = getattr(self, "seen_", ()) if self.warm_start else ()
        given = {"X": X, "y": y, "subjects": subjects, "warm": self.warm_start}
        Spy.fits.append(given | {"before": before})
        self.classes_, self.seen_ = np.unique(y), (*before, len(y))
        return self

    def predict(self, X):
        return np.full(len(X), self.classes_[0])


class Instant(RegressorMixin, BaseEstimator):
    """Least squares from each sample of the channels to that of the outputs."""

    def fit(self, X, y):
        self.weights_ = np.linalg.lstsq(
            np.hstack(self._with_ones(X)).T, np.hstack(y).T
        )[0]
        return self

    def predict(self, X):
        return [self.weights_.T @ trial for trial in self._with_ones(X)]

    def _with_ones(self, X):
        trials = unpack(X).data
        return [np.vstack([trial, np.ones(trial.shape[1])]) for trial in trials]


def assert_same(a, b):
    for name in ("scores", "subjects", "outputs", "joint", "failures"):
        pd.testing.assert_frame_equal(
            getattr(a, name), getattr(b, name), check_exact=True
        )
    assert a.cautions == b.cautions
    for name, subjects in a.signatures.items():
        for who, found in subjects.items():
            np.testing.assert_equal(
                *map(dataclasses.asdict, (found, b.signatures[name][who]))
            )
