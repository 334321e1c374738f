"""Findings against planted truth. benchmarks/explanations counts them in real EEG."""

import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import small
from scipy.signal import welch
from scipy.special import expit

import sklearn_finet as sf
from sklearn_finet.datasets import head
from sklearn_finet.effects.records import Finding
from sklearn_finet.signatures.findings import shares
from sklearn_finet.signatures.held_out import cohort
from sklearn_finet.signatures.peaks import Relevance

NAMES = ["Fp1", "Fz", "T7", "C3", "Cz", "C4", "Pz", "Oz"]
TIMES = np.arange(240) / 100
Y = np.tile([0, 1, 1, 0, 1, 0, 0, 1], 20)
ONE = Y[:, None, None]


class Scene:
    """Background EEG, into which sources are planted."""

    def __init__(self, seed=0):
        self.rng = np.random.default_rng(seed)
        self.X = head.background(self.rng, NAMES, len(Y), len(TIMES), 100.0)

    def add(self, site, freq, gains, width=3.0):
        waves = head.rhythm(self.rng, (len(Y), 1, len(TIMES)), 100.0, freq, width)
        self.X += 15e-6 * head.scalp_patterns(NAMES, [site]).T * waves * gains
        return self

    def fit(self):
        model = small.finet(n_filters=16, max_epochs=8, sfreq=100, ch_names=NAMES)
        return model.fit(self.X[:80], Y[:80])

    def explain(self):
        return self.fit().explain(self.X[80:], Y[80:])


def during(start, stop):
    return expit((TIMES - start) / 0.02) * expit((stop - TIMES) / 0.02)


@pytest.fixture(scope="module")
def two():
    scene = Scene().add("C3", 12, 1 - 0.85 * ONE * during(0.2, 1.1))
    return scene.add("Pz", 24, 1 - 0.85 * ONE * during(1.3, 2.2)).explain()


@pytest.mark.parametrize("stored", ["now", "without a map"])
def test_two_sources_give_two_rows_and_the_peaks_describe_one(two, stored):
    found = two if stored == "now" else replace(two, effect_map=None)
    table = found.findings()
    planted = [[12, 0.2, 1.1], [24, 1.3, 2.2]]
    rows = table.sort_values("frequency")
    np.testing.assert_allclose(rows.frequency, [12, 24], atol=2)
    np.testing.assert_allclose(
        rows[["tmin", "tmax"]], np.array(planted)[:, 1:], atol=0.3
    )
    assert rows[["kind", "channel", "caution"]].values.tolist() == [
        ["rhythm", "C3", ""],
        ["rhythm", "Pz", ""],
    ]
    assert table.share.min() > 0.1
    assert 0.6 < table.share.sum() <= 1
    assert (table.pvalue <= 0.05).all()
    first = table.iloc[0]
    assert (found.peak_frequency, found.peak_channel) == (
        first.frequency,
        first.channel,
    )
    assert first.tmin < found.peak_time < first.tmax


def test_the_change_is_the_one_that_scipy_measures():
    scene = Scene().add("C4", 20, 1 + ONE)
    row = scene.explain().findings().iloc[0]
    freqs, power = welch(scene.X[80:, 5], 100, nperseg=75)
    logs = np.log(power[:, (freqs >= row.fmin) & (freqs <= row.fmax)]).mean(axis=1)
    lower = -100 * np.expm1(logs[Y[80:] == 0].mean() - logs[Y[80:] == 1].mean())
    size, _, low, high = map(int, re.findall(r"(\d+)%", row.change))
    assert low < size < high
    assert size == pytest.approx(lower, abs=6)
    assert "lower in class 0 than in class 1" in row.change
    assert row.tmax - row.tmin > 1.6


def test_a_shift_of_frequency_is_no_change_of_power():
    found = Scene().add("C3", 18, 1 - ONE).add("C3", 21, ONE).explain()
    pairs = re.findall(r"(\d+) Hz in class (.)", found.findings().change[0])
    freqs = {label: int(freq) for freq, label in pairs}
    assert 1 <= freqs["1"] - freqs["0"] <= 5


def test_a_change_of_coupling_is_no_change_of_power():
    scene = Scene()
    waves = 15e-6 * head.rhythm(scene.rng, (len(Y), len(TIMES)), 100.0, 20)
    scene.X[:, 3] += waves
    scene.X[:, 5] += waves * (2 * Y[:, None] - 1)
    assert "coupling" in scene.explain().findings().change[0]


def test_a_fall_and_its_rebound_are_both_told():
    gains = 1 + ONE * (1.5 * during(1.4, 2.2) - 0.8 * during(0.2, 1.1))
    table = Scene().add("C3", 20, gains).explain().findings().sort_values("tmin")
    assert table.change.str.extract("lower in class (.)")[0].tolist() == ["1", "0"]


@pytest.mark.parametrize(
    ("site", "freq", "width", "kind", "caution"),
    [
        ("C3", 20, 60, "broadband", ""),
        ("T7", 40, 25, "broadband", "muscle"),
        ("Fp1", 4, 4, "rhythm", "eye"),
        ("Cz", 42, 3, "rhythm", "edge"),
    ],
)
def test_kinds_and_cautions(site, freq, width, kind, caution):
    found = Scene().add(site, freq, 0.5 + ONE, width).explain()
    row = found.findings().iloc[0]
    assert (row.kind, row.channel) == (kind, site)
    assert caution in row.caution if caution else not row.caution


def test_one_burst_leaves_the_map_and_is_named():
    scene = Scene().add("C3", 20, 1 - 0.7 * ONE)
    model, X = scene.fit(), scene.X[80:].copy()
    clean = model.explain(X, Y[80:])
    X[10, 1, 100:130] += 2e-3 * scene.rng.normal(size=30)
    dirty = model.explain(X, Y[80:])
    assert np.corrcoef(clean.spatial_pattern, dirty.spatial_pattern)[0, 1] > 0.98
    assert dirty.peak_channel == "C3"
    assert "Trial 10 " in dirty.cautions[0]
    assert not clean.cautions


def test_explain_permutes_groups_and_refuses_to_test_blocks():
    scene = Scene().add("C3", 20, 1 - 0.7 * ONE)
    model, order = scene.fit(), 80 + np.argsort(Y[80:], kind="stable")
    X, y = scene.X[order], Y[order]
    blocks = model.explain(X, y)
    assert blocks.score > 0.9
    assert (blocks.chance_pvalue, blocks.spectral_pvalues) == (None, None)
    assert blocks.findings().pvalue.isna().all()
    assert "blocks" in blocks.cautions[0]
    assert "CHANCE" not in repr(blocks)
    people = model.explain(X, y, np.arange(80) // 10)
    assert people.chance_pvalue == pytest.approx(1 / 70, abs=0.012)
    rare = np.r_[np.arange(80, 160)[(Y[80:] == 0) | (np.arange(80) % 8 == 1)]]
    found = model.explain(scene.X[rare], Y[rare])
    assert (found.score_name, round(found.chance, 1)) == ("roc_auc", 0.5)


def test_a_held_out_fit_runs_the_network_once(monkeypatch):
    from sklearn_finet.nn.finet import FINet

    sim, seen, features = small.shared(), [], FINet.features
    model = small.finet().fit(sim.epochs, sim.y)
    monkeypatch.setattr(
        FINet, "features", lambda self, x: seen.append(len(x)) or features(self, x)
    )
    model.explain(sim.epochs, sim.y)
    assert sum(seen) == len(sim.y)


def test_a_cohort_starts_from_each_subjects_chance_level(two):
    rng = np.random.default_rng(0)

    def subject(clock):
        return replace(
            two,
            score_name="r",
            spectral_relevance=two.spectral_relevance * rng.normal(1, 0.1, 500),
            spectral_chance=clock * two.spectral_relevance,
            temporal_chance=clock * two.temporal_relevance,
        )

    assert cohort([subject(0) for _ in range(6)]).spectral_pvalues.min() <= 0.05
    assert cohort([subject(1.2) for _ in range(6)]).temporal_pvalues.min() == 1
    few = cohort([subject(0) for _ in range(4)])
    assert few.spectral_pvalues is None
    assert "too few" in few.cautions[0]


@pytest.mark.parametrize("name", ["finet", "itnet", "ms_sinc"])
def test_signatures_of_format_1_have_findings(name):
    path = Path(__file__).parents[1] / "fixtures" / "v1" / name
    found = sf.load(path.with_suffix(".finet")).signatures_
    table = pickle.loads(
        path.with_suffix(".pickle").read_bytes()
    ).signatures_.findings()
    assert table.equals(found.findings())
    assert table.pvalue.isna().all()
    assert table.fmin[0] <= found.peak_frequency <= table.fmax[0]
    assert found.plot("findings").axes[0].has_data()


def test_an_evoked_response_is_placed_in_spite_of_blinks(tmp_path):
    scene = Scene()
    response = 25e-6 * np.exp(-(((TIMES - 0.35) / 0.05) ** 2) / 2)
    scene.X += head.scalp_patterns(NAMES, ["Pz"]).T * response * ONE
    onsets = scene.rng.uniform(0, 2.4, (len(Y), 1, 1))
    blinks = 600e-6 * np.exp(-(((TIMES - onsets) / 0.1) ** 2) / 2)
    scene.X += np.c_[[1, 0.4, 0.1, 0.1, 0.1, 0.1, 0, 0]] * blinks
    model = sf.SignatureClassifier(sfreq=100, ch_names=NAMES, random_state=0)
    found = sf.SignatureExtractor(model, cv=2).fit(scene.X, Y).signatures_
    row = found.findings().iloc[0]
    assert (row.kind, row.channel, row.caution) == ("evoked", "Pz", "")
    assert 0.2 <= row.tmin < 0.35 < row.tmax <= 0.5
    assert row.pvalue <= 0.05
    assert "µV lower in class 0 than in class 1 (95% interval" in row.change
    waveforms = found.plot("findings").axes[1].lines
    assert np.ptp([line.get_ydata()[35] for line in waveforms]) == pytest.approx(
        24, abs=9
    )
    sf.save(found, tmp_path / "found")
    assert sf.load(tmp_path / "found").describe() == found.describe()


def test_the_power_of_a_large_response_is_no_rhythm():
    scene = Scene()
    burst = 40e-6 * np.cos(2 * np.pi * 12 * TIMES) * during(0.5, 1.1)
    scene.X += head.scalp_patterns(NAMES, ["Oz"]).T * burst * ONE
    assert scene.explain().findings().kind[0] == "evoked"


def test_trials_that_were_trained_on_get_a_caution():
    scene = Scene()
    model = scene.fit()
    for rows, seen in (
        (slice(80), True),
        (slice(60, 140), True),
        (slice(80, 160), False),
    ):
        cautions = model.explain(scene.X[rows], Y[rows]).cautions
        assert any("TRAINED ON" in text for text in cautions) == seen


@pytest.mark.parametrize(("score", "near"), [(0.53, True), (0.7, False)])
def test_an_untested_score_near_chance_gets_a_caution(two, score, near):
    found = replace(two, score=score, chance=0.5, chance_pvalue=None)
    assert any("close to chance" in text for text in found.cautions) == near


def test_two_rhythms_at_one_place_and_time_keep_their_rows(two):
    """As in old files and for trajectories, which have no effect map."""
    bumps = np.exp(-((two.freqs[:, None] - [12, 24]) ** 2)).sum(axis=1)
    course = 1.0 * (two.times < 1.2)
    found = replace(
        two,
        effect_map=None,
        spectral_pvalues=None,
        spectral_relevance=bumps * course.sum(),
        temporal_relevance=course * bumps.sum(),
        time_frequency_relevance=np.outer(bumps, course),
        frequency_pattern=np.outer(bumps, np.array(NAMES) == "C3"),
    )
    assert sorted(found.findings().frequency) == pytest.approx([12, 24], abs=0.5)


def test_a_decoder_of_power_credits_a_rhythm_before_a_response_at_its_time():
    def row(kind, fmin, fmax, tmin, tmax):
        box = np.array([(kind == "evoked", fmin, fmax, tmin, tmax)])
        place = {"fmin": fmin, "fmax": fmax, "tmin": tmin, "tmax": tmax, "time": tmin}
        return Finding(kind=kind, frequency=10, channel="C3", covers=box, **place)

    parts = np.zeros((2, 20, 4))
    parts[0, 10], parts[0, 2, 0] = 1, 1  # a rhythm at all times, and a slow wave
    axes = np.arange(20.0), np.arange(4.0)
    found = Relevance(*axes, parts, None, (None, None), ["C3"], None, True, False)
    rows = [row("evoked", 0, 12, 0, 0.1), row("rhythm", 8, 12, 0, 4)]
    assert shares(found, rows) == pytest.approx([0.2, 0.8], abs=1e-6)
