"""How often the effect map gives a false finding in real EEG, under many designs."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.common import planting as p
from benchmarks.common.measuring import table
from benchmarks.explanations.maps import of_cohort, of_trials
from sklearn_finet._inputs.montage import standard_positions

SECONDS = 2.0


def someone(rng: Any, n: int, seconds: float = SECONDS) -> np.ndarray:
    return p.cut(int(rng.choice(p.PEOPLE)), n, seconds, rng)


def random_labels(rng: Any) -> tuple[Any, ...]:
    return someone(rng, 48), p.labels(48, rng), None


def unbalanced(rng: Any) -> tuple[Any, ...]:
    return someone(rng, 80), p.labels(80, rng, 0.15), None


def by_person(rng: Any, n: int = 12) -> tuple[Any, ...]:
    people = rng.permutation(p.PEOPLE)[:n]
    X = np.vstack([p.cut(int(person), 6, SECONDS, rng) for person in people])
    return X, np.repeat(p.labels(n, rng), 6), np.repeat(np.arange(n), 6)


def windows(rng: Any) -> tuple[Any, ...]:
    """Four windows of 2 s from each of 24 trials of 3 s."""
    trials, length = someone(rng, 24, 3.0), round(SECONDS * p.SFREQ)
    X = np.stack([trials[..., i : i + length] for i in range(0, 160, 50)], axis=1)
    return np.vstack(X), np.repeat(p.labels(24, rng), 4), np.repeat(np.arange(24), 4)


def four_classes(rng: Any) -> tuple[Any, ...]:
    return someone(rng, 80, 1), rng.permutation(np.arange(80) % 4), None


def drifting(rng: Any, n: int) -> np.ndarray:
    """Return trials in which each channel's gain wanders by 5% from trial to trial."""
    X = someone(rng, n, 1)
    return X * np.exp(np.cumsum(rng.normal(0, 0.05, (*X.shape[:2], 1)), axis=0))


def alternating(rng: Any) -> tuple[Any, ...]:
    return drifting(rng, 80), np.arange(80) % 2, None


def in_pairs(rng: Any) -> tuple[Any, ...]:
    return drifting(rng, 80), np.arange(80) // 2 % 2, None


def repeating(rng: Any) -> tuple[Any, ...]:
    return drifting(rng, 80), np.cumsum(rng.random(80) > 0.62) % 2, None


def shares_by_run(rng: Any) -> tuple[Any, ...]:
    """The runs differ in their class shares, and in their channels' gains."""
    runs, X = np.arange(96) // 24, someone(rng, 96, 1)
    X *= rng.lognormal(0, 0.3, (4, X.shape[1], 1))[runs]
    return X, np.hstack([p.labels(24, rng, share) for share in (0.25, 0.75) * 2]), runs


def values(rng: Any) -> tuple[Any, ...]:
    return someone(rng, 80, 1), rng.lognormal(0, 0.4, 80), None


def drifting_values(rng: Any) -> tuple[Any, ...]:
    y = np.cumsum(rng.normal(size=80)) + 1.5 * rng.normal(size=80)
    return drifting(rng, 80), y, None


def two_averages(rng: Any) -> tuple[Any, ...]:
    people = rng.permutation(p.PEOPLE)[:14]
    trials = [rng.permutation(p.cut(int(person), 20, 1, rng)) for person in people]
    X = np.vstack([part.reshape(2, 10, *part.shape[1:]).mean(1) for part in trials])
    return X, np.tile([0, 1], 14), np.arange(28) // 2


def cohort(rng: Any, n: int = 6) -> list[tuple[Any, Any]]:
    """Return people whose class shares differ."""
    return [
        (p.cut(int(person), 40, 1, rng), p.labels(40, rng, rng.uniform(0.25, 0.75)))
        for person in rng.permutation(p.PEOPLE)[:n]
    ]


DESIGNS = {
    "Random labels, 48 trials": random_labels,
    "Classes of 85% and 15%": unbalanced,
    "Four classes": four_classes,
    "Labels that alternate, with drift": alternating,
    "Labels in the order AABB, with drift": in_pairs,
    "Labels that repeat in 62% of trials, with drift": repeating,
    "Class shares that differ by run": shares_by_run,
    "Overlapping windows, with groups": windows,
    "A value for each trial": values,
    "A value that drifts, with drift in the EEG": drifting_values,
    "One label a person, 12 people": by_person,
    "Two averages a person, 14 people": two_averages,
    "A cohort of six, with class shares that differ by person": cohort,
}


def false_findings(make: Any, seed: int) -> float:
    """Return the smallest p-value of a run in which nothing was planted."""
    data = make(np.random.default_rng(seed))
    if make is cohort:
        return of_cohort(data).findings[0].pvalue
    found = of_trials(*data, people=make in (by_person, two_averages))
    return min(row.pvalue for row in found.findings)


def beside(kind: str, seed: int, n_people: int) -> bool:
    """Tell whether a false row or a false place appears beside one true effect."""
    rng, site = np.random.default_rng(seed), "C3" if kind == "rhythm" else "Pz"
    people = (
        cohort(rng, n_people)
        if n_people > 1
        else [(someone(rng, 100, 1), p.labels(100, rng))]
    )
    size = rng.uniform(0.4, 2.0)  # from barely detectable to obvious
    for X, y in people:
        if kind == "rhythm":
            p.add_rhythm(X, p.fall(X, y, 0.1, 0.9), site, 20, rng, size)
        else:
            p.add_wave(X, size * y, site, rng.normal(0.4, 0.01, len(y)), 0.05)
    found = of_cohort(people) if n_people > 1 else of_trials(*people[0])
    rows = [row for row in found.findings if row.pvalue <= 0.05]
    for row in rows:
        a, b = standard_positions([row.channel, site])
        if row.place_pvalue <= 0.05 and np.linalg.norm(a - b) > 0.045:
            return True
        inside = (
            row.fmin <= 20 <= row.fmax
            if kind == "rhythm"
            else row.tmin <= 0.4 <= row.tmax
        )
        if (row.kind == "evoked") != (kind == "evoked") or not inside:
            return True
    return len(rows) > 1


def rows(arguments: Any) -> Iterator[list[Any]]:
    seeds = range(arguments.first, arguments.first + arguments.runs)
    for name, make in DESIGNS.items():
        if not arguments.only or make.__name__ in arguments.only:
            pvalues = np.array([false_findings(make, seed) for seed in seeds])
            yield [name, np.isfinite(pvalues).sum(), np.sum(pvalues <= 0.05)]
    if not arguments.only or "beside" in arguments.only:
        for kind in ("evoked", "rhythm"):
            for n, who, some in (
                (1, "one person", seeds),
                (8, "eight people", seeds[::4]),
            ):
                count = sum(beside(kind, seed, n) for seed in some)
                what = "wave" if kind == "evoked" else kind
                yield [f"Beside a true {what} in {who}", len(some), count]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--only", nargs="+", metavar="DESIGN", help="or 'beside'")
    table(["Design", "Tested runs", "False"], rows(parser.parse_args()))
