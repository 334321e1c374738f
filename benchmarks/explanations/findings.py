"""Do the findings say what was planted in real EEG? Ten people a scenario."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np

import sklearn_finet as sf
from benchmarks.common import planting as p
from benchmarks.common.measuring import table
from benchmarks.explanations.scenarios import SCENARIOS, Scenario


def planted(scenario: Scenario, seed: int) -> tuple[Any, np.ndarray, Any]:
    """Return trials to train on and to explain, their labels, and the check."""
    rng, n = np.random.default_rng(seed), 2 * scenario.n_trials
    names = p.all_channels() if scenario.all_channels else p.CHANNELS
    X = p.cut(p.PEOPLE[seed % len(p.PEOPLE)], n, scenario.seconds, rng, names)
    y = p.labels(n, rng)
    check = scenario.plant(X, y, rng)
    return p.as_epochs(X), y, check


def rows(arguments: Any) -> Iterator[list[Any]]:
    for name in arguments.only or SCENARIOS:
        scenario, right = SCENARIOS[name], 0
        for seed in range(arguments.first, arguments.first + 10):
            (epochs, y, check), n = planted(scenario, seed), scenario.n_trials
            model = sf.SignatureClassifier().fit(epochs[:n], y[:n])
            found = model.explain(epochs[n:], y[n:])
            table = found.findings().query("pvalue <= 0.05")
            right += (hit := bool(len(table) and check(table)))
            if arguments.misses and not hit:
                print(f"Seed {seed}", *found.describe(), sep="\n    ")
        yield [scenario.title, right]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SCENARIOS)
    parser.add_argument("--first", type=int, default=107, help="the first seed")
    parser.add_argument("--misses", action="store_true", help="print what was wrong")
    table(["Planted", "Right, of 10"], rows(parser.parse_args()))
