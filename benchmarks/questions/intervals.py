"""How often the 95% intervals cover the truth, with effects planted in real EEG.

    python -m benchmarks questions intervals [RUNS] [WORD OF THE SCENARIOS]

The truth is the expected score of the analysis: its mean over all runs, each of which
draws its trials, labels and people anew. The curve is read at the planted peak. The
intervals use only a decoder's predictions, so a quick linear decoder is used here.
"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.common import planting
from benchmarks.common.measuring import table
from benchmarks.questions.people import as_subject, linear, study, trials
from sklearn_finet.study import Study

PEAK = 0.25  # seconds


def subject(person: int, y: np.ndarray, size: float, rng: np.random.Generator):
    X = trials(person, len(y), 0.5, rng)
    planting.add_wave(X, size * y, "Pz", PEAK, 0.04)
    return as_subject(X, y=y)


def one(person: int, size: float, values: bool, rng: np.random.Generator) -> Study:
    y = rng.normal(size=90) if values else planting.labels(90, rng)
    return study([subject(person, y, size, rng)], estimators=linear(values))


def cohort(design: str, rng: np.random.Generator) -> Study:
    people, sizes = rng.permutation(planting.PEOPLE)[:6], rng.uniform(0.3, 1.5, 6)
    labels = [planting.labels(30, rng) for _ in people]
    subjects = list(map(subject, people, labels, sizes, [rng] * 6))
    return study(subjects, estimators=linear(False), design=design)


def groups(rng: np.random.Generator) -> Study:
    people, sizes = rng.permutation(planting.PEOPLE)[:16], rng.normal(0.6, 0.3, 16)
    labels = [np.full(12, k % 2) for k in range(16)]
    subjects = list(map(subject, people, labels, sizes, [rng] * 16))
    return study(subjects, estimators=linear(False), design="across")


SCENARIOS: dict[str, Callable[[np.random.Generator], Study]] = {
    "One person, no effect": partial(one, 1, 0.0, False),
    "One person, a weak wave": partial(one, 2, 0.7, False),
    "One person, a strong wave": partial(one, 4, 1.5, False),
    "One person, a value": partial(one, 7, 0.3, True),
    "One person, a value with a strong wave": partial(one, 4, 0.7, True),
    "Six people, within": partial(cohort, "within"),
    "Six people, across": partial(cohort, "across"),
    "16 people with one label each": groups,
}


def coverage(name: str, n_runs: int) -> list[str]:
    found = []
    for run in range(n_runs):
        result = SCENARIOS[name](np.random.default_rng(run))
        curve = result.over_time().query("kind == 'evoked'")
        rows = result.summary().iloc[0], curve.loc[(curve.time - PEAK).abs().idxmin()]
        found.append([row[["score", "ci_low", "ci_high"]] for row in rows])
    cells = [name]
    for score, low, high in np.array(found, float).transpose(1, 2, 0):
        covered = (low <= score.mean()) & (score.mean() <= high)
        cells += [
            f"{score.mean():.2f}",
            f"{np.mean(high - low):.2f}",
            f"{covered.mean():.0%}",
        ]
    return cells


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    header = ["Score", "Width", "Covered", "Curve's score", "Width", "Covered"]
    names = [name for name in SCENARIOS if " ".join(sys.argv[2:]) in name]
    table([f"{runs} runs of", *header], (coverage(name, runs) for name in names))
