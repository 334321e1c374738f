"""The score over time, beside MNE's SlidingEstimator with shrinkage LDA.

    python -m benchmarks questions over_time

Waves are planted in the real EEG of 17 people, and both decoders use the same folds.
MNE decodes each sample, as in its tutorial; the second peer first averages 30 ms as
ours does. MNE's time is that of 3 permutations, scaled to 999.
"""

import time
from typing import Any

import numpy as np
from mne.decoding import SlidingEstimator, cross_val_multiscore
from scipy.ndimage import uniform_filter1d
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from benchmarks.common import planting
from benchmarks.common.measuring import table
from sklearn_finet.decoding.held_out import Targets
from sklearn_finet.questions.curves import Trials, over_time

EVENT, PEAK = 0.2, 0.5  # seconds from the start of a trial
WAVES = {  # trials, site, width (s), size
    "N170, 200 trials": (200, "P7", 0.015, 0.8),
    "P3, 200 trials": (200, "Pz", 0.08, 0.5),
    "P3, 60 trials": (60, "Pz", 0.08, 0.8),
}


def ours(X: np.ndarray, y: np.ndarray, n_permutations: int = 999, **options: Any):
    targets = Targets(y, None, True)
    folds = targets.folds(None)
    given = (
        targets.values,
        targets.groups,
        folds,
        targets.scheme(X, folds, n_permutations),
    )
    return over_time(Trials(X, planting.SFREQ, 0.0, 45), *given, **options).table()


def theirs(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    lda = LinearDiscriminantAnalysis("lsqr", "auto")
    sliding = SlidingEstimator(lda, scoring="roc_auc", verbose="error")
    folds = Targets(y, None, True).folds(None)
    return cross_val_multiscore(sliding, X, y, cv=folds, verbose="error").mean(axis=0)


def planted(person: int, wave: str) -> tuple[np.ndarray, np.ndarray]:
    n, site, width, size = WAVES[wave]
    rng = np.random.default_rng(100 + person)
    X, y = planting.cut(person, n, 1, rng), planting.labels(n, rng)
    planting.add_wave(X, size * y, site, PEAK, width)
    return X, y


def accuracy(wave: str) -> list[str]:
    found, peak = [], [round(PEAK * planting.SFREQ)]
    for person in planting.PEOPLE:
        X, y = planted(person, wave)
        curve = ours(X, y, 19, alone=False).query("kind == 'evoked'")
        peers = [
            theirs(data[:, :, peak], y).item() for data in (X, uniform_filter1d(X, 5))
        ]
        before = curve.score[curve.time < EVENT].mean()
        found.append([np.interp(PEAK, curve.time, curve.score), *peers, before])
    return [wave, *(f"{mean:.3f}" for mean in np.mean(found, axis=0))]


def speed() -> list[str]:
    X, y = planted(1, "P3, 200 trials")
    start = time.process_time()
    ours(X, y)
    middle = time.process_time()
    for seed in range(3):
        theirs(X, np.random.default_rng(seed).permutation(y))
    once, own = (time.process_time() - middle) / 3, middle - start
    return [f"{once / own:.1f}", f"{1000 * once / own:.0f}"]


def matrix(second_site: str) -> list[str]:
    found = []
    for person in planting.PEOPLE:
        rng = np.random.default_rng(100 + person)
        X, y = planting.cut(person, 120, 1, rng), planting.labels(120, rng)
        for site, start in (("P7", 0.3), (second_site, 0.5)):
            wave = planting.during(X, start, start + 0.2) * planting.size(
                X, site, 1, 20
            )
            X += planting.dipole(site) * wave * y[:, None, None]
        cells = ours(X, y, 19, matrix=True, alone=False).query("kind == 'evoked'")
        early = cells[cells.train_time.between(0.35, 0.43)]
        found.append(
            [
                early.score[early.test_time.between(a, a + 0.08)].mean()
                for a in (0.35, 0.57)
            ]
        )
    return [f"P7, then {second_site}", *(f"{m:.2f}" for m in np.mean(found, axis=0))]


def false_alarms(n_runs: int = 200) -> list[str]:
    smallest = []
    for run in range(n_runs):
        rng = np.random.default_rng(run)
        X = planting.cut(planting.PEOPLE[run % 17], 60, 1, rng)
        smallest.append(
            ours(X, planting.labels(60, rng), 199, alone=False).pvalue.min()
        )
    return [str(n_runs), f"{np.mean(np.array(smallest) <= 0.05):.1%}"]


def false_arms(n_runs: int = 100) -> list[str]:
    false = []
    for run in range(n_runs):
        rng = np.random.default_rng(100 + run)
        X = planting.cut(planting.PEOPLE[run % 17], 120, 1, rng)
        planting.add_wave(X, 2 * (y := planting.labels(120, rng)), "Pz", PEAK, 0.03)
        cells = ours(X, y, 199, matrix=True, alone=False).query("kind == 'evoked'")
        away = (cells[["train_time", "test_time"]] - PEAK).abs().max(axis=1) > 0.12
        false.append((cells.pvalue[away] <= 0.05).any())
    return [str(n_runs), f"{np.mean(false):.0%}"]


if __name__ == "__main__":
    header = ["AUC at the peak", "Ours", "MNE", "MNE, 30 ms", "Ours before the event"]
    table(header, map(accuracy, WAVES))
    table(["MNE's time over ours: without its permutations", "With 999"], [speed()])
    table(["Trained early", "Tested early", "Tested late"], map(matrix, ["P7", "C4"]))
    table(["Runs without an effect", "With a significant time"], [false_alarms()])
    table(["Matrices of one strong wave", "With a cell away from it"], [false_arms()])
