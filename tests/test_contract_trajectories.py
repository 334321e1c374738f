"""The input contract, row by row, for all decoders of trajectories."""

import copy
import pickle

import mne
import numpy as np
import pytest
import sklearn
import small
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, RegressorMixin, clone, is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import sklearn_finet
from sklearn_finet import ModuleRegressor, MSSincRegressor, PLSUKFRegressor, load, save
from sklearn_finet.datasets import simulate_pursuit
from sklearn_finet.metrics import neg_rmse_scorer, r_scorer, trajectory_r

NAMES = ["C3", "Cz", "C4", "Pz"]
SMALL = {"n_filters": 2, "depth": 2, "fmax": 8, "scales": (0.1,), "kernel_length": 0.1}
QUICK = {
    "MSSincRegressor": MSSincRegressor(
        0.3,
        **SMALL,
        dropout=0.1,
        max_epochs=6,
        batch_size=20,
        lr=0.03,
        sfreq=100,
        random_state=0,
    ),
    "ModuleRegressor": ModuleRegressor(
        small.linear,
        window=0.3,
        max_epochs=6,
        lr=0.03,
        batch_size=20,
        sfreq=100,
        random_state=0,
    ),
    "PLSUKFRegressor": PLSUKFRegressor(6, step=0.1, n_lags=3, sfreq=100),
}
SIM = simulate_pursuit(
    6, sources="C3", amplitude=40, ch_names=NAMES, duration=2, random_state=0
)
EPOCHS, X, Y = SIM.epochs, SIM.epochs.get_data(), SIM.y
X.flags.writeable = Y.flags.writeable = False
LENGTHS = [200, 150, 23, 181, 200, 97]
RAGGED = tuple([t[:, :n] for t, n in zip(a, LENGTHS, strict=True)] for a in (X, Y))


@pytest.fixture(scope="module", params=QUICK)
def fitted(request):
    return clone(QUICK[request.param]).fit(EPOCHS, Y)


@pytest.fixture(scope="module")
def expected(fitted):
    return fitted.predict(X)


@pytest.fixture
def fresh(fitted):
    return clone(fitted)


def close(a, b):
    assert_allclose(a, b, atol=0.05)  # of deviations of 50 mm and 150 mm/s


def test_no_regressor_is_missing():
    regressors = {n for n in sklearn_finet.__all__ if n.endswith("Regressor")}
    # SignatureRegressor takes one value a trial, and is in the battery of trials.
    assert regressors - {"SignatureRegressor"} == set(QUICK)


def test_decodes_in_the_form_and_units_of_y(fitted, expected):
    assert is_regressor(fitted)
    assert expected.shape == Y.shape
    assert trajectory_r(Y, expected) > 0.7
    residual = ((Y - expected) ** 2).mean(axis=(0, 2)) / Y.var(axis=(0, 2))
    assert fitted.score(X, Y) == pytest.approx(1 - residual.mean())
    assert residual.max() < 0.6


def test_units_of_y_carry_through(fresh, expected):
    shift = np.array([[300.0], [0.0]])
    close(fresh.fit(X, Y / 1000 + shift).predict(X) * 1000 - shift * 1000, expected)


@pytest.mark.parametrize("dtype", ["float32", "int16"])
def test_number_types_and_memory_maps(fresh, expected, dtype, tmp_path):
    np.save(tmp_path / "X.npy", (X * 1e8).astype(dtype))
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    assert trajectory_r(expected, fresh.fit(mapped, Y).predict(mapped)) > 0.999


def test_volts_or_microvolts_with_an_offset(fitted, fresh, expected):
    microvolts = X * 1e6 + 5000
    close(fresh.fit(microvolts, Y).predict(microvolts), expected)
    for decoder, other in (fresh, X), (fitted, microvolts):
        with pytest.raises(ValueError, match="different units"):
            decoder.predict(other)
        with pytest.raises(ValueError, match="different units"):
            decoder.stream().push(other[0, :, :10])


def test_epochs_in_every_form(fresh, expected):
    types = ["eeg"] * 5 + ["eog", "stim"]
    info = mne.create_info([*NAMES, "Oz", "EOG", "STI"], 100.0, types)
    info["bads"] = ["Oz"]
    raw = mne.io.RawArray(np.vstack([np.hstack(X), np.ones((3, 1200))]), info)
    events = mne.make_fixed_length_events(raw, duration=2)
    lazy = mne.Epochs(raw, events, tmin=0, tmax=1.99, baseline=None)
    fresh.set_params(sfreq=None).fit(lazy, Y)
    assert (fresh.ch_names_, fresh.sfreq_) == (NAMES, 100)
    close(fresh.predict([EPOCHS[i] for i in range(6)]), expected)
    close(fresh.predict(EPOCHS.copy().reorder_channels(NAMES[::-1])), expected)


def test_an_array_without_a_rate_warns_once(fresh, expected):
    with pytest.warns(UserWarning, match="sfreq") as caught:
        decoded = fresh.set_params(sfreq=None).fit(X, Y).predict(X)
    assert len(caught) == 1
    close(decoded, expected)


def test_other_rates_and_channels_are_named(fitted, fresh):
    with pytest.raises(ValueError, match="sfreq=250.*sfreq=100"):
        fresh.set_params(sfreq=250).fit(EPOCHS, Y)
    with pytest.raises(ValueError, match="50 Hz.*100 Hz"):
        fitted.predict(EPOCHS.copy().resample(50))
    with pytest.raises(ValueError, match="3 channels.*4"):
        fitted.predict(X[:, :3])


def test_trials_of_unequal_length(fitted, fresh, expected):
    for part, whole, n in zip(
        fitted.predict(RAGGED[0]), expected, LENGTHS, strict=True
    ):
        close(part, whole[:, :n])
    decoded = fresh.fit(*RAGGED).predict(RAGGED[0])
    assert trajectory_r(RAGGED[1], decoded) > 0.7
    assert isinstance(fresh.predict(X), list)


def test_samples_without_a_label_are_left_out(fresh):
    y = Y.copy()
    y[0], y[:, :, :20], y[1, 1, 100:] = np.nan, np.nan, np.nan
    decoded = fresh.fit(X, y).predict(X)
    assert np.isfinite(decoded).all()
    assert trajectory_r(y, decoded) > 0.7


def test_an_output_that_never_moves_is_predicted_exactly(fresh):
    y = np.stack([Y[:, 0], np.full_like(Y[:, 0], 0.1), Y[:, 1], 0 * Y[:, 0]], axis=1)
    decoded = fresh.fit(X, y).predict(X)
    assert_allclose(decoded[:, 1::2], y[:, 1::2])
    assert trajectory_r(Y, decoded[:, ::2]) > 0.6


@pytest.mark.parametrize(
    "change",
    [
        lambda X: X - X.mean(axis=1, keepdims=True),
        lambda X: X * np.array([1, 0, 1, 1])[:, None],
        lambda X: X[:, :1],
        lambda X: np.tile(X, (1, 3, 1)),
    ],
    ids=["average reference", "flat channel", "one channel", "more than trials"],
)
def test_awkward_channels(fresh, change):
    assert trajectory_r(Y, fresh.fit(change(X), Y).predict(change(X))) > 0.5


def spoilt(array, index, value):
    array = array.copy()
    array[index] = value
    return array


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        (spoilt(X, (2, 1, 7), np.nan), Y, "NaN in trial 2, channel 1"),
        (spoilt(X, (3, 0, 0), np.inf), Y, "infinity in trial 3, channel 0"),
        (X[0], Y, "must be 3-D"),
        (0 * X, Y, "flat"),
        (X, Y[:5], "6 trials, but y has 5"),
        (X, Y[..., :150], "200 samples in X, but 150 in y"),
        (RAGGED[0], RAGGED[1][::-1], "Trial 0 has 200 samples in X, but 97 in y"),
        (X, Y.transpose(0, 2, 1), "Transpose"),
        (X, Y[:, 0], r"y\[:, None\]"),
        (RAGGED[0], [y[0] for y in RAGGED[1]], r"trial\[None\]"),
        (X, [*Y[:5], Y[5, :1]], "Trial 5 of y has shape"),
        (X, Y * np.nan, "no labelled sample for output 0"),
        (X, spoilt(Y, np.s_[:, 1], np.nan), "no labelled sample for output 1"),
        (X, spoilt(Y, (4, 0, 0), np.inf), "infinity in trial 4"),
        (X, ["left", "right"] * 3, "must hold numbers"),
        (X, None, "requires y"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named_and_changes_nothing(fitted, X, y, message):
    before = dict(vars(fitted))
    with pytest.raises(ValueError, match=message):
        fitted.fit(X, y)
    assert vars(fitted).keys() == before.keys()
    assert all(value is before[name] for name, value in vars(fitted).items())


@pytest.mark.parametrize("name", ["MSSincRegressor", "PLSUKFRegressor"])
def test_fmax_above_nyquist(name):
    with pytest.raises(ValueError, match="fmax=60.*Nyquist"):
        clone(QUICK[name]).set_params(fmax=60).fit(X, Y)


def test_unfitted(fresh, tmp_path):
    for call in lambda: fresh.predict(X), fresh.stream, lambda: save(fresh, tmp_path):
        with pytest.raises(NotFittedError):
            call()


@pytest.mark.parametrize("cut", [1, 37, 150])
def test_later_samples_do_not_change_earlier_predictions(fitted, expected, cut):
    changed = X.copy()
    changed[..., cut:] = 3 * X[::-1, :, cut:] + 1e-5
    decoded = fitted.predict(changed)
    assert_array_equal(decoded[..., :cut], expected[..., :cut])
    assert np.abs(decoded - expected)[..., cut:].mean() > 10


@settings(max_examples=8)
@given(st.lists(st.integers(0, 200), max_size=12))
def test_any_chunks_give_what_predict_gives(fitted, expected, cuts):
    streams = fitted.stream(), fitted.stream()  # side by side, to show independence
    parts = [
        [stream.push(chunk) for stream, chunk in zip(streams, chunks, strict=True)]
        for chunks in np.split(X[:2], sorted(cuts), axis=2)
    ]
    close(np.concatenate(parts, axis=2), expected[:2])
    assert streams[0].n_samples == 200


def test_a_stream_outlives_bad_chunks_and_a_refit(fitted, expected):
    decoder = copy.deepcopy(fitted)
    stream = decoder.stream()
    first = [stream.push(X[0, :, i : i + 1]) for i in range(33)]
    with pytest.raises(ValueError, match="NaN"):
        stream.push(np.full((4, 5), np.nan))
    with pytest.raises(ValueError, match="4 channels"):
        stream.push(X[0, :, :10].T)
    decoder.fit(X, -Y)
    close(np.hstack([*first, stream.push(X[0, :, 33:])]), expected[0])


def test_repeatable_and_leaves_globals_alone(fresh, expected):
    def state():
        numpy_state = pickle.dumps(np.random.get_state())  # noqa: NPY002
        return numpy_state, torch.get_rng_state().tolist(), torch.get_num_threads()

    before, params = state(), fresh.get_params()
    fresh.fit(X[:3, :2, :90], np.tile(Y[:3, :, :90], (1, 2, 1)))
    assert_array_equal(fresh.fit(X, Y).predict(X), expected)
    assert state() == before
    assert fresh.get_params() == params


@pytest.mark.filterwarnings("ignore:module is code")
def test_pickle_and_save(fitted, expected, tmp_path):
    save(fitted, tmp_path / "model")
    code = {"module": fitted.module} if hasattr(fitted, "module") else {}
    for restored in (
        pickle.loads(pickle.dumps(fitted)),
        load(tmp_path / "model", **code),
    ):
        assert_array_equal(restored.predict(EPOCHS), expected)
        close(restored.stream().push(X[0]), expected[0])


def test_model_selection_on_whole_trials(fresh):
    by_hand = trajectory_r(Y[:3], clone(fresh).fit(X[3:], Y[3:]).predict(X[:3]))
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_val_score(
            make_pipeline(fresh), EPOCHS, Y, scoring=r_scorer, cv=2
        )
    assert scores[0] == pytest.approx(by_hand)
    search = GridSearchCV(
        fresh,
        {"fmax": [3, 4]} if hasattr(fresh, "fmax") else {"window": [0.2, 0.3]},
        scoring={"r": r_scorer, "rmse": neg_rmse_scorer},
        refit="r",
        cv=2,
        error_score="raise",
    ).fit(*RAGGED)
    assert search.best_score_ > 0.3
    assert (search.cv_results_["mean_test_rmse"] < 0).all()


def test_parallel_folds_agree(fresh):
    with parallel_config("threading"):  # where folds share torch's generator
        parallel = cross_val_score(fresh, X, Y, cv=2, n_jobs=2)
    assert_array_equal(parallel, cross_val_score(fresh, X, Y, cv=2))


class Tabular(RegressorMixin, BaseEstimator):
    """Make each row a trial of two samples, and check nothing.

    The networks take them as ready-made windows, and PLS+UKF with constant targets.
    """

    def __init__(self, name=None):
        self.name = name

    def trials(self, X):
        if hasattr(X, "tocsr") or np.ndim(X := np.asarray(X)) != 2:
            return X
        return np.stack([np.zeros_like(X), X], axis=2)

    def fit(self, X, y):
        decoder = clone(QUICK[self.name]).set_params(sfreq=10)
        if y is not None:
            y = np.asarray(y)
            self.shape_ = y.shape[1:]
        if self.name == "MSSincRegressor":
            decoder.set_params(fmax=4, n_filters=4, dropout=0, drift=0)
        if self.name != "PLSUKFRegressor":
            decoder.set_params(window=0.2, lr=0.1, batch_size=100)
        elif y is not None:
            y = np.stack([y[:, None] if y.ndim == 1 else y] * 2, axis=2)
            decoder.set_params(fmax=4, position_outputs=list(range(y.shape[1]))[:3])
        self.decoder_ = decoder.fit(self.trials(X), y)
        self.n_features_in_ = decoder.n_features_in_
        return self

    def predict(self, X):
        decoded = getattr(self, "decoder_", QUICK[self.name]).predict(self.trials(X))
        last = decoded[..., -1] if decoded.ndim == 3 else decoded
        return last.reshape(-1, *self.shape_)

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.target_tags = QUICK[self.name].__sklearn_tags__().target_tags
        return tags


EXEMPT = {
    "check_n_features_in_after_fitting": "the error speaks of channels, not features",
    "check_estimators_empty_data_messages": "the error speaks of channels",
}


@pytest.mark.parametrize("name", QUICK)
def test_sklearn_checks(name):
    results = check_estimator(
        Tabular(name), expected_failed_checks=EXEMPT, on_fail=None, on_skip=None
    )
    failed = {
        r["check_name"]: r["exception"] for r in results if r["status"] == "failed"
    }
    assert not failed, "\n".join(f"{k}: {str(v)[:250]}" for k, v in failed.items())
    assert sum(r["status"] == "passed" for r in results) >= 40
