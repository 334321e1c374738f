"""Each paper's decoders, by recipe and name.

"paper" is its own as published, "default" ours with the defaults, and "comparison"
what it compares with, under its training. None stands for a network of braindecode
where that is not installed.
"""

from importlib import import_module
from importlib.util import find_spec

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.gaussian_process import GaussianProcessClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

import sklearn_finet as sf
from benchmarks.papers.splits import HANDS
from sklearn_finet.nn import reference
from sklearn_finet.nn.sinc_shallow import SincShallowNet

CONVNETS = ("EEGNet", "ShallowConvNet", "DeepConvNet")
TRAINING = (
    *("lr", "batch_size", "max_epochs", "schedule", "patience"),
    *("validation_fraction", "validation_split", "whole_windows"),
)
NOT_BUILT = {"finet": "the three EEGminers (see docs/papers.md)"}


def finet(hands=False):
    own = sf.FINetClassifier.from_paper()
    forms = {f"FINet, {form}": form for form in ("gaussian", "sinc", "morlet")}
    itnet = sf.EEGITNetClassifier.from_paper(n_folds=1, extra_epochs=0)
    recipes = {
        "paper": {name: clone(own).set_params(filter=f) for name, f in forms.items()},
        "default": {name: sf.FINetClassifier(filter=f) for name, f in forms.items()},
        "comparison": {name: _network(name, own, scale=0.5) for name in CONVNETS}
        | {
            "Sinc-EEGNet": _network("SincEEGNet", own),
            "WaSFCNN": _network("WaSFCNN", own),
            "EEG-ITNet": itnet.set_params(**_training(own)),
            "EEG-Inception": _network("EEGInceptionERP", own),
            "EEGConformer": _network("EEGConformer", own),
        },
    }
    if hands:
        for models in recipes.values():
            models |= {name: m and HandsOnly(m) for name, m in models.items()}
    return recipes


def sinc_shallownet(fmax, bank_fmax):
    own = sf.SincShallowNetClassifier.from_paper(fmax=fmax)
    return {
        "paper": {"Sinc-ShallowNet": own},
        "default": {"Sinc-ShallowNet": sf.SincShallowNetClassifier(fmax=fmax)},
        "comparison": {"FBCSP+rLDA": sf.FBCSPClassifier(fmax=bank_fmax)}
        | {name: _network(name, own) for name in CONVNETS},
    }


def eeg_itnet(across=False):
    changes = {"dropout": 0.2, "max_epochs": 150, "patience": 15} if across else {}
    own = sf.EEGITNetClassifier.from_paper(**changes)
    one_fold = clone(own).set_params(validation_fraction=1 / own.n_folds)
    tcn = {"kernel_size": 3, "depth": 2, "filters": 16, "drop_prob": 0.3}
    return {
        "paper": {"EEG-ITNet": own},
        "default": {"EEG-ITNet": sf.EEGITNetClassifier()},
        "comparison": {
            "EEGNet": _network("EEGNet", one_fold, dropout=0.25 if across else 0.5),
            "EEG-TCNet": _network("EEGTCNet", one_fold, **tcn),
            "EEG-Inception": _network("EEGInceptionERP", one_fold),
        },
    }


def ms_sinc(output_names, alone=False):
    own = sf.MSSincRegressor.from_paper(output_names=output_names)
    # Appendix B: lengths are halved, and the last layer is that of MS-Sinc-ShallowNet.
    halved = {"kernel": 33, "pool": 55, "stride": 12, "fmin": 0.0, "fmax": 40.0}
    networks = {"Sinc-ShallowNet": (SincShallowNet, halved)} | {
        name: (getattr(reference, name), {"max_norm": 1.0})
        for name in ("ShallowConvNet", "DeepConvNet", "StackedGRU", "StackedLSTM")
    }
    networks["EEGNet-LSTM"] = reference.EEGNetLSTM, {}
    shared = _training(own) | {"output_names": output_names}
    others = {"PLS+UKF": sf.PLSUKFRegressor()} | {
        name: sf.ModuleRegressor(module, module_kwargs=kwargs, **shared)
        for name, (module, kwargs) in networks.items()
    }
    return {
        "paper": {"MS-Sinc": own},
        "default": {"MS-Sinc": sf.MSSincRegressor(output_names=output_names)},
        "comparison": {} if alone else others,
    }


def newaxovo():
    ensemble = sf.NEWAXOVOClassifier
    shallow = {
        "GPC": GaussianProcessClassifier(),
        "KNN": KNeighborsClassifier(),
        "MLP": MLPClassifier(),
        "TREE": DecisionTreeClassifier(),
    }
    return {
        "paper": {"NEWAXOVO": ensemble.from_paper()},
        "default": {"NEWAXOVO": ensemble()},
        "comparison": {
            "DRCW-OVO": ensemble.from_paper(weighting="drcw"),
            "Unweighted OVO": ensemble.from_paper(weighting="none"),
        }
        | {name: make_pipeline(StandardScaler(), m) for name, m in shallow.items()},
    }


class HandsOnly(ClassifierMixin, BaseEstimator):
    """Train on all classes, but choose between the hands, as the FINet paper does."""

    def __init__(self, estimator):
        self.estimator = estimator

    def fit(self, X, y):
        self.estimator_ = clone(self.estimator).fit(X, y)
        self.classes_ = self.estimator_.classes_
        return self

    def decision_function(self, X):
        logits = self.estimator_.decision_function(X)
        lowest = logits.min(axis=1, keepdims=True) - 1
        return np.where(np.isin(self.classes_, HANDS), logits, lowest)

    def predict(self, X):
        return self.classes_[self.decision_function(X).argmax(axis=1)]


def _training(model):
    return {k: v for k, v in model.get_params().items() if k in TRAINING}


def _network(name, like, **kwargs):
    """Return our network of that name, or else braindecode's, trained as ``like``."""
    if name in reference.__all__:
        home = reference
    elif find_spec("braindecode"):
        home = import_module("braindecode.models")
    else:
        return None
    module = getattr(home, name)
    return sf.ModuleClassifier(module, module_kwargs=kwargs, **_training(like))
