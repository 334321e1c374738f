"""How often the map, MNE's cluster test and a sliding decoder find weak effects.

The two classical tests are told the kind of effect. The map is not.
"""

import argparse
from collections.abc import Iterator
from functools import cache
from typing import Any

import mne
import numpy as np
from scipy.signal import welch

from benchmarks.common import planting as p
from benchmarks.common.measuring import table
from benchmarks.explanations.maps import N_PERMUTATIONS, of_cohort, of_trials

# The kind, the people, their trials, and the size of a focal and of a broad source.
PROBLEMS = {
    "A wave, 240 trials": ("wave", 1, 240, (0.25, 0.4)),
    "A rhythm, 150 trials": ("rhythm", 1, 150, (0.4, 0.55)),
    "A wave, 8 people of 100 trials": ("wave", 8, 100, (0.13, 0.22)),
    "A rhythm, 8 people of 60 trials": ("rhythm", 8, 60, (0.3, 0.4)),
}


def planted(
    kind: str, person: int, n: int, size: float, broad: bool, rng: Any
) -> tuple[Any, Any]:
    """Return one person's trials. Latency, frequency and size differ between people."""
    X, y = p.cut(person, n, 1.0 if kind == "wave" else 2.0, rng), p.labels(n, rng)
    site, size = "Pz" if kind == "wave" else "C3", size * rng.lognormal(0, 0.2)
    where, *positions = p.standard_positions([site, *p.CHANNELS])
    spot = np.exp(-np.sum((positions - where) ** 2, axis=1) / (2 * 0.05**2))[:, None]
    if kind == "wave":
        latencies = rng.normal(rng.normal(0.4, 0.02), 0.02, n)
        source = p.bump(X, latencies, 0.05) * y[:, None, None] * p.size(X, site, 1, 20)
    else:
        freq = rng.normal(20, 1)
        waves = p.head.rhythm(rng, (n, X.shape[2]), p.SFREQ, freq) * p.fall(
            X, y, 0.2, 1.8
        )
        source = waves[:, None] * p.size(X, site, freq - 2, freq + 2)
    return X + size * (spot if broad else p.dipole(site)) * source, y


def features(kind: str, X: np.ndarray) -> np.ndarray:
    """Return (trials, points, channels): means over 25 ms, or a log spectrum."""
    if kind == "wave":
        return X.reshape(*X.shape[:2], -1, 4).mean(axis=3).swapaxes(1, 2)
    return np.log(welch(X, p.SFREQ, nperseg=80)[1][..., 2:21]).swapaxes(1, 2)


@cache
def adjacency() -> Any:
    return mne.channels.find_ch_adjacency(p.head.make_info(p.CHANNELS, p.SFREQ), "eeg")[
        0
    ]


def cluster_test(people: list[tuple[Any, Any]]) -> float:
    options = {
        "adjacency": adjacency(),
        "n_permutations": N_PERMUTATIONS + 1,
        "seed": 0,
    }
    if len(people) == 1:
        [(F, y)] = people
        found = mne.stats.spatio_temporal_cluster_test(
            [F[y == 0], F[y == 1]], **options
        )
    else:
        differences = np.array(
            [F[y == 1].mean(0) - F[y == 0].mean(0) for F, y in people]
        )
        found = mne.stats.spatio_temporal_cluster_1samp_test(differences, **options)
    return found[2].min(initial=1)


def sliding_scores(F: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """Return (rows of Y, points): how well ridge regression predicts each row."""
    F = (F - F.mean(axis=0)) / F.std(axis=0)
    predicted = np.empty((F.shape[1], *Y.T.shape))
    for fold in range(5):
        test = np.arange(len(F)) % 5 == fold
        train, held = F[~test].swapaxes(0, 1), F[test].swapaxes(0, 1)
        gram = train.mT @ train + 0.01 * train.shape[1] * np.eye(F.shape[2])
        targets = Y[:, ~test] - Y[:, ~test].mean(axis=1, keepdims=True)
        predicted[:, test] = held @ np.linalg.solve(gram, train.mT @ targets.T)
    return (np.sum(predicted * Y.T, axis=1) / np.linalg.norm(predicted, axis=1)).T


def sliding_test(people: list[tuple[Any, Any]], rng: Any) -> float:
    """Sum the people's scores, and correct by each permutation's maximum."""
    total = 0
    for F, y in people:
        Y = (
            np.array([y, *(rng.permutation(y) for _ in range(N_PERMUTATIONS))])
            - y.mean()
        )
        total = total + sliding_scores(F, Y)
    largest = np.max(total, axis=1)
    return float(np.mean(largest >= largest[0]))


def rows(arguments: Any) -> Iterator[list[Any]]:
    for name, (kind, n_people, n, sizes) in PROBLEMS.items():
        for broad, size in enumerate(sizes):
            counts = np.zeros(3, int)
            for seed in range(arguments.first, arguments.first + arguments.runs):
                rng = np.random.default_rng(seed)
                chosen = rng.permutation(p.PEOPLE)[:n_people].tolist()
                people = [planted(kind, k, n, size, bool(broad), rng) for k in chosen]
                found = of_cohort(people) if n_people > 1 else of_trials(*people[0])
                ours = [
                    r.pvalue
                    for r in found.findings
                    if (r.kind == "evoked") == (kind == "wave")
                ]
                tables = [(features(kind, X), y) for X, y in people]
                pvalues = (
                    min(ours, default=1),
                    cluster_test(tables),
                    sliding_test(tables, rng),
                )
                counts += np.array(pvalues) <= 0.05
            yield [name, "broad" if broad else "focal", *counts]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    mne.set_log_level("error")
    header = [
        "Planted",
        "Source",
        "Effect map",
        "MNE's cluster test",
        "Sliding decoder",
    ]
    table(header, rows(parser.parse_args()))
