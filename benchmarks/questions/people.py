"""People for these benchmarks: real EEG on a few channels, with a table of trials."""

import warnings
from typing import Any

import mne
import numpy as np
import pandas as pd

from benchmarks.common import planting
from sklearn_finet.study import Study, run_study

# Few channels keep hundreds of whole studies to minutes.
KEPT = ("Fp1", "Fp2", "F7", "F8", "C3", "Cz", "C4", "P7", "Pz", "P8")


def trials(person: int, n: int, seconds: float, rng: np.random.Generator) -> np.ndarray:
    """Return n of a person's stretches, drawn at random and in recorded order."""
    most = int(365 / seconds) - 1
    return planting.cut(person, most, seconds, rng)[np.sort(rng.permutation(most)[:n])]


def as_subject(X: np.ndarray, **columns: Any) -> mne.BaseEpochs:
    """Return Epochs in three runs, with these columns in their metadata."""
    epochs = planting.as_epochs(X).pick(list(KEPT))
    with mne.use_log_level("error"):
        epochs.metadata = pd.DataFrame(
            {"run": np.arange(len(X)) * 3 // len(X)} | columns
        )
    return epochs


def study(subjects: list[mne.BaseEpochs], **question: Any) -> Study:
    """Run the default decoder on the column y."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        options = {"n_permutations": 199, "erd": False, "verbose": False}
        return run_study(subjects, target="y", **options, **question)
