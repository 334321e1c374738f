"""scikit-learn's own checks, which feed 2-D input, through a thin adapter."""

from functools import partial

import numpy as np
import pytest
import small
from scipy.sparse import issparse
from sklearn.utils.estimator_checks import check_estimator

import sklearn_finet as sf

CARRIERS = np.random.default_rng(0).normal(size=(64, 100))


def as_trials(X):
    """Make each feature the log amplitude of one channel; pass on what is no table."""
    if issparse(X) or np.asarray(X).ndim != 2 or np.asarray(X).dtype.kind == "c":
        return X
    table = np.asarray(X, float)
    gain = np.where(np.isfinite(table), np.exp(np.arcsinh(table) / 2), table)
    return gain[..., None] * CARRIERS[: table.shape[1]]


class Tabular:
    """Changes X's shape and nothing else: all validation is the estimator's own."""

    def fit(self, X, y):
        return super().fit(as_trials(X), y)

    def _logits(self, X):
        return super()._logits(as_trials(X))

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = True
        return tags


class FINet(Tabular, sf.FINetClassifier): ...


class Sinc(Tabular, sf.SincShallowNetClassifier): ...


class ITNet(Tabular, sf.EEGITNetClassifier): ...


class Module(Tabular, sf.ModuleClassifier): ...


class FBCSP(Tabular, sf.FBCSPClassifier): ...


class Signature(Tabular, sf.SignatureClassifier): ...


class Regressor(Tabular, sf.SignatureRegressor):
    def predict(self, X):
        return super().predict(as_trials(X))


class Extractor(Tabular, sf.SignatureExtractor):
    def transform(self, X):
        return super().transform(as_trials(X))


EXEMPT = {
    "check_methods_subset_invariance": "1e-7 is below float32; see test_contract.py",
    "check_n_features_in_after_fitting": "our error says channels",
    "check_estimators_empty_data_messages": "our error says channels",
}
quick = {"sfreq": 100, "batch_size": 128, "max_epochs": 12, "lr": 0.03}
ESTIMATORS = {
    "finet": partial(FINet, n_filters=4, **quick),
    "sinc": partial(Sinc, n_filters=4, **quick),
    "itnet": partial(ITNet, n_filters=(3,), kernel_lengths=(0.1,), n_blocks=1, **quick),
    "module": partial(Module, small.Power, **quick | {"lr": 0.1}),
    "fbcsp": partial(FBCSP, sfreq=100, fmin=8, fmax=20, n_features=4),
    "signature": partial(Signature, sfreq=100),
    "regressor": partial(Regressor, sfreq=100),
    "extractor": lambda: Extractor(small.finet(sfreq=100, max_epochs=1)),
}


@pytest.mark.parametrize("make", [small.finet, small.itnet, small.module])
def test_the_order_of_trials_changes_no_digit(make):
    """sklearn's check draws one order without a seed, so it passes some by luck."""
    sim, rng = small.shared(), np.random.default_rng(0)
    X = sim.epochs.get_data()[:21]
    model = make(sfreq=100, max_epochs=2).fit(X, np.arange(21) % 3)
    for order in (rng.permutation(21) for _ in range(5)):
        got = model.decision_function(X[order])
        np.testing.assert_array_equal(got, model.decision_function(X)[order])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("make", ESTIMATORS.values(), ids=list(ESTIMATORS))
def test_sklearns_checks(make):
    results = check_estimator(make(), expected_failed_checks=EXEMPT, on_fail=None)
    failed = {
        r["check_name"]: r["exception"] for r in results if r["status"] == "failed"
    }
    assert not failed
    passed = sum(result["status"] == "passed" for result in results)
    assert passed >= (50 if hasattr(make(), "predict_proba") else 42)
