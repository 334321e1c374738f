"""People for these benchmarks: real EEG on a few channels, with a table of trials."""

import warnings
from functools import cache
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from benchmarks.common import planting
from sklearn_finet.datasets.head import make_info
from sklearn_finet.study import Study, run_study

# Few channels keep hundreds of whole studies to minutes.
KEPT = ("Fp1", "Fp2", "F7", "F8", "C3", "Cz", "C4", "P7", "Pz", "P8")


info = cache(make_info)


def trials(person: int, n: int, seconds: float, rng: np.random.Generator) -> np.ndarray:
    """Return n of a person's stretches, drawn at random and in recorded order."""
    most = int(365 / seconds) - 1
    return planting.cut(person, most, seconds, rng)[np.sort(rng.permutation(most)[:n])]


def as_subject(X: np.ndarray, n_runs: int = 3, **columns: Any) -> mne.BaseEpochs:
    """Return Epochs in some runs, with these columns in their metadata."""
    rows = [planting.CHANNELS.index(name) for name in KEPT]
    table = pd.DataFrame({"run": np.arange(len(X)) * n_runs // len(X)} | columns)
    given = X[:, rows], info(KEPT, planting.SFREQ)
    return mne.EpochsArray(*given, metadata=table, verbose="error")


def window_means(epochs: mne.BaseEpochs) -> np.ndarray:
    """Return each channel's mean in windows of 100 ms."""
    data = epochs.get_data(copy=False)
    return data.reshape(len(data), -1, round(0.1 * planting.SFREQ)).mean(axis=2)


def linear(values: bool) -> Pipeline:
    """Return the classical decoder of waveforms, which is quick."""
    ridge = RidgeCV(np.logspace(0, 3, 4))
    last = ridge if values else LinearDiscriminantAnalysis("lsqr", shrinkage=0.2)
    return make_pipeline(FunctionTransformer(window_means), StandardScaler(), last)


def study(subjects: list[mne.BaseEpochs], **question: Any) -> Study:
    """Decode the column y, with the default decoder unless another is given."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        options = {"n_permutations": 199, "erd": False, "verbose": False}
        return run_study(subjects, target="y", **options, **question)
