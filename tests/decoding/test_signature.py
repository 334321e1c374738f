"""SignatureClassifier finds out how the classes differ, on planted truth."""

import copy
import subprocess
import sys

import mne
import numpy as np
import pytest
import sklearn
import small
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, sosfiltfilt
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.model_selection import GridSearchCV

import sklearn_finet as sf
from benchmarks.accuracy.dirty import ARTEFACTS, soil
from benchmarks.common import recordings
from sklearn_finet.parts.csp import CSPPart

BRIEF = {"duration": 0.3, "interval": (0.1, 0.24), "amplitude": -40, "effect": 1}
EFFECTS = {
    "rhythm": {},
    "below 4 Hz": {"freq": 2.5, "amplitude": 30},
    "evoked in 0.3 s": {"kind": "evoked", **BRIEF},
    "phase alone": {
        "kind": "phase",
        "effect": 1,
        "interval": (0.6, 1.0),
        "amplitude": 25,
    },
    "at 1000 Hz": {"kind": "evoked", "sfreq": 1000, **BRIEF},
}


def model(**params):
    return sf.SignatureClassifier(**{"sfreq": small.SFREQ} | params)


def arrays(n_trials=120, **changes):
    sim = small.simulate(n_trials, **changes)
    return sim.epochs.get_data(), sim.y


@pytest.mark.parametrize("effect", EFFECTS.values(), ids=list(EFFECTS))
def test_it_decodes_and_names_the_kind_without_settings(effect):
    sim = small.simulate(160, **effect)
    fitted = sf.SignatureClassifier().fit(sim.epochs[:80], sim.y[:80])
    found = fitted.explain(sim.epochs[80:], sim.y[80:])
    assert found.score > 0.7
    row = found.findings().iloc[0]
    assert (row.kind == "evoked") == ("kind" in effect)
    assert row.channel == "C3"
    assert row.tmin < np.mean(sim.interval) < row.tmax
    assert np.diff(found.times).max() <= 0.05 + 1e-9


def test_contributions_add_up_and_features_have_names():
    X, y = arrays(60, sources=("C3", "C4"))
    X += arrays(60, sources=("C3", "C4"), kind="evoked", interval=(0.2, 0.4))[0]
    fitted = model().fit(X, y)
    total = fitted.contributions(X).sum((2, 3)) + fitted.intercept_
    np.testing.assert_allclose(total, fitted.decision_function(X), atol=1e-4)
    extractor = sf.SignatureExtractor(model()).fit(X, y)
    names = extractor.get_feature_names_out()
    assert len(set(names)) == extractor.transform(X).shape[1]


def test_flickers_of_any_phase_half_a_hertz_apart():
    X, _ = arrays(120, effect=0)
    y, rng = np.arange(120) % 4, np.random.default_rng(0)
    cycles = (14 + y[:, None] / 2) * np.arange(200) / 100 + rng.random((120, 1))
    X[:, 5] += 6e-6 * np.sin(2 * np.pi * cycles)
    assert model().fit(X[:48], y[:48]).score(X[48:], y[48:]) > 0.7


def test_noise_gives_modest_probabilities_near_the_class_shares():
    losses = []
    for seed in range(6):
        X, y = arrays(160, effect=0, random_state=seed)[0], np.arange(160) % 4 == 0
        losses.append(
            log_loss(y[60:], model().fit(X[:60], y[:60]).predict_proba(X[60:]))
        )
    assert np.mean(losses) < 0.562 + 0.04  # the entropy of 1 in 4
    even = model(class_weight="balanced").fit(X, y).predict_proba(X)
    assert even[:, 1].mean() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("kind", ARTEFACTS)
def test_artefacts_are_named_and_cost_little(kind):
    X, y = arrays(200, amplitude=6)
    dirty = soil(X[:60], kind, small.SFREQ, seed=0)
    clean, fitted = (model().fit(trials, y[:60]) for trials in (X[:60], dirty))
    assert fitted.score(X[60:], y[60:]) > clean.score(X[60:], y[60:]) - 0.05
    soiled = np.flatnonzero((dirty != X[:60]).any(axis=(1, 2)))
    assert set(soiled) <= set(fitted.signatures_.outlying_trials)


CHANGES = {
    "huge channel": lambda X: np.hstack([X, 0 * X[:, :1] + np.arange(200) % 128]),
    "drift": lambda X: (
        X
        + 1e-4
        * np.random.default_rng(0).normal(size=(120, 6, 1))
        * np.linspace(0, 3, 200)
    ),
    "narrow filter": lambda X: sosfiltfilt(
        butter(6, (17, 23), "band", fs=100, output="sos"), X
    ),
}


@pytest.mark.filterwarnings("ignore:.*(larger|unit|scale)")
@pytest.mark.parametrize("change", CHANGES.values(), ids=list(CHANGES))
def test_raw_or_heavily_filtered_input(change):
    X, y = arrays()
    X = change(X)
    assert model().fit(X[:60], y[:60]).score(X[60:], y[60:]) > 0.85


def test_fmin_and_fmax_hide_the_rest():
    X, y = arrays(200)
    for band, seen in (((15, 25), True), ((0, 12), False), ((30, 50), False)):
        fitted = model(fmin=band[0], fmax=band[1]).fit(X[:60], y[:60])
        assert (fitted.score(X[60:], y[60:]) > 0.7) == seen


def test_a_class_of_one_trial_and_a_blank_trial():
    X, y = arrays(30)
    X[3], y = 0, np.r_[y[:-1], 2]
    for rows in (slice(None), [0, -1]):
        with pytest.warns(UserWarning, match="only one trial"):
            assert np.isfinite(model().fit(X[rows], y[rows]).predict_proba(X)).all()


def noise(*shape):
    rng = np.random.default_rng(0)
    return rng, rng.normal(size=shape), rng.permutation(np.arange(shape[0]) % 2)


def test_parts_can_be_chosen_and_are_shown():
    X, y = arrays(40)
    fitted = model(parts=["evoked", CSPPart((17, 23))]).fit(X, y)
    assert [part.band for part in fitted.estimators_] == [(17, 23)]
    assert fitted.weights_[0] > 0
    assert not hasattr(fitted.parts[1], "weights_")
    with pytest.raises(ValueError, match="parts must be.*'bands'"):
        model(parts=["bands"]).fit(X, y)


def test_a_broad_wave_in_few_trials_of_many_channels():
    rng, X, y = noise(140, 64, 100)
    X = X * rng.lognormal(0, 0.5, (140, 64, 1)) + 2 * gaussian_filter1d(X, 5, axis=1)
    X += 0.2 * y[:, None, None] * np.hanning(100)
    scores = model().fit(X[:40], y[:40]).decision_function(X[40:])
    assert roc_auc_score(y[40:], scores) > 0.75


def test_the_shape_of_the_spectrum_whatever_the_amplitude():
    rng, X, _ = noise(240, 1, 400)
    y = rng.permutation(np.arange(240) % 3)
    for label, band in enumerate([(2, 6), (15, 25)]):
        sos = butter(4, band, "band", fs=100, output="sos")
        X[y == label] += 2 * sosfiltfilt(sos, rng.normal(size=(80, 1, 400)))
    X *= rng.lognormal(0, 0.6, (240, 1, 1))
    assert model().fit(X[:150], y[:150]).score(X[150:], y[150:]) > 0.9


@pytest.mark.parametrize(("kind", "freq"), [("eeg", 47), ("seeg", 120)])
def test_the_default_range_follows_the_data(kind, freq):
    rng, X, y = noise(60, 3, 400)
    cycles = freq * np.arange(400) / 400 + rng.random((60, 1))
    X[:, 0] += y[:, None] * np.sin(2 * np.pi * cycles)
    epochs = mne.EpochsArray(X * 1e-5, mne.create_info(3, 400, kind))
    fitted = sf.SignatureClassifier().fit(epochs[:30], y[:30])
    assert fitted.score(epochs[30:], y[30:]) > 0.9


def test_a_lasting_potential_is_seen_but_drift_is_not():
    _, X, y = noise(120, 3, 100)
    shifted = X + y[:, None, None]
    fitted = model().fit(shifted[:60], y[:60])
    assert fitted.score(shifted[60:], y[60:]) > 0.95
    with pytest.warns(UserWarning, match="same baseline correction"):
        fitted.predict(shifted + 100)
    blocks, drift = np.sort(y), np.linspace(-2, 2, 120)[:, None, None]
    fitted = model().fit((X + drift)[::2], blocks[::2])
    assert fitted.score((X + drift)[1::2], blocks[1::2]) < 0.75


def test_subjects_arrive_by_routing_and_the_request_is_saved(tmp_path):
    (X, y), subjects = arrays(24), np.arange(24) // 6
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(model(parts=["csp"]), {"fmin": [0]}, cv=2)
        routed = search.fit(X, y, subjects=subjects).best_estimator_
        assert routed.estimators_[0].normalize  # as only pooled fits have it
        sf.save(routed.set_fit_request(subjects="person"), tmp_path / "a.finet")
        requests = sf.load(tmp_path / "a.finet").get_metadata_routing().fit.requests
    assert requests == {"subjects": "person"}
    routed.predict = 0  # a note that hides a method
    with pytest.raises(ValueError, match="was not written"):
        sf.save(routed, tmp_path / "b.finet")
    assert not (tmp_path / "b.finet").exists()


def test_a_warm_start_knows_the_first_fits_trials():
    (X, y), new = arrays(20), arrays(12, random_state=1)
    found = model(warm_start=True).fit(X, y).fit(*new).explain(X, y)
    assert any("TRAINED ON" in caution for caution in found.cautions)


def people(n, n_trials, **changes):
    """Return each person's trials, with channel gains of their own."""
    gains = np.exp(np.random.default_rng(0).normal(0, 0.3, (n, 6, 1)))
    cohort = [arrays(n_trials, random_state=seed, **changes) for seed in range(n)]
    return [(X * own, y) for (X, y), own in zip(cohort, gains, strict=True)]


def test_other_people_help_and_cannot_mislead(tmp_path):
    cohort = people(7, 80, amplitude=4)
    X, y = map(np.concatenate, zip(*cohort[:3], strict=True))
    shared = model(warm_start=True).fit(X, y, subjects=np.repeat(list("abc"), 80))
    sf.save(shared, tmp_path / "shared.finet")
    shared = sf.load(tmp_path / "shared.finet")
    gains = [
        copy.deepcopy(shared).fit(X[:10], y[:10]).score(X[10:], y[10:])
        - model().fit(X[:10], y[:10]).score(X[10:], y[10:])
        for X, y in cohort[3:]
    ]
    assert np.mean(gains) > 0.05
    X, y = arrays()
    assert shared.fit(X[:60], 1 - y[:60]).score(X[60:], 1 - y[60:]) > 0.85
    with pytest.raises(ValueError, match="classes of the last fit"):
        shared.fit(X, y + 1)


def test_who_is_who_is_not_taken_for_a_label():
    X = np.concatenate([X for X, _ in people(20, 10, effect=0)])
    person = np.repeat(np.arange(20), 10)
    rows = np.random.default_rng(0).permutation(120)  # so no stretch is one person's

    def confidence(subjects):
        fitted = model().fit(X[rows], person[rows] % 2, subjects)
        return fitted.predict_proba(X[120:]).max(axis=1).mean()

    assert confidence(person[rows]) < 0.65 < confidence(None)


def test_a_gpu_gives_a_warning():
    with pytest.warns(UserWarning, match="running on the CPU"):
        assert model(device="cuda").fit(*arrays(20)).device_ == "cpu"


def test_it_needs_no_torch():
    code = (
        "import sys, numpy, sklearn_finet as sf; X = numpy.random.randn(8, 2, 99);"
        "sf.SignatureClassifier(sfreq=99).fit(X, [0, 1] * 4);"
        "sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.real_data
@pytest.mark.parametrize(("dataset", "subject"), [("cvep", 1), ("ssvep", 3), ("2b", 4)])
def test_real_recordings(dataset, subject):
    data = recordings.load(dataset, subject)
    train, test = next(recordings.protocol(dataset, data.groups))
    fitted = sf.SignatureClassifier().fit(data.epochs[train], data.y[train])
    assert fitted.score(data.epochs[test], data.y[test]) > 0.8
