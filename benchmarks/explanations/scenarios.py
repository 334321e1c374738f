"""Effects to plant in real EEG. Each returns the check of a table of findings."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.common import planting as p

Check = Callable[[pd.DataFrame], bool]


def near(row: Any, site: str) -> bool:
    """The place is claimed, and is the site or an electrode within 4 cm of it."""
    a, b = p.standard_positions([row.channel, site])
    return bool(np.linalg.norm(a - b) < 0.04 and row.place_pvalue <= 0.05)


def is_rhythm(row: Any, freq: float, site: str, start: float, stop: float) -> bool:
    return (
        row.kind == "rhythm"
        and abs(row.frequency - freq) < 2.5
        and near(row, site)
        and max(abs(row.tmin - start), abs(row.tmax - stop)) < 0.5
    )


def is_evoked(row: Any, site: str, time: float) -> bool:
    brief = row.tmin <= time <= row.tmax < row.tmin + 0.45
    return row.kind == "evoked" and near(row, site) and brief


def plain_rhythm(X: Any, y: Any, rng: Any) -> Check:
    freq = rng.uniform(9, 26)
    p.add_rhythm(X, p.fall(X, y, 0.5, 2.5), "C3", freq, rng)
    return lambda f: (
        len(f) == 1 and is_rhythm(f.iloc[0], freq, "C3", 0.5, 2.5) and not f.caution[0]
    )


def two_sources(X: Any, y: Any, rng: Any) -> Check:
    planted = (10, "C3", 0.3, 1.3), (24, "Pz", 1.7, 2.7)
    for freq, site, *interval in planted:
        p.add_rhythm(X, p.fall(X, y, *interval), site, freq, rng, 2.0)
    return lambda f: (
        len(f) == 2
        and all(
            any(is_rhythm(row, *truth) for row in f.itertuples()) for truth in planted
        )
    )


def two_places(X: Any, y: Any, rng: Any) -> Check:
    for site in ("C3", "P4"):
        p.add_rhythm(X, p.fall(X, y, 0.5, 2.5), site, 20, rng, 2.0)
    return lambda f: (
        len(f) == 2
        and all(
            any(is_rhythm(row, 20, site, 0.5, 2.5) for row in f.itertuples())
            for site in ("C3", "P4")
        )
    )


def rebound(X: Any, y: Any, rng: Any) -> Check:
    gains = p.fall(X, y, 0.3, 1.4) + y[:, None] * p.during(X, 1.8, 2.7)
    p.add_rhythm(X, gains, "C3", 20, rng, 1.5)
    return lambda f: {"0", "1"} <= set(f.change.str.extract("lower in class (.)")[0])


def shift(X: Any, y: Any, rng: Any) -> Check:
    size = 1.5 * p.size(X, "C3", 17, 22)
    for label, freq in enumerate((18.0, 21.0)):
        waves = p.head.rhythm(rng, (len(X), 1, X.shape[2]), p.SFREQ, freq)
        X += p.dipole("C3") * waves * size * (y == label)[:, None, None]
    return lambda f: f.change.str.contains("shifts").any()


def broadband(X: Any, y: Any, rng: Any) -> Check:
    """A source with the spectrum of this person's EEG doubles in amplitude."""
    waves = rng.permutation(X[:, p.CHANNELS.index("Cz"), ::-1])[:, None]
    X += p.dipole("C3") * waves * (0.4 + 0.4 * y[:, None, None])
    return lambda f: f.kind[0] == "broadband" and near(f.iloc[0], "C3")


def gain(X: Any, y: Any, rng: Any) -> Check:
    X[:, p.CHANNELS.index("C4")] *= 1 + 0.5 * y[:, None]
    return lambda f: f.kind[0] == "broadband" and near(f.iloc[0], "C4")


def muscle(X: Any, y: Any, rng: Any) -> Check:
    waves = p.noise(X, 20, 70, rng) * 2 * p.size(X, "T7", 20, 45)
    X += p.spot("T7", 0.03) * waves * (0.3 + y[:, None, None] * p.during(X, 0.5, 2.5))
    return lambda f: len(f) == 1 and "muscle" in f.caution[0]


def saccades(X: Any, y: Any, rng: Any) -> Check:
    sideways = p.spot("F8", 0.05) - p.spot("F7", 0.05)
    for trial in np.flatnonzero(y):
        step = p.during(X, *np.sort(rng.uniform(0.3, 2.7, 2)))
        X[trial] += sideways * np.where(step > 0.5, 150, 0) * p.MICROVOLT
    return lambda f: len(f) == 1 and "eye" in f.caution[0]


def blinks(X: Any, y: Any, rng: Any) -> Check:
    waves = p.bump(X, rng.uniform(0.5, 1.0, len(X)), 0.05) * 300 * p.MICROVOLT
    X += p.spot("Fpz", 0.05) * waves * y[:, None, None]
    return lambda f: len(f) == 1 and "eye" in f.caution[0]


def p300(X: Any, y: Any, rng: Any) -> Check:
    waves = p.bump(X, rng.normal(0.35, 0.02, len(X)), 0.06) * p.size(X, "Pz", 1, 20)
    X += p.dipole("Pz") * waves * y[:, None, None]
    return lambda f: is_evoked(f.iloc[0], "Pz", 0.35)


def n170(X: Any, y: Any, rng: Any) -> Check:
    waves = p.bump(X, rng.normal(0.17, 0.005, len(X)), 0.02) * p.size(X, "P8", 1, 20)
    X -= p.dipole("P8") * waves * y[:, None, None]
    return lambda f: is_evoked(f.iloc[0], "P8", 0.17)


def phase(X: Any, y: Any, rng: Any) -> Check:
    """A burst of 10 Hz with the same power in both classes, in opposite phase."""
    waves = np.cos(20 * np.pi * np.arange(X.shape[2]) / p.SFREQ) * p.bump(X, 0.5, 0.1)
    size = 0.4 * p.size(X, "Oz", 1, 20)
    X += p.dipole("Oz") * waves * size * (2 * y[:, None, None] - 1)
    return lambda f: is_evoked(f.iloc[0], "Oz", 0.5)


def has_all(f: pd.DataFrame, waves: list[tuple[Any, ...]]) -> bool:
    """There is one row for each (site, latency, ...) wave, and no other."""
    return len(f) == len(waves) and all(
        any(is_evoked(row, site, time) for row in f.itertuples())
        for site, time, *_ in waves
    )


def add_waves(X: Any, y: Any, rng: Any, waves: list[tuple[Any, ...]]) -> Check:
    for site, time, width, gain in waves:
        p.add_wave(X, gain * y, site, rng.normal(time, width / 4, len(X)), width)
    return lambda f: has_all(f, waves)


def three_components(X: Any, y: Any, rng: Any) -> Check:
    waves = [("Oz", 0.1, 0.015, 1.0), ("P8", 0.17, 0.02, -1.2), ("Pz", 0.4, 0.06, 1.5)]
    return add_waves(X, y, rng, waves)


def n2_and_p3(X: Any, y: Any, rng: Any) -> Check:
    return add_waves(X, y, rng, [("Cz", 0.22, 0.025, -2.0), ("Cz", 0.4, 0.06, 1.0)])


def strong_and_weak(X: Any, y: Any, rng: Any) -> Check:
    return add_waves(X, y, rng, [("Fz", 0.3, 0.05, 10.0), ("P7", 0.4, 0.04, 1.0)])


def on_64_channels(X: Any, y: Any, rng: Any) -> Check:
    return add_waves(X, y, rng, [("Pz", 0.4, 0.07, 0.8)])


def later(X: Any, y: Any, rng: Any) -> Check:
    """The same wave comes 20 ms later in class 1."""
    p.add_wave(
        X, np.full(len(y), -1.5), "P8", rng.normal(0.17, 0.005, len(y)) + 0.02 * y, 0.02
    )
    return lambda f: len(f) == 1 and "later in class 1" in f.change[0]


def jittered(X: Any, y: Any, rng: Any) -> Check:
    p.add_wave(X, 2.0 * y, "Pz", rng.normal(0.5, 0.06, len(y)), 0.04)
    return lambda f: is_evoked(f.iloc[0], "Pz", 0.5) and "rhythm" not in set(f.kind)


def beside(artefact: Any, caution: str) -> Any:
    def plant(X: Any, y: Any, rng: Any) -> Check:
        p.add_rhythm(X, p.fall(X, y, 0.5, 2.5), "C4", 11, rng, 1.5)
        artefact(X, y, rng)
        return lambda f: (
            len(f) == 2
            and f.caution.str.contains(caution).any()
            and any(is_rhythm(row, 11, "C4", 0.5, 2.5) for row in f.itertuples())
        )

    return plant


class Scenario(NamedTuple):
    """What is planted, in how many trials of which length, and on which channels."""

    title: str
    plant: Callable[..., Check]
    n_trials: int = 60
    seconds: float = 3.0
    all_channels: bool = False


SCENARIOS = {
    "rhythm": Scenario(
        "A central rhythm: one row, its interval, no caution", plain_rhythm
    ),
    "two": Scenario("Two sources: two rows, rightly paired", two_sources),
    "places": Scenario("One rhythm at two places: two rows", two_places),
    "rebound": Scenario("A fall, then a rebound: both are told", rebound),
    "shift": Scenario("A shift of frequency is called one", shift),
    "broadband": Scenario("A broadband source is called broadband", broadband),
    "gain": Scenario("So is one channel's gain", gain),
    "muscle": Scenario("Muscle: one row, with its caution", muscle),
    "saccades": Scenario("Saccades: the same", saccades),
    "blinks": Scenario("Blinks: the same", blinks),
    "mu-blinks": Scenario("A rhythm beside blinks: a row each", beside(blinks, "eye")),
    "mu-muscle": Scenario(
        "A rhythm beside muscle: a row each", beside(muscle, "muscle")
    ),
    "p300": Scenario("P300-like: evoked, place and time", p300, 120, 1),
    "n170": Scenario("N170-like: the same", n170, 120, 1),
    "phase": Scenario("Phase alone: the same", phase, 120, 1),
    "three": Scenario("P1, N170 and P3: three rows", three_components, 120, 1),
    "n2-p3": Scenario("N2 and P3 at one place: two rows", n2_and_p3, 120, 1),
    "weak": Scenario(
        "A wave beside one ten times as large: two rows", strong_and_weak, 120, 1
    ),
    "latency": Scenario("A shift of 20 ms is called one", later, 120, 1),
    "jitter": Scenario("A wave whose latency varies is no rhythm", jittered, 120, 1),
    "64": Scenario(
        "A P3 on 64 channels: one row, rightly placed", on_64_channels, 120, 1, True
    ),
}
