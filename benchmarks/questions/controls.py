"""Confounds, eyes and crossed conditions, with effects planted in real EEG.

    python -m benchmarks questions controls [confounds] [crossed] [eyes] [RUNS]

Every run is a whole study. The crossed conditions use a quick linear decoder, and the
others the default one.
"""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.common import planting
from benchmarks.common.measuring import table
from benchmarks.questions.people import as_subject, linear, study, trials
from sklearn_finet.study import Study


def person_of(run: int) -> int:
    return planting.PEOPLE[run % len(planting.PEOPLE)]


def confounded_trials(run: int, effect: float) -> Study:
    """A wave and alpha follow the reaction time, which differs between the classes."""
    rng = np.random.default_rng(run)
    X, y = trials(person_of(run), 120, 1, rng), planting.labels(120, rng)
    rt = y + rng.normal(size=120)
    planting.add_wave(X, rt, "Pz", 0.6, 0.08)
    planting.add_rhythm(X, np.exp(0.3 * rt)[:, None], "Pz", 10, rng)
    planting.add_wave(X, effect * y, "P7", 0.2, 0.03)
    return study([as_subject(X, 2, y=y, rt=rt)], confounds=["rt"])


def confounded_people(run: int, effect: float) -> Study:
    """Alpha falls and a wave grows with age, and the patients are older."""
    rng, subjects = np.random.default_rng(run), []
    for k, person in enumerate(rng.permutation(planting.PEOPLE)[:16]):
        X, age = trials(person, 12, 1, rng), 2 * (k % 2) + rng.normal()
        planting.add_rhythm(X, np.exp(-0.5 * age) * np.ones((12, 1)), "Pz", 10, rng, 3)
        planting.add_wave(X, np.full(12, 2 * age), "Pz", 0.6, 0.08)
        planting.add_wave(X, np.full(12, effect * (k % 2)), "P7", 0.2, 0.03)
        subjects.append(as_subject(X, y=k % 2, age=age))
    return study(subjects, design="across", cv=2, confounds=["age"])


def significant(result: Study) -> list[bool]:
    """Tell whether the score, some time and some finding reach 0.05."""
    pvalues = (
        result.summary().pvalue,
        result.over_time().pvalue,
        result.group_signatures().findings().pvalue,
    )
    return [bool((p <= 0.05).any()) for p in pvalues]


def confounds(n_runs: int) -> Iterator[list[str]]:
    yield [
        "Significant",
        "Score",
        "Curve",
        "Finding",
        "Uncontrolled score",
        "Mean score",
        "Uncontrolled",
    ]
    for name, scenario, effect in (
        ("Trials: the confound alone", confounded_trials, 0),
        ("Trials: an effect beside it", confounded_trials, 2),
        ("People: the confound alone", confounded_people, 0),
        ("People: an effect beside it", confounded_people, 2),
    ):
        found = []
        for run in range(n_runs):
            result = scenario(run, effect)
            plain = result.second_scores.iloc[0]
            scores = result.summary().score.iloc[0], plain.score
            found.append([*significant(result), plain.pvalue <= 0.05, *scores])
        *rates, score, plain = np.mean(found, axis=0)
        yield [name, *(f"{rate:.0%}" for rate in rates), f"{score:.2f}", f"{plain:.2f}"]


def crossed(n_runs: int) -> Iterator[list[str]]:
    yield ["Patterns", "Crossed AUC", "Significant", "Curve", "First", "Second"]
    for name, size, site, peak in (
        ("Shared", 2, "C3", 0.12),
        ("Different", 2, "P8", 0.38),
        ("Only in the second condition", 0, "P8", 0.38),
    ):
        found = []
        for run in range(n_runs):
            rng = np.random.default_rng(run)
            X, y = trials(person_of(run), 120, 0.5, rng), planting.labels(120, rng)
            task = planting.labels(120, rng)
            planting.add_wave(X, size * y * (task == 0), "C3", 0.12, 0.04)
            planting.add_wave(X, (2 * y + 1) * (task == 1), site, peak, 0.04)
            asked = {"train": "task == 0", "test": "task == 1"}
            subjects = [as_subject(X, y=y, task=task)]
            result = study(subjects, estimators=linear(False), **asked)
            rows, curves = result.summary(), result.over_time()
            curve = curves[curves.condition.str.startswith("train")]
            tests = rows.pvalue.iloc[0] <= 0.05, curve.pvalue.min() <= 0.05
            found.append([*tests, *rows.score])
        score, curve, *means = np.mean(found, axis=0)
        auc, *within = (f"{mean:.2f}" for mean in means)
        yield [name, auc, f"{score:.0%}", f"{curve:.0%}", *within]


def eyes(n_runs: int) -> Iterator[list[str]]:
    yield [
        "Gaze",
        "Gaze alone",
        "Without eyes",
        "Rhythm alone",
        "Gaze and rhythm, without eyes",
    ]
    pattern = planting.spot("F7", 0.04) - planting.spot("F8", 0.04)

    def scores(X: np.ndarray, y: np.ndarray, **asked: str) -> pd.Series:
        split = [(np.arange(60), np.arange(60, 120))]
        return study([as_subject(X, 2, y=y)], cv=split, **asked).summary().iloc[0]

    for k, microvolts in enumerate((10, 40)):
        found = []
        for run in range(k, n_runs, 2):
            rng = np.random.default_rng(run)
            X, y = trials(person_of(run), 120, 1, rng), planting.labels(120, rng)
            sizes = (2 * y - 1) * rng.uniform(0.5, 1.5, 120) * microvolts * 1e-6
            gaze = pattern * planting.during(X, 0.2, 0.8) * sizes[:, None, None]
            alone = scores(X + gaze, y, confounds="eyes")
            planting.add_rhythm(X, planting.fall(X, y, 0.1, 0.9), "C3", 11, rng, 1.5)
            both, rhythm = scores(X + gaze, y, confounds="eyes"), scores(X, y)
            found.append([alone.uncontrolled, alone.score, rhythm.score, both.score])
        errors = np.std(found, axis=0) / np.sqrt(len(found))
        cells = map("{:.3f} ± {:.3f}".format, np.mean(found, axis=0), errors)
        yield [f"±{microvolts} µV, {len(found)} runs", *cells]


if __name__ == "__main__":
    runs = next((int(word) for word in sys.argv[1:] if word.isdigit()), 100)
    chosen = [f for f in (confounds, crossed, eyes) if f.__name__ in sys.argv[1:]]
    for rows in (f(runs) for f in chosen or (confounds, crossed, eyes)):
        table(next(rows), rows)
