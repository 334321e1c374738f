"""The classical pipeline that `speed command` times: MNE, then a tangent space."""

import argparse
from itertools import groupby
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline


def accuracy(files: list[Path]) -> float:
    """Return one subject's accuracy, with each run left out once."""
    runs = []
    for file in files:
        raw = mne.io.read_raw_edf(file, preload=True).filter(8, 32)
        events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
        runs.append(
            mne.Epochs(raw, events, tmin=0, tmax=4, baseline=None, preload=True)
        )
    X = np.vstack([run.get_data() for run in runs])
    y = np.hstack([run.events[:, 2] for run in runs])
    groups = np.repeat(np.arange(len(runs)), [len(run) for run in runs])
    model = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())
    return cross_val_score(model, X, y, groups=groups, cv=LeaveOneGroupOut()).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="eegmmidb's EDF files")
    parser.add_argument("--output", type=Path, required=True, help="a folder")
    arguments = parser.parse_args()
    people = groupby(sorted(arguments.files), key=lambda file: file.name[:4])
    scores = pd.DataFrame({"accuracy": [accuracy(list(own)) for _, own in people]})
    scores.to_csv(arguments.output / "scores.csv")
