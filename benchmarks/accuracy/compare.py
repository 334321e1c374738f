"""Our decoders beside each paradigm's specialist and braindecode's EEGNet.

``make compare`` builds the environment and runs this. Each subject's result is kept in
benchmarks/results/, so an interrupted run resumes; the tables are written there too.
"""

import argparse
import hashlib
import warnings
from collections.abc import Iterator
from pathlib import Path

import mne
import pandas as pd
from sklearn.base import BaseEstimator

import sklearn_finet as sf
from benchmarks.common import peers, recordings
from benchmarks.common.measuring import table
from benchmarks.common.scores import RESULTS, subject_scores
from sklearn_finet.study.statistics import wilcoxon

FIRST = "SignatureClassifier"
COLUMNS = FIRST, "FINet", "Specialist", "EEGNet"
SOURCES = {
    FIRST: ("_inputs/*.py", "parts/*.py", "decoding/s*.py"),
    "FINet": ("_inputs/*.py", "nn/*.py", "training/*.py", "decoding/*.py"),
}
Results = dict[tuple[str, str], pd.DataFrame]  # by dataset and decoder; a row a subject


def source_version(name: str) -> str:
    """Return a digest of the code behind one of our decoders; nothing for a peer."""
    root = Path(sf.__file__).parent
    paths = sorted(path for part in SOURCES.get(name, ()) for path in root.glob(part))
    code = b"".join(path.read_bytes() for path in paths)
    return hashlib.sha256(code).hexdigest() if code else ""


def decoders(dataset: str) -> dict[str, BaseEstimator]:
    """Return everything that runs on a dataset."""
    models = {FIRST: sf.SignatureClassifier(), **peers.SPECIALISTS[dataset]}
    if dataset in peers.EEGNET_EPOCHS:  # the networks run on these seven only
        models["FINet"] = sf.FINetClassifier(random_state=0)
        models["EEGNet"] = peers.EEGNet(peers.EEGNET_EPOCHS[dataset])
    return models


def measure(datasets: list[str], without: list[str]) -> Results:
    """Return each subject's means over their folds."""
    return {
        (dataset, name): pd.DataFrame(
            subject_scores(model, dataset, subject, source_version(name)).mean()
            for subject in recordings.COHORTS[dataset]
        )
        for dataset in datasets
        for name, model in decoders(dataset).items()
        if name not in without
    }


def by_column(results: Results) -> Iterator[tuple[str, dict[str, pd.DataFrame]]]:
    """Yield a row for each specialist, best first, with the results by column."""
    for dataset in dict.fromkeys(dataset for dataset, _ in results):
        scores = {
            s: results[dataset, s].score.mean() for s in peers.SPECIALISTS[dataset]
        }
        for specialist in sorted(scores, key=scores.get, reverse=True):
            names = {c: specialist if c == "Specialist" else c for c in COLUMNS}
            found = {c: results.get((dataset, name)) for c, name in names.items()}
            yield f"{dataset}; {specialist}", found


def means(results: Results, field: str, title: str, digits: int) -> str:
    """Return the table of one field's means over subjects."""
    rows = (
        [
            label,
            *(
                "" if f is None else f"{f[field].mean():.{digits}f}"
                for f in row.values()
            ),
        ]
        for label, row in by_column(results)
    )
    return table([title, *COLUMNS], rows)


def paired(results: Results) -> str:
    """Return the table of tests, for each cohort of five or more and for all together.

    Only a dataset's best specialist is tested. Shortened trials are left out, since
    their subjects would count twice.
    """
    firsts: dict[str, dict[str, pd.DataFrame]] = {}
    for label, row in by_column(results):
        if not (dataset := label.split(";")[0]).endswith(" s"):
            firsts.setdefault(dataset, row)
    gains = {
        (dataset, column): row[FIRST].score - row[column].score
        for dataset, row in firsts.items()
        for column in COLUMNS[1:]
        if row[column] is not None
    }
    for column in dict.fromkeys(column for _, column in gains):
        gains["all", column] = pd.concat(
            g for (_, c), g in gains.items() if c == column
        )
    gains = {key: gain for key, gain in gains.items() if len(gain) >= 5}
    cells: dict[str, dict[str, str]] = {}
    pvalues = wilcoxon(gains, "two-sided").corrected_pvalue if gains else []
    for ((dataset, column), gain), p in zip(gains.items(), pvalues, strict=True):
        cells.setdefault(dataset, {})[column] = (
            f"{(gain > 1e-9).sum()} to {(gain < -1e-9).sum()}, p = {p:.2g}"
        )
    rows = ([d, *(row.get(c, "") for c in COLUMNS[1:])] for d, row in cells.items())
    return table(["Wins to losses, against", *COLUMNS[1:]], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    every = list(peers.SPECIALISTS)
    parser.add_argument("--datasets", nargs="+", choices=every, default=every)
    parser.add_argument("--without", nargs="+", choices=("FINet", "EEGNet"), default=[])
    arguments = parser.parse_args()
    mne.set_log_level("error")
    warnings.simplefilter("ignore", UserWarning)
    results = measure(arguments.datasets, arguments.without)
    tables = [
        means(results, "score", "Score", 3),
        paired(results),
        means(results, "loss", "Log loss", 3),
        means(results, "seconds", "CPU seconds a fit", 2),
    ]
    (RESULTS / "comparison.md").write_text("\n\n".join(tables) + "\n", encoding="utf-8")
