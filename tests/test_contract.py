"""The input contract: each test is one row of docs/data.md, over every estimator."""

import copy
import pickle
import warnings

import mne
import numpy as np
import pandas as pd
import pytest
import sklearn
import small
import torch
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_predict

import sklearn_finet as sf
from sklearn_finet.features import TimeDomainFeatures

NETWORKS = {
    "FINetClassifier": small.finet,
    "SincShallowNetClassifier": small.sinc,
    "EEGITNetClassifier": small.itnet,
    "ModuleClassifier": small.module,
}
CLASSIFIERS = NETWORKS | {
    "FBCSPClassifier": sf.FBCSPClassifier,
    "SignatureClassifier": sf.SignatureClassifier,
}
SUPERVISED = CLASSIFIERS | {
    "SignatureExtractor": lambda **p: sf.SignatureExtractor(small.finet(**p))
}
ALL = SUPERVISED | {
    "SignatureRegressor": sf.SignatureRegressor,
    "BandPower": sf.BandPower,
    "TimeDomainFeatures": TimeDomainFeatures,
}
RATE = small.SFREQ


def over(makers):
    return pytest.mark.parametrize("make", makers.values(), ids=list(makers))


def output(model, X):
    if is_regressor(model):
        return model.predict(X)
    return model.predict_proba(X) if is_classifier(model) else model.transform(X)


def assert_close(a, b, tolerance=1e-4):
    np.testing.assert_allclose(a, b, rtol=tolerance, atol=tolerance * np.abs(b).max())


@pytest.fixture
def epochs():
    return small.shared().epochs.copy()


@pytest.fixture
def X(epochs):
    return epochs.get_data() * 1e6


@pytest.fixture
def y():
    return small.shared().y


def test_no_estimator_is_missing_from_the_battery():
    elsewhere = {
        "MSSincRegressor",
        "ModuleRegressor",
        "PLSUKFRegressor",
        "NEWAXOVOClassifier",
    }
    estimators = {name for name in sf.__all__ if hasattr(getattr(sf, name), "fit")}
    assert estimators - elsewhere <= set(ALL)


@over(ALL)
def test_dtypes_read_only_and_memory_mapped(make, X, y, tmp_path):
    whole = (X * 20).round()
    np.save(tmp_path / "X.npy", whole.astype("f4"))
    forms = [whole, whole.astype("i2"), np.load(tmp_path / "X.npy", mmap_mode="r")]
    results = []
    for form in forms:
        form.flags.writeable = False
        results.append(output(make(sfreq=RATE).fit(form, y), form))
        np.testing.assert_array_equal(form, (X * 20).round())
    assert_close(results[1], results[0])
    assert_close(results[2], results[0])


@over(ALL)
def test_epochs_loaded_or_not_or_listed(make, epochs, y):
    data = epochs.get_data()
    extra = np.random.default_rng(0).normal(size=(len(data), 3, data.shape[2]))
    info = mne.create_info(
        [*epochs.ch_names, "STI", "EOG", "Oz"],
        RATE,
        ["eeg"] * 6 + ["stim", "eog", "eeg"],
    )
    info["bads"] = ["Oz"]
    raw = mne.io.RawArray(np.hstack(np.concatenate([data, extra], axis=1)), info)
    lazy = mne.Epochs(raw, epochs.events, tmin=0, tmax=1.99, baseline=None)
    wanted = output(make(sfreq=RATE).fit(data, y), data)
    for form in (epochs, lazy, [epochs[i] for i in range(len(y))]):
        model = make().fit(form, y)
        assert (model.sfreq_, model.ch_names_) == (RATE, list(small.CHANNELS))
        assert_close(output(model, form), wanted)
    assert not lazy.preload
    np.testing.assert_array_equal(epochs.get_data(), data)


@over(ALL)
def test_an_array_without_a_rate_warns_once(make, X, y):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = make().fit(X, y)
        output(model, X)
    assert ["sfreq" in str(w.message) for w in caught] == [True]
    if hasattr(model, "signatures_"):
        assert "rate assumed" in model.signatures_.plot().get_suptitle()


@over(ALL)
def test_contradictions_give_both_values(make, epochs, X, y):
    with pytest.raises(ValueError, match="sfreq=128.*sfreq=100"):
        make(sfreq=128).fit(epochs, y)
    model = make().fit(epochs, y)
    with pytest.raises(ValueError, match="200 Hz.*100 Hz"):
        output(model, epochs.copy().resample(200))
    with pytest.raises(ValueError, match="150.*200"):
        output(model, epochs.get_data()[..., :150])
    with pytest.raises(ValueError, match="5 channels.*6"):
        output(model, epochs.get_data()[:, :5])
    with pytest.raises(ValueError, match=r"\['Pz'\].*\['Oz'\]"):
        output(model, epochs.copy().rename_channels({"Pz": "Oz"}))
    turned = epochs.copy().reorder_channels(epochs.ch_names[::-1])
    assert_close(output(model, turned), output(model, epochs))


@over(CLASSIFIERS)
def test_unit_and_offset_do_not_matter(make, X, y):
    wanted = make(sfreq=RATE).fit(X, y).predict_proba(X)
    for form in (X * 1e-6, X + 1e5 * np.arange(6)[:, None]):
        assert_close(make(sfreq=RATE).fit(form, y).predict_proba(form), wanted, 5e-3)


@over(ALL)
def test_a_change_of_unit_is_caught(make, X, y):
    model = make(sfreq=RATE).fit(X, y)
    with pytest.raises(ValueError, match="different units"):
        output(model, X * 1e-6)


@over(CLASSIFIERS)
def test_labels_of_any_type(make, X, y):
    keep = (y == 0) | (np.arange(len(y)) % 2 == 0)  # unbalanced
    X, y = X[keep], y[keep]
    shuffled_index = pd.Series(np.array(["b", "a"])[y], index=np.arange(len(y))[::-1])
    for labels in (["z", "a"], [False, True], [1, 2], [769, 770], None):
        target = shuffled_index if labels is None else np.array(labels)[y]
        model = make(sfreq=RATE).fit(X, target)
        assert list(model.classes_) == sorted(set(target))
        predicted, proba = model.predict(X), model.predict_proba(X)
        assert np.mean(predicted == np.asarray(target)) > 0.75
        np.testing.assert_array_equal(model.classes_[proba.argmax(1)], predicted)
        np.testing.assert_allclose(proba.sum(1), 1)
        np.testing.assert_array_equal(
            model.decision_function(X) > 0, predicted == model.classes_[1]
        )


@over(NETWORKS)
@pytest.mark.parametrize("validation", [0, 0.2])
@pytest.mark.parametrize(("n", "batch"), [(33, 32), (20, 128), (4, 32)])
def test_awkward_batches(make, n, batch, validation, X, y):
    rows = np.argsort(y)[np.r_[: n // 2, -(n - n // 2) : 0]]
    model = make(
        sfreq=RATE, batch_size=batch, validation_fraction=validation, max_epochs=2
    )
    together = model.fit(X[rows], y[rows]).predict_proba(X)
    assert np.isfinite(together).all()
    assert_close(model.predict_proba(X[5:6]), together[5:6])


@over(ALL)
def test_two_trials_a_class_and_one_trial_alone(make, X, y):
    rows = np.argsort(y)[[0, 1, -2, -1]]
    model = make(sfreq=RATE).fit(X[rows], y[rows])
    assert_close(output(model, X[5:6]), output(model, X)[5:6])


DEGENERATE = {
    "average reference": lambda X: X - X.mean(1, keepdims=True),
    "flat channel": lambda X: X * (np.arange(6) != 3)[:, None],
    "one channel": lambda X: X[:, 1:2],
    "more channels than trials": lambda X: (
        np.random.default_rng(0).normal(size=(50, 6)) @ X
    ),
}


@over(ALL)
@pytest.mark.parametrize("change", DEGENERATE.values(), ids=list(DEGENERATE))
def test_degenerate_channels(make, change):
    sim = small.simulate(100, amplitude=20.0)
    X = change(sim.epochs.get_data())
    model = make(sfreq=RATE).fit(X[:40], sim.y[:40])
    assert np.isfinite(output(model, X[40:])).all()
    if is_classifier(model):
        assert model.score(X[40:], sim.y[40:]) > 0.65  # p = 0.01 by chance
    if hasattr(model, "signatures_"):
        assert np.isfinite(model.signatures_.to_frame()["value"]).all()


@over(ALL)
def test_bad_trials_are_named(make, X, y):
    model = make(sfreq=RATE, ch_names=small.CHANNELS)
    for value, word in ((np.nan, "NaN"), (-np.inf, "infinity")):
        broken = X.copy()
        broken[7, 2, 9] = value
        with pytest.raises(
            ValueError, match=rf"{word} in trial 7, channel 2 \(Cz\).*Drop"
        ):
            model.fit(broken, y)
    with pytest.raises(ValueError, match="3-D.*Reshape"):
        model.fit(X[:, 0], y)
    with pytest.raises(ValueError, match="minimum length|too short|at least"):
        model.fit(X[..., :2], y)
    with pytest.raises(NotFittedError):
        output(model, X)


@over(SUPERVISED)
def test_bad_labels_are_named(make, X, y):
    for labels, message in (
        (np.zeros_like(y), "only one class"),
        (y + np.linspace(0, 0.5, len(y)), "continuous"),
        (y[1:], "48 trials but y has 47"),
    ):
        with pytest.raises(ValueError, match=message):
            make(sfreq=RATE).fit(X, labels)


@over({k: v for k, v in SUPERVISED.items() if k != "ModuleClassifier"})
def test_fmax_above_nyquist(make, X, y):
    with pytest.raises(ValueError, match="fmax=60 Hz is above the Nyquist.*50 Hz"):
        make(sfreq=RATE, fmax=60).fit(X, y)


@over(ALL)
def test_repeatable_and_leaves_global_state_alone(make, epochs, y):
    def state():
        numpy = np.random.get_state()  # noqa: NPY002
        return (
            pickle.dumps(numpy),
            torch.get_rng_state().tolist(),
            torch.get_num_threads(),
        )

    before = state()
    first, second = (make().fit(epochs, y) for _ in range(2))
    reloaded = pickle.loads(pickle.dumps(second))
    np.testing.assert_array_equal(output(first, epochs), output(reloaded, epochs))
    assert state() == before


@over(CLASSIFIERS)
def test_same_result_in_two_processes(make, X, y):
    model = make(sfreq=RATE)
    serial, parallel = (
        cross_val_predict(model, X, y, cv=2, method="predict_proba", n_jobs=jobs)
        for jobs in (1, 2)
    )
    assert_close(parallel, serial, 1e-6)


@over(ALL)
def test_refit_clone_routing_and_storage(make, epochs, y, tmp_path):
    other = small.simulate(
        18, ch_names=("C3", "C4"), duration=2.5, sources=("C3", "C4")
    )
    model = make()
    params = repr(copy.deepcopy(model.get_params()))
    wanted = output(clone(model).fit(epochs, y), epochs)
    with sklearn.config_context(enable_metadata_routing=True):
        model.fit(other.epochs, other.y).fit(epochs, y)
    np.testing.assert_array_equal(output(model, epochs), wanted)
    assert repr(model.get_params()) == params


@over(ALL)
def test_a_pickle_does_not_grow_with_the_training_set(make, X, y):
    few, many = (
        len(pickle.dumps(make(sfreq=RATE).fit(X[:n], y[:n]))) for n in (16, 48)
    )
    added = X[16:].astype("f4").nbytes
    assert many - few < added / 10


@over({k: v for k, v in ALL.items() if k != "ModuleClassifier"})
def test_save_and_load(make, epochs, y, tmp_path):
    model = make().fit(epochs, y)
    sf.save(model, tmp_path / "model.finet")
    loaded = sf.load(tmp_path / "model.finet")
    np.testing.assert_array_equal(output(loaded, epochs), output(model, epochs))
    assert repr(loaded) == repr(model)


@over(NETWORKS)
def test_divergence_is_an_error_and_loses_nothing(make, epochs, y):
    model = make(warm_start=True).fit(epochs, y)
    wanted = model.predict_proba(epochs)
    with pytest.raises(ValueError, match="diverged.*Lower lr"):
        model.set_params(lr=1e30).fit(epochs, y)
    np.testing.assert_array_equal(model.predict_proba(epochs), wanted)


@over(CLASSIFIERS)
def test_a_channel_that_has_gone_flat_is_named(make, epochs, y):
    model = make().fit(epochs, y)
    with pytest.warns(UserWarning, match=r"\['C3'\] are flat"):
        model.predict(epochs.apply_function(lambda x: 0 * x, picks="C3"))
