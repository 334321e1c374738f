"""SignatureRegressor beside the usual regressors, on planted and on real values.

The planted problems of people 1 to 8 are for development, and the others for the test.
"""

import argparse
import warnings
from collections.abc import Iterator

import mne
import numpy as np
from scipy.io import loadmat
from sklearn.base import clone
from sklearn.model_selection import KFold

import sklearn_finet as sf
from benchmarks.common import peers, planting, recordings
from benchmarks.common.development import Problem
from benchmarks.common.measuring import table
from benchmarks.common.trajectories_data import load_iackd

REGRESSORS = {"SignatureRegressor": sf.SignatureRegressor(), **peers.REGRESSORS}


def planted(kind: str, person: int) -> Problem:
    """Plant a value in 24 channels of real EEG; two thirds of the trials train."""
    rng = np.random.default_rng([person, len(kind)])
    n, seconds = (300, 1) if kind == "response" else (150, 2)
    X, y = planting.cut(person, n, seconds, rng), rng.normal(size=n)
    if kind == "response":
        planting.add_wave(X, 0.5 * y, "Pz", rng.normal(0.4, 0.02, n), 0.06)
    else:
        gains = np.exp(0.35 * y[:, None])
        if kind == "brief power":
            gains = gains ** planting.during(X, 0.5, 1.2)
        planting.add_rhythm(X, gains, "C3", rng.choice([6, 10, 20, 28]), rng, 0.7)
    data = recordings.Recording(planting.as_epochs(X), y, np.zeros(n))
    return Problem(data, np.arange(2 * n // 3), np.arange(2 * n // 3, n))


def reaches() -> Iterator[Problem]:
    """The signed distance of each reach, from its first 1.9 s; run 4 is the test."""
    train, test = load_iackd(2, 3), load_iackd(4)
    X = np.array([trial[:, :190] for trial in train.X + test.X]) * 1e-6
    paths = [target[0][np.isfinite(target[0])] for target in train.y + test.y]
    info = mne.create_info(train.ch_names, train.sfreq, "eeg")
    y, rows = np.array([path[-1] - path[0] for path in paths]), np.arange(len(X))
    data = recordings.Recording(mne.EpochsArray(X, info), y, rows)
    yield Problem(data, rows[: len(train.X)], rows[len(train.X) :])


def reaction_times() -> Iterator[Problem]:
    """EEGLAB's sample, from 0.5 s before the square to 0.3 s after; five folds."""
    path = recordings.local("formats") / "eeglab_data_epochs_ica.set"
    epochs, file = mne.read_epochs_eeglab(path), loadmat(path, simplify_cells=True)
    times = {
        event["epoch"] - 1: (event["latency"] - 1) % len(epochs.times)
        for event in file.get("EEG", file)["event"]
        if event["type"] == "rt"
    }
    y = epochs.tmin + np.array(list(times.values())) / epochs.info["sfreq"]
    epochs = epochs[list(times)].drop_channels(["EOG1", "EOG2"]).crop(-0.5, 0.3)
    for train, test in KFold(5).split(y):
        yield Problem(recordings.Recording(epochs, y, 0 * y), train, test)


def row(name: str, problems: list[Problem]) -> list[str]:
    """Return each regressor's mean r on the test trials, with its standard error."""
    cells = [name]
    for model in REGRESSORS.values():
        r = []
        for p in problems:
            fitted = clone(model).fit(p.data.epochs[p.train], p.data.y[p.train])
            predicted = fitted.predict(p.data.epochs[p.test])
            r.append(np.corrcoef(predicted, p.data.y[p.test])[0, 1])
        error = f" ± {np.std(r, ddof=1) / len(r) ** 0.5:.2f}" if len(r) > 1 else ""
        cells.append(f"{np.mean(r):.3f}{error}")
    return cells


def rows(development: bool) -> Iterator[list[str]]:
    people = planting.PEOPLE[:8] if development else planting.PEOPLE[8:]
    for kind in ("power", "brief power", "response"):
        yield row(f"Planted {kind}", [planted(kind, person) for person in people])
    if not development:
        yield row("Reach (iackd)", list(reaches()))
        yield row("Reaction time (EEGLAB)", list(reaction_times()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true")
    mne.set_log_level("error")
    warnings.simplefilter("ignore", UserWarning)
    table(["Pearson's r", *REGRESSORS], rows(parser.parse_args().development))
