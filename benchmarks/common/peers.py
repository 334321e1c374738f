"""The decoders that ours are compared with. Each takes ``mne.Epochs``."""

from importlib.resources import files
from typing import Any

import mne
import numpy as np
from mne.decoding import SPoC
from pyriemann.estimation import Covariances, XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from scipy.linalg import eigh
from scipy.signal import butter, resample_poly, sosfiltfilt, welch
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer

FLICKER = (13, 17, 21)  # Hz, in the order of the SSVEP classes
BANDS = (1, 4), (4, 8), (8, 13), (13, 20), (20, 30), (30, 45)
ALPHAS = np.logspace(-2, 7, 28)


def band_pass(epochs: mne.BaseEpochs, band: tuple[float, float] | None) -> np.ndarray:
    """Return the trials in one band, or as they are, in microvolts."""
    data = epochs.get_data()
    data = data * (1e6 if data.std() > 1e-8 else 1e13)  # or in fT/cm
    if band is None:
        return data
    sos = butter(4, band, "bandpass", fs=epochs.info["sfreq"], output="sos")
    return sosfiltfilt(sos, data)


def _reader(band: tuple[float, float] | None) -> Any:
    return FunctionTransformer(band_pass, kw_args={"band": band})


def tangent_space(*bands: tuple[float, float] | None, last: Any = None) -> Pipeline:
    """MOABB's usual pipeline, on each band's shrunk covariances."""
    bank = [
        make_pipeline(_reader(band), Covariances("oas"), TangentSpace())
        for band in bands
    ]
    return make_pipeline(make_union(*bank), last or LogisticRegression(max_iter=1000))


def xdawn() -> Pipeline:
    """MOABB's usual pipeline for evoked responses."""
    return make_pipeline(
        _reader(None),
        XdawnCovariances(4, estimator="oas", xdawn_estimator="oas"),
        TangentSpace(),
        LogisticRegression(max_iter=1000),
    )


def window_means(epochs: mne.BaseEpochs) -> np.ndarray:
    """Return every channel's mean in windows of about 50 ms."""
    n_windows = round(20 * len(epochs.times) / epochs.info["sfreq"])
    windows = np.array_split(band_pass(epochs, None), n_windows, axis=2)
    return np.hstack([window.mean(axis=2) for window in windows])


def shrinkage_lda() -> Pipeline:
    """The classical decoder of evoked responses (Blankertz et al. 2011)."""
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    return make_pipeline(FunctionTransformer(window_means), lda)


def band_power(epochs: mne.BaseEpochs) -> np.ndarray:
    """Return every channel's log power in ``BANDS``, absolute and relative."""
    rate = epochs.info["sfreq"]
    freqs, density = welch(band_pass(epochs, None), rate, nperseg=round(2 * rate))
    power = [density[..., (freqs >= a) & (freqs < b)].sum(axis=2) for a, b in BANDS]
    return np.log(np.hstack([*power, *(power / sum(power))]))


def spoc() -> Pipeline:
    """MNE's SPoC in each of ``BANDS``, with two components each, and a ridge."""
    bank = [make_pipeline(_reader(b), SPoC(2, 0.01, log=True)) for b in BANDS]
    return make_pipeline(make_union(*bank), RidgeCV(ALPHAS))


class Correlating(ClassifierMixin, BaseEstimator):
    """A decoder that takes the class of the highest correlation.

    Its probabilities are a softmax of the correlations, at the temperature that suits
    the training trials, each scored as if it were new.
    """

    def _correlations(self, X: mne.BaseEpochs) -> np.ndarray:
        raise NotImplementedError

    def _calibrate(self, correlations: np.ndarray, y: np.ndarray) -> Any:
        self.classes_, labels = np.unique(y, return_inverse=True)
        scales = np.geomspace(1, 200, 60)
        proba = softmax(scales[:, None, None] * correlations, axis=2)
        fit = np.log(proba[:, np.arange(len(y)), labels]).sum(axis=1)
        self.scale_ = scales[fit.argmax()]
        return self

    def predict_proba(self, X: mne.BaseEpochs) -> np.ndarray:
        """Return (trials, classes) probabilities."""
        return softmax(self.scale_ * self._correlations(X), axis=1)


class CCA(Correlating):
    """Canonical correlation with each flicker frequency and its second harmonic."""

    def fit(self, X: mne.BaseEpochs, y: np.ndarray) -> "CCA":
        """Learn the temperature; the frequencies are given."""
        return self._calibrate(self._correlations(X), y)

    def _correlations(self, X: mne.BaseEpochs) -> np.ndarray:
        return _canonical(X.get_data(), X.times)


class FilterBankCCA(CCA):
    """CCA in bands from 10, 20 and 30 Hz to 45, weighted as by Chen et al. (2015)."""

    def _correlations(self, X: mne.BaseEpochs) -> np.ndarray:
        return sum(
            (m**-1.25 + 0.25) * _canonical(band_pass(X, (10 * m, 45)), X.times) ** 2
            for m in (1, 2, 3)
        )


def _canonical(data: np.ndarray, times: np.ndarray) -> np.ndarray:
    trials = np.linalg.qr((data - data.mean(axis=2, keepdims=True)).mT)[0]
    phases = 2 * np.pi * np.multiply.outer(FLICKER, np.outer(times, (1, 2)))
    waves = np.linalg.qr(np.dstack([np.sin(phases), np.cos(phases)]))[0]
    return np.linalg.svdvals(trials.mT[:, None] @ waves)[..., 0]


class Reconvolution(Correlating):
    """pyntbci's rCCA (Thielen et al. 2021), which is told each class's code."""

    def fit(self, X: mne.BaseEpochs, y: np.ndarray) -> "Reconvolution":
        """Learn the response to a flash. pyntbci's own data hold the codes."""
        from pyntbci.classifiers import rCCA

        with np.load(files("pyntbci") / "data" / "thielen2021_sub-01.npz") as file:
            codes = file["V"][[int(name) for name in sorted(map(str, range(20)))]]
        self.model_ = rCCA(
            codes, X.info["sfreq"], "duration", onset_event=True, encoding_length=0.3
        ).fit(band_pass(X, None), y)
        return self._calibrate(self._correlations(X), y)

    def _correlations(self, X: mne.BaseEpochs) -> np.ndarray:
        return self.model_.decision_function(band_pass(X, None)).reshape(len(X), -1)


class Templates(Correlating):
    """Correlation with each class's mean, through the best single spatial filter."""

    def fit(self, X: mne.BaseEpochs, y: np.ndarray) -> "Templates":
        """Find the filter whose output the class means explain best."""
        data = X.get_data()
        data -= data.mean(axis=2, keepdims=True)
        own = np.unique(y, return_inverse=True)[1]
        means = np.stack([data[own == c].mean(axis=0) for c in range(own.max() + 1)])
        signal, total = ((part @ part.mT).mean(axis=0) for part in (means, data))
        self.filter_ = eigh(signal, total)[1][:, -1]
        self.templates_ = self.filter_ @ means
        sources, found = self.filter_ @ data, self._correlations(X)
        others = self.templates_[own] * np.bincount(own)[own, None] - sources
        found[np.arange(len(y)), own] = np.vecdot(_unit(others), _unit(sources))
        return self._calibrate(found, y)

    def _correlations(self, X: mne.BaseEpochs) -> np.ndarray:
        return _unit(self.filter_ @ X.get_data()) @ _unit(self.templates_).T


def _unit(rows: np.ndarray) -> np.ndarray:
    rows = rows - rows.mean(axis=1, keepdims=True)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


class EEGNet(ClassifierMixin, BaseEstimator):
    """braindecode's EEGNet at 125 Hz, trained as in its trialwise tutorial.

    That recipe is AdamW at 6.25e-4 with cosine annealing on standardised data. Three
    changes favour the peer: batches smaller than the tutorial's 64, for more updates;
    a higher rate where there are fewer than 100 epochs; and batch-norm statistics
    recomputed after training, since a momentum of 0.01 does not converge in a few
    hundred steps.
    """

    def __init__(self, epochs: int = 100, random_state: int = 0) -> None:
        self.epochs = epochs
        self.random_state = random_state

    @staticmethod
    def _read(epochs: mne.BaseEpochs) -> np.ndarray:
        rate = round(epochs.info["sfreq"])
        return resample_poly(band_pass(epochs, None), 125, rate, axis=-1).astype("f4")

    def fit(self, X: mne.BaseEpochs, y: np.ndarray) -> "EEGNet":
        """Train in batches of 32, or in 4 batches an epoch under 128 trials."""
        import torch
        from braindecode import EEGClassifier, models
        from skorch.callbacks import LRScheduler

        data = self._read(X)
        self.scale_ = data.std(axis=(0, 2), keepdims=True)
        data /= self.scale_
        self.classes_, labels = np.unique(y, return_inverse=True)
        n, n_channels, n_times = data.shape
        torch.manual_seed(self.random_state)
        module = models.EEGNet(
            n_chans=n_channels, n_outputs=len(self.classes_), n_times=n_times, sfreq=125
        )
        self.net_ = EEGClassifier(
            module.to(memory_format=torch.channels_last),  # the same, but faster
            criterion=torch.nn.CrossEntropyLoss,
            optimizer=torch.optim.AdamW,
            optimizer__lr=6.25e-4 * max(1, 100 / self.epochs) ** 0.5,
            optimizer__weight_decay=0,
            batch_size=min(32, -(-n // 4)),
            max_epochs=self.epochs,
            train_split=None,
            iterator_train__drop_last=False,
            callbacks=[LRScheduler("CosineAnnealingLR", T_max=self.epochs)],
            verbose=0,
        ).fit(data, labels)
        shuffled = torch.from_numpy(data)[torch.randperm(n)]
        torch.optim.swa_utils.update_bn(shuffled.split(32), self.net_.module_)
        return self

    def predict_proba(self, X: mne.BaseEpochs) -> np.ndarray:
        """Return (trials, classes) probabilities."""
        logits = self.net_.forward(self._read(X) / self.scale_)
        return softmax(logits.double().numpy(), axis=1)


EVOKED = {"xDAWN": xdawn(), "shrinkage LDA": shrinkage_lda()}
SSVEP = {
    "CCA": CCA(),
    "filter-bank CCA": FilterBankCCA(),
    "filter-bank tangent space": tangent_space(*((f - 1, f + 1) for f in FLICKER)),
}
CVEP = {"templates": Templates(), "rCCA": Reconvolution()}
SPECIALISTS = {
    "eegmmidb": {"tangent space": tangent_space((8, 32))},
    "2b": {
        "filter-bank tangent space": tangent_space(
            *((low, low + 4) for low in range(4, 32, 4)), (32, 40)
        )
    },
    "p300": EVOKED,
    **dict.fromkeys(("ssvep", "ssvep 1 s", "ssvep 0.5 s"), SSVEP),
    **dict.fromkeys(("cvep", "cvep 1 s", "cvep 0.5 s"), CVEP),
    "meg": EVOKED,
    "eegmat": {"tangent space": tangent_space(None)},
    "bonn": {
        "band power with boosting": make_pipeline(
            FunctionTransformer(band_power),
            HistGradientBoostingClassifier(max_iter=50, random_state=0),
        )
    },
    "tones": {"filter-bank tangent space": tangent_space((39, 41), (44, 46))},
    "match": EVOKED,
    "alcoholism": EVOKED | {"tangent space": tangent_space(None)},
}
REGRESSORS = {
    "Filter-bank tangent ridge": tangent_space(*BANDS, last=RidgeCV(ALPHAS)),
    "Filter-bank SPoC": spoc(),
    "Ridge on waveforms": make_pipeline(
        FunctionTransformer(window_means), RidgeCV(ALPHAS)
    ),
}
# As many as keep each dataset to a few minutes on one thread.
EEGNET_EPOCHS = {
    "eegmmidb": 10,
    "2b": 100,
    "p300": 15,
    "ssvep": 100,
    "cvep": 30,
    "meg": 100,
    "eegmat": 5,
}
