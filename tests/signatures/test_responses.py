"""Evoked findings say what the user's own mean waveforms say."""

import numpy as np
import pytest
import small

import sklearn_finet as sf
from sklearn_finet.datasets import head

NAMES = ["Fz", "C3", "Cz", "C4", "Pz", "Oz"]
TIMES = np.arange(-50, 150) / 100
Y = np.tile([0, 1, 1, 0, 1, 0, 0, 1], 20)
ONE = Y[:, None, None]


def planted(site, microvolts):
    noise = head.background(np.random.default_rng(0), NAMES, len(Y), len(TIMES), 100.0)
    pattern = head.scalp_patterns(NAMES, [site]).T
    return noise + 1e-6 * microvolts * pattern / np.abs(pattern).max()


def explain(X, names=NAMES):
    model = sf.SignatureClassifier(sfreq=100, tmin=-0.5, ch_names=names)
    return model.fit(X[:80], Y[:80]).explain(X[80:], Y[80:])


def numbers(change, before):
    words = change.split()
    return [float(a) for a, b in zip(words, words[1:], strict=False) if b == before]


@pytest.mark.parametrize("drift", [0, 1e-3])
@pytest.mark.parametrize("stop", [1.1, 1.5])
def test_a_sustained_response_has_its_sign_and_interval(stop, drift):
    X = planted("Cz", -60 * ONE * ((TIMES >= 0.2) & (stop > TIMES)))
    X += drift * np.random.default_rng(1).normal(size=(*X.shape[:2], 1))
    table = explain(X).findings()
    (row,) = table[table.kind == "evoked"].itertuples()
    assert row.channel == "Cz"
    assert "lower in class 1 than in class 0" in row.change
    assert numbers(row.change, "µV") == pytest.approx([60], abs=10)
    assert [row.tmin, row.tmax] == pytest.approx([0.2, stop], abs=0.1)


def test_the_waveforms_are_the_users_own_means():
    X = planted("Cz", 30 * ONE * (TIMES > 0.2))
    X -= X[..., :50].mean(axis=2, keepdims=True)
    wanted = [X[80:][Y[80:] == label].mean(axis=0) for label in (0, 1)]
    np.testing.assert_allclose(explain(X).class_waveforms, wanted, atol=1e-8)


def test_steady_responses_are_named_by_frequency_and_amplitude():
    X = planted("Oz", 12 * np.sin(2 * np.pi * np.where(ONE, 15, 22) * TIMES))
    row = explain(X).findings().iloc[0]
    change = row.change
    assert row.tmax - row.tmin > 1.5
    assert sorted(numbers(change, "Hz")) == pytest.approx([15, 22], abs=0.5)
    assert numbers(change, "µV") == pytest.approx([12, 0, 12, 0], abs=3)


def test_a_bipolar_pair_keeps_the_caution_on_eyes():
    X = planted("Fz", 80 * ONE * np.exp(-(((TIMES - 0.4) / 0.1) ** 2)))
    names = ["Fp1-F7", "F3-C3", "Fz-Cz", "F4-C4", "Cz-Pz", "P3-O1"]
    assert "eye" in explain(X, names).findings().caution[0]


@pytest.mark.parametrize(("sfreq", "tmin"), [(100, 0.0), (500, -0.2)])
def test_the_relevance_of_a_wave_lies_at_its_time(sfreq, tmin):
    options = {"sfreq": sfreq, "tmin": tmin, "duration": 1.0, "interval": (0.25, 0.45)}
    sim = small.simulate(80, kind="evoked", amplitude=40, **options)
    found = sf.SignatureClassifier().fit(sim.epochs, sim.y).signatures_
    centre = np.average(found.times, weights=found.temporal_relevance**2)
    assert centre == pytest.approx(0.35, abs=0.02)
