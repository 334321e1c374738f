"""The real recordings that benchmarks and tests use, and their fixed splits.

``FINET_DATA`` names a folder laid out as docs/results/comparison.md describes.
``FINET_DATA=download`` takes 2b and eegmmidb from MOABB's and MNE's downloaders.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy.io import loadmat
from sklearn.model_selection import StratifiedKFold

SUBJECTS = {"2b": (1, 3, 4, 5, 8), "eegmmidb": tuple(range(1, 17))}
# MEG's two people come merged, and eegmat's 36 are decoded across people.
COHORTS = SUBJECTS | {
    "p300": (1, 3, 5),
    "ssvep": (1, 3, 5, 7, 9, 11),
    "cvep": (1, 2, 4),
    "meg": (0,),
    "eegmat": (0,),
    "bonn": (0,),
    "tones": (0,),
    "match": (0,),
    "alcoholism": (0,),
}
COHORTS |= {f"{n} {s} s": COHORTS[n] for n in ("ssvep", "cvep") for s in (1, 0.5)}
POOLED = ("eegmat", "match", "alcoholism")  # their groups are people
HANDS = dict.fromkeys((4, 8, 12), {"T1": "left", "T2": "right"})
FISTS_FEET = dict.fromkeys((6, 10, 14), {"T1": "fists", "T2": "feet"})


@dataclass
class Recording:
    """One subject's trials, with the session, run or person of each."""

    epochs: mne.BaseEpochs
    y: np.ndarray
    groups: np.ndarray


def data_folder() -> Path | None:
    """Return the folder of recordings, or None where the downloaders are wanted."""
    value = os.environ.get("FINET_DATA")
    if not value:
        raise SystemExit(
            "Set FINET_DATA to a folder of recordings, or to 'download' "
            "(see docs/results/comparison.md)."
        )
    return None if value == "download" else Path(value)


def load_2b(subject: int) -> Recording:
    """BNCI2014-004: five sessions, numbered 1 to 5 in ``groups``."""
    folder = data_folder()
    if folder is None:
        from moabb.datasets import BNCI2014_004
        from moabb.paradigms import LeftRightImagery

        epochs, y, meta = LeftRightImagery(fmin=4, fmax=40, tmax=4).get_data(
            BNCI2014_004(), [subject], return_epochs=True
        )
        return Recording(epochs, y, np.unique(meta.session, return_inverse=True)[1] + 1)
    files = [
        loadmat(folder / "bci-iv-2b" / f"B0{subject}0{session}{kind}.mat")
        for session, kind in enumerate("TTTEE", start=1)
    ]
    labels = [file["label"].ravel() for file in files]
    epochs = mne.EpochsArray(
        np.concatenate([file["data"].T for file in files]) * 1e-6,
        mne.create_info(["C3", "Cz", "C4"], 250.0, "eeg"),
        verbose="error",
    )
    return Recording(
        epochs,
        np.where(np.concatenate(labels) == 1, "left", "right"),
        np.repeat(np.arange(1, 6), [len(part) for part in labels]),
    )


def eegmmidb_file(subject: int, run: int) -> Path:
    """Return the path of one EDF file."""
    folder = data_folder()
    if folder is None:
        return Path(mne.datasets.eegbci.load_data(subject, [run])[0])
    return folder / "eegmmidb" / f"S{subject:03d}R{run:02d}.edf"


def load_eegmmidb(
    subject: int, runs: dict[int, dict[str, str]] = HANDS, tmin: float = 0.0
) -> Recording:
    """PhysioNet imagery, 4 to 40 Hz, up to 4 s; ``runs`` names each run's events."""
    parts, y, groups = [], [], []
    for run, names in runs.items():
        raw = mne.io.read_raw_edf(
            eegmmidb_file(subject, run), preload=True, verbose="error"
        )
        raw.filter(4, 40, method="iir", verbose="error")
        codes = {name: int(name[1:]) + 1 for name in names}
        events, _ = mne.events_from_annotations(raw, codes, verbose="error")
        raw.set_annotations(None)
        tmax = 4 - 1 / raw.info["sfreq"]
        part = mne.Epochs(
            raw, events, None, tmin, tmax, None, preload=True, verbose="error"
        )
        parts.append(part)
        y += [names[f"T{code - 1}"] for code in part.events[:, 2]]
        groups += [run] * len(part)
    epochs = mne.concatenate_epochs(parts, verbose="error")
    return Recording(epochs, np.array(y), np.array(groups))


def local(name: str) -> Path:
    """Return the path of recordings that no downloader has in this form."""
    folder = data_folder()
    if folder is None:
        raise SystemExit(f"{name} cannot be downloaded: set FINET_DATA to a folder.")
    return folder / name


def load_epochs(dataset: str, subject: int) -> Recording:
    """P300, SSVEP without its rest trials, c-VEP or MEG, from MNE's epochs files."""
    name = "wrist" if dataset == "meg" else f"s{subject}"
    epochs = mne.read_epochs(local(dataset) / f"{name}-epo.fif", verbose="error")
    if dataset == "ssvep":
        epochs = epochs[epochs.events[:, 2] != epochs.event_id["rest"]]
    y = epochs.events[:, 2]
    if dataset != "cvep":
        column = {"p300": "run", "ssvep": "session", "meg": "split"}[dataset]
        return Recording(epochs, y, epochs.metadata[column].to_numpy())
    folds = np.empty(len(y), int)
    for fold, (_, test) in enumerate(StratifiedKFold(5).split(y, y)):
        folds[test] = fold
    return Recording(epochs, y, folds)


def load_eegmat() -> Recording:
    """Rest (1) or arithmetic (2) in 36 people: 1 to 45 Hz, windows of 4 s."""
    parts, y, people = [], [], []
    for path in sorted(local("eegmat").glob("Subject*.edf")):
        person, task = map(int, path.stem.removeprefix("Subject").split("_"))
        raw = mne.io.read_raw_edf(path, preload=True, verbose="error").pick(range(19))
        raw.filter(1, 45, method="iir", verbose="error")
        parts.append(mne.make_fixed_length_epochs(raw, 4, verbose="error").get_data())
        y += [task] * len(parts[-1])
        people += [person] * len(parts[-1])
    epochs = mne.EpochsArray(np.concatenate(parts), raw.info, verbose="error")
    return Recording(epochs, np.array(y), np.array(people))


def load_bonn() -> Recording:
    """Five states in one channel; ``groups`` are five folds of whole segments."""
    with np.load(local("bonn") / "bonn.npz") as file:
        info = mne.create_info(1, float(file["sfreq"].item()), "eeg")
        epochs = mne.EpochsArray(file["X"] * 1e-6, info, verbose="error")
        return Recording(epochs, file["y"], file["segment"] % 100 // 20)


def load_tones() -> Recording:
    """Tones modulated at 45 Hz (1) or 40 Hz (2), 0.5 to 3 s, unfiltered; six runs."""
    trials, y, runs = [], [], []
    for run in range(6):
        rows = pd.read_csv(local("assr") / f"run{run + 1}.csv").to_numpy()
        for onset in np.flatnonzero(rows[:-768, -1]):
            trials.append(rows[onset + 128 : onset + 768, 1:6].T * 1e-6)
            y.append(int(rows[onset, -1]))
            runs.append(run)
    info = mne.create_info(["TP9", "AF7", "AF8", "TP10", "POz"], 256.0, "eeg")
    epochs = mne.EpochsArray(np.array(trials), info, tmin=0.5, verbose="error")
    return Recording(epochs, np.array(y), np.array(runs))


def load_pictures(question: str) -> Recording:
    """The second pictures of 16 people: "match" or not, or the person's "alcoholism".

    People are numbered so that their number modulo 4 puts two of each group in a fold.
    """
    table = pd.read_csv(local("alcohol") / "participants.csv")
    parts, y, people = [], [], []
    for number, row in enumerate(table.sort_values("group", kind="stable").values):
        path = local("alcohol") / f"{row[0]}-epo.fif"
        epochs = mne.read_epochs(path, verbose="error")[["match", "nonmatch"]]
        match = epochs.events[:, 2] == epochs.event_id["match"]
        parts.append(epochs.get_data())
        y += list(match) if question == "match" else [row[1] != "control"] * len(match)
        people += [number] * len(match)
    epochs = mne.EpochsArray(np.concatenate(parts), epochs.info, verbose="error")
    return Recording(epochs, np.array(y), np.array(people))


def load(dataset: str, subject: int) -> Recording:
    """Load one member of ``COHORTS``; "ssvep 0.5 s" keeps the start of each trial."""
    if dataset.endswith(" s"):
        name, seconds, _ = dataset.split()
        data = load(name, subject)
        data.epochs.crop(tmax=data.epochs.tmin + float(seconds), include_tmax=False)
        return data
    whole = {"eegmat": load_eegmat, "bonn": load_bonn, "tones": load_tones}
    if dataset in whole:
        return whole[dataset]()
    if dataset in POOLED:
        return load_pictures(dataset)
    if dataset in SUBJECTS:
        return load_2b(subject) if dataset == "2b" else load_eegmmidb(subject)
    return load_epochs(dataset, subject)


def protocol(dataset: str, groups: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Yield train and test indices. Unless said here, each group is left out."""
    if dataset == "2b":
        held_out = [groups > 3]
    elif dataset == "meg":
        held_out = [groups == "test"]
    elif dataset in POOLED:
        held_out = [groups % 4 == fold for fold in range(4)]
    elif dataset == "tones":
        held_out = [groups % 3 == fold for fold in range(3)]
    else:
        held_out = [groups == group for group in np.unique(groups)]
    for test in held_out:
        yield np.flatnonzero(~test), np.flatnonzero(test)
