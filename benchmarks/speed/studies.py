"""Whole studies: the FINet paper's 171 fits (``paper``), workers, and large cohorts.

python -m benchmarks speed studies paper [MOST SUBJECTS OF A DATASET]
python -m benchmarks speed studies workers
python -m benchmarks speed studies scale [DESIGN...]
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from benchmarks.common.measuring import in_fresh_process, peak_megabytes, seconds, table
from sklearn_finet import FINetClassifier
from sklearn_finet.datasets import simulate_trials
from sklearn_finet.study import run_study, write_report

CHANNELS = ("Fz", "FC3", "FC4", "C3", "Cz", "C4", "CP3", "Pz")
# Subjects, sessions, trials a session, channels and classes; all 4 s at 125 Hz.
PAPER = {
    "BNCI2014-001": (9, 2, 288, 22, 4),
    "BNCI2014-004": (9, 5, 145, 3, 2),
    "Lee2019-MI": (54, 2, 100, 62, 2),
}
study = partial(run_study, erd=False, verbose=False)


def recording(n_sessions: int, n_trials: int, n_channels: int, n_classes: int) -> Any:
    sources = ["C3", "C4", "Cz"]
    sites = mne.channels.make_standard_montage("biosemi64").ch_names
    epochs = simulate_trials(
        n_sessions * n_trials,
        sources=sources[: n_classes - 1],
        ch_names=list(dict.fromkeys(sources + sites))[:n_channels],
        random_state=0,
    ).epochs
    epochs.metadata = pd.DataFrame({"session": np.arange(len(epochs)) // n_trials})
    return epochs


def paper(most: int = 54) -> Iterator[list[Any]]:
    """Time one study with every default, from files to p-values, on two workers.

    A dataset's subjects all read the same simulated file.
    """
    mne.set_log_level("error")
    with tempfile.TemporaryDirectory() as folder:
        subjects = {}
        for name, (n_subjects, *sizes) in PAPER.items():
            path = Path(folder) / f"{name}-epo.fif"
            recording(*sizes).save(path)
            subjects |= {f"{name} {n}": path for n in range(min(most, n_subjects))}
        start = time.perf_counter()
        result = run_study(subjects, FINetClassifier(), n_jobs=2)
        took = time.perf_counter() - start
    accuracy = result.summary().score.item()
    yield [len(subjects), len(result.scores), f"{accuracy:.2f}", f"{took:.0f}"]


def subject(seed: int) -> Any:
    """Return 60 trials of 8 channels and 3 s."""
    options = {"ch_names": CHANNELS, "duration": 3.0, "interval": (0.75, 2.25)}
    return simulate_trials(60, random_state=seed, **options).epochs


def cohort(seeds: range) -> dict[int, Any]:
    return {seed: partial(subject, seed) for seed in seeds}


def workers() -> list[float]:
    """Return seconds with one worker and with two, both warmed up."""
    times = []
    for n_jobs in (1, 2):
        run = partial(study, estimators=FINetClassifier(), cv=3, n_jobs=n_jobs)
        run(cohort(range(4)))
        times.append(seconds(lambda run=run: run(cohort(range(12)))))
    return times


def two_workers() -> Iterator[list[str]]:
    one, two = in_fresh_process("speed.studies", "workers()")
    yield [f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"]


def small_subject(seed: int) -> Any:
    """Return 24 trials of 8 channels and 1 s."""
    options = {"ch_names": CHANNELS, "duration": 1.0, "interval": (0.2, 0.8)}
    return simulate_trials(24, random_state=seed, **options).epochs


def one_cohort(design: str, n_subjects: int) -> list[float]:
    """Return a study's processor seconds and peak memory, and its report's cost."""
    with tempfile.TemporaryDirectory() as folder:
        subjects = [Path(folder, f"{seed}-epo.fif") for seed in range(n_subjects)]
        for seed, path in enumerate(subjects):
            small_subject(seed).save(path, verbose="error")
        options = {"design": design, "cv": None if design == "across" else 2}
        study(subjects[:2], **options)  # the imports are not counted
        before, start = peak_megabytes(), time.process_time()
        result = study(subjects, **options)
        peak, middle = peak_megabytes(), time.process_time()
        size = write_report(result, Path(folder, "report.html")).stat().st_size / 1e6
        return [middle - start, peak, peak - before, time.process_time() - middle, size]


def scale(designs: list[str]) -> Iterator[list[Any]]:
    for design in designs:
        for n in (20, 200):
            found = in_fresh_process("speed.studies", f"one_cohort({design!r}, {n})")
            yield [design, n, *map(format, found, (".1f", ".0f", ".0f", ".1f", ".1f"))]


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["paper", *most]:
            table(["Subjects", "Fits", "Accuracy", "Seconds"], paper(*map(int, most)))
        case ["workers"]:
            table(["One worker (s)", "Two workers (s)", "Ratio"], two_workers())
        case ["scale", *designs]:
            header = ["Design", "Subjects", "Study (s)", "Peak (MB)", "Growth (MB)"]
            rows = scale(designs or ["within", "across", "transfer"])
            table([*header, "Report (s)", "Report (MB)"], rows)
        case _:
            sys.exit(__doc__)
