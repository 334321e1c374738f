"""The error rates of the tests of a decoder's score and relevance, in real EEG."""

import argparse
from collections.abc import Iterator
from typing import Any

import mne
import numpy as np

import sklearn_finet as sf
from benchmarks.common import planting as p
from benchmarks.common.measuring import table
from benchmarks.explanations.errors import (
    by_person,
    random_labels,
    someone,
    unbalanced,
    windows,
)
from sklearn_finet.datasets import simulate_trials
from sklearn_finet.study import run_study

SIMULATED = ("Fz", "FC3", "FC4", "C3", "Cz", "C4", "CP3", "Pz")


def blocks(rng: Any) -> tuple[Any, ...]:
    return someone(rng, 48), np.arange(48) // 24, None


def wandering(rng: Any) -> tuple[Any, ...]:
    X = someone(rng, 30)
    return X, p.noise(X, 0.3, 1.5, rng), None


def reaches(rng: Any) -> tuple[Any, ...]:
    """Nearly the same reach in every trial, and trials of unequal length."""
    X = [trial[:, : rng.integers(240, 320)] for trial in someone(rng, 30)]
    t = np.minimum(np.arange(320) / 240, 1)
    reach = 10 * t**3 - 15 * t**4 + 6 * t**5
    return X, [reach[None, : x.shape[1]] * rng.normal(1, 0.1) for x in X], None


def two_groups(rng: Any) -> tuple[Any, ...]:
    """Twelve people with a central rhythm of 20 Hz and twelve without, from eegmat."""
    files = sorted((p.recordings.data_folder() / "eegmat").glob("*_1.edf"))
    raws = [
        mne.io.read_raw_edf(f, verbose="error") for f in rng.choice(files, 24, False)
    ]
    data = np.array([raw.get_data(range(19), stop=1500) for raw in raws])
    X = np.vstack(data.reshape(24, 19, 6, 250).swapaxes(1, 2))
    y = np.repeat(p.labels(24, rng), 6)
    names = [p.tidy(name) for name in raws[0].ch_names[:19]]
    waves = p.head.rhythm(rng, (len(X), 1, 250), 125.0, 20) * 5 * p.MICROVOLT
    X += p.head.scalp_patterns(names, ["C3"]).T * waves * y[:, None, None]
    epochs = mne.EpochsArray(X, mne.create_info(names, 125.0, "eeg"), verbose="error")
    return epochs, y, np.repeat(np.arange(24), 6)


def simulated(rng: Any) -> tuple[Any, ...]:
    options = {"ch_names": SIMULATED, "duration": 3.0, "interval": (0.75, 2.25)}
    sim = simulate_trials(60, freq=rng.uniform(8, 32), random_state=rng, **options)
    return sim.epochs, sim.y, None


DESIGNS = {
    "Random labels": random_labels,
    "Classes of 85% and 15%": unbalanced,
    "One label a person, 12 people": by_person,
    "Overlapping windows, with groups": windows,
    "Two blocks": blocks,
    "MS-Sinc, a wandering target": wandering,
    "MS-Sinc, a stereotyped reach": reaches,
    "Planted: two groups of 12 people": two_groups,
    "Planted: a simulated rhythm": simulated,
}


def cross_validate(decoder: str, X: Any, y: Any, groups: Any) -> Any:
    rate = {} if isinstance(X, mne.BaseEpochs) else {"sfreq": p.SFREQ}
    if np.ndim(y[0]):
        model = sf.MSSincRegressor(max_epochs=3, n_filters=4, fmax=30, **rate)
    else:
        model = getattr(sf, decoder)(**rate)
    study = run_study([(X, y, groups)], model, cv=3, erd=False, verbose=False)
    return study.group_signatures()


def designs(arguments: Any) -> Iterator[list[Any]]:
    for name, make in DESIGNS.items():
        if arguments.only and make.__name__ not in arguments.only:
            continue
        n = arguments.runs // {blocks: 6, two_groups: 6, simulated: 2}.get(make, 1)
        counts = np.zeros(3, int)
        for seed in range(n):
            rng = np.random.default_rng(seed)
            found = cross_validate(arguments.decoder, *make(rng))
            if found.chance_pvalue is None:
                counts[2] += any("No test is valid" in c for c in found.cautions)
                continue
            curves = (
                found.spectral_pvalues,
                found.temporal_pvalues,
                found.evoked_pvalues,
            )
            lowest = min(curve.min() for curve in curves if curve is not None)
            counts[:2] += [lowest <= 0.05, not found.at_chance]
        yield [name, n, *counts]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--decoder", default="SignatureClassifier")
    parser.add_argument("--runs", type=int, default=60)
    parser.add_argument("--only", nargs="+", metavar="DESIGN")
    mne.set_log_level("error")
    header = [
        "Runs",
        "Significant relevance",
        "Above chance",
        "No test, with a caution",
    ]
    table(["Design", *header], designs(parser.parse_args()))
