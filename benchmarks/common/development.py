"""The problems that defaults are chosen on, fixed before any tuning.

``CLEAN`` ones hold no test trial of the comparison. The other datasets have no trial
to spare, so their problems pose another question to trials that it also tests on.
``TRAINING`` ones split the training part of the comparison's first fold, which its
other folds test on. ``PLANTED`` ones are known effects in real EEG, with random labels.
"2b splits" and "burst" were added during the tuning of the stack.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import mne
import numpy as np
from sklearn.model_selection import StratifiedKFold

from benchmarks.common import planting, recordings

TASKS = (19, recordings.HANDS), (1, recordings.FISTS_FEET)
CLEAN = ("2b", "2b splits", "eegmmidb", "meg", "attention")
TRAINING = ("bonn", "tones", "match", "alcoholism")
PLANTED = ("weak rhythm", "brief rhythm", "weak wave", "burst")
NAMES = (*CLEAN, "rest", "p300", "ssvep", "cvep", "eegmat", *TRAINING, *PLANTED)


@dataclass
class Problem:
    """One split of one recording."""

    data: recordings.Recording
    train: np.ndarray
    test: np.ndarray
    pooled: bool = False  # whether the groups are people


def problems(name: str) -> Iterator[Problem]:
    """Yield the splits of one of ``NAMES``."""
    if name == "eegmmidb":  # outside the comparison; each task, and each against rest
        for subject, runs in TASKS:
            data = _with_rest(subject, runs)
            for pair in combinations(np.unique(data.y), 2):
                yield from _by_run(data, pair)
    elif name == "rest":  # one hand against rest, never against the other hand
        for subject in recordings.SUBJECTS["eegmmidb"]:
            data = _with_rest(subject, recordings.HANDS)
            yield list(_by_run(data, ("left", "rest")))[subject % 3]
            yield list(_by_run(data, ("right", "rest")))[(subject + 1) % 3]
    elif name == "2b splits":  # test on session 1, on 2, and on each half of 3
        for subject in recordings.SUBJECTS["2b"]:
            data = recordings.load_2b(subject)
            rows = np.flatnonzero(data.groups <= 3)
            first, second, third = (rows[data.groups[rows] == s] for s in (1, 2, 3))
            for test in (first, second, *np.array_split(third, 2)):
                yield Problem(data, np.setdiff1d(rows, test), test)
    elif name == "attention":  # EEGLAB's sample: the place of an attended square
        path = recordings.local("formats") / "eeglab_data_epochs_ica.set"
        yield from _folds(_squares(path), np.arange(80))
    elif name in PLANTED:
        for person in planting.PEOPLE[:12]:
            yield _planted(name, person)
    elif name in TRAINING:
        data = recordings.load(name, 0)
        rows = next(recordings.protocol(name, data.groups))[0]
        for train, test in recordings.protocol(name, data.groups[rows]):
            if len(test):
                yield Problem(data, rows[train], rows[test], name in recordings.POOLED)
    else:
        for subject in recordings.COHORTS[name]:
            yield from _reduced(name, recordings.load(name, subject))


def _reduced(name: str, data: recordings.Recording) -> Iterator[Problem]:
    groups = data.groups
    if name == "meg":
        yield from _folds(data, np.flatnonzero(groups == "train"))
        return
    if name == "cvep":
        data.epochs.crop(tmax=2.1)
    train, test = {
        "2b": lambda: (groups < 3, groups == 3),
        "p300": lambda: (groups <= 2, groups >= 3),
        "ssvep": lambda: (groups == 1, groups == 2),
        "cvep": lambda: (groups < 3, groups >= 3),
        "eegmat": lambda: (groups < 18, groups >= 18),
    }[name]()
    yield Problem(data, np.flatnonzero(train), np.flatnonzero(test), name == "eegmat")
    if name == "eegmat":
        yield Problem(data, np.flatnonzero(test), np.flatnonzero(train), True)


def _planted(name: str, person: int) -> Problem:
    """Plant an effect in 64 channels, and train on 30 or 40 trials."""
    rng = np.random.default_rng([person, PLANTED.index(name)])
    n, seconds, n_train = (240, 1, 40) if name == "weak wave" else (88, 4, 30)
    X = planting.cut(person, n, seconds, rng, planting.all_channels())
    y = np.r_[planting.labels(n_train, rng), planting.labels(n - n_train, rng)]
    if name == "weak wave":
        planting.add_wave(X, 0.7 * y, "Pz", rng.normal(0.5, 0.03, n), 0.12)
    elif name == "burst":
        freq, start = rng.choice([10, 12, 20]), rng.uniform(0, 3)
        for site, present in (("C3", y), ("C4", 1 - y)):
            gains = present[:, None] * planting.during(X, start, start + 0.7)
            planting.add_rhythm(X, gains, site, freq, rng, 1.3)
    else:
        start, stop, strength = (0.5, 4, 0.9) if name == "weak rhythm" else (1, 2, 1.8)
        freq = rng.choice([10, 12, 20])
        for site, weak in (("C3", y), ("C4", 1 - y)):
            gains = planting.fall(X, weak, start, stop)
            planting.add_rhythm(X, gains, site, freq, rng, strength)
    data = recordings.Recording(planting.as_epochs(X), y, np.zeros(n))
    return Problem(data, np.arange(n_train), np.arange(n_train, n))


def _by_run(data: recordings.Recording, pair: tuple[str, str]) -> Iterator[Problem]:
    # Rest comes before every trial; half of it balances one class.
    spare = (data.y == "rest") & (np.arange(len(data.y)) % 4 == 0)
    rows = np.flatnonzero(np.isin(data.y, pair) & ~spare)
    for train, test in recordings.protocol("eegmmidb", data.groups[rows]):
        yield Problem(data, rows[train], rows[test])


def _folds(data: recordings.Recording, rows: np.ndarray) -> Iterator[Problem]:
    for train, test in StratifiedKFold(5).split(rows, data.y[rows]):
        yield Problem(data, rows[train], rows[test])


def _squares(path: object) -> recordings.Recording:
    from scipy.io import loadmat

    epochs = mne.read_epochs_eeglab(path, verbose="error")
    file = loadmat(path, simplify_cells=True)
    events = file.get("EEG", file)["event"]
    places = {e["epoch"]: e["position"] for e in events[::-1] if e["type"] == "square"}
    y = np.array([places[epoch] for epoch in sorted(places)])
    return recordings.Recording(epochs.crop(-0.1, 0.8), y, np.zeros(len(y)))


def cohort(dataset: str) -> tuple[float, list[tuple[np.ndarray, np.ndarray]]]:
    """Return the rate, and each subject's trials and labels, for transfer.

    2b: session 3. eegmmidb: imagery against rest, the one task that both share.
    """
    if dataset == "2b":
        parts = [(p.data.epochs[p.test], p.data.y[p.test]) for p in problems("2b")]
    else:
        loaded = [_with_rest(subject, runs) for subject, runs in TASKS]
        parts = [(data.epochs, data.y == "rest") for data in loaded]
    return parts[0][0].info["sfreq"], [(epochs.get_data(), y) for epochs, y in parts]


def _with_rest(subject: int, runs: dict[int, dict[str, str]]) -> recordings.Recording:
    named = {run: names | {"T0": "rest"} for run, names in runs.items()}
    return recordings.load_eegmmidb(subject, named)
