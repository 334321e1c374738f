"""Where trials meet: names, order, start times, axes and size, for each kind of job."""

import tracemalloc

import mne
import numpy as np
import pytest
import small
from sklearn.base import is_regressor

import sklearn_finet as sf
from sklearn_finet._inputs.montage import match, tidy
from sklearn_finet._inputs.ranges import default_fmax
from sklearn_finet._inputs.sources import take, unpack
from sklearn_finet.plotting.scalp import locate

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MAKERS = {
    "classifier": lambda **p: small.finet(n_filters=2, max_epochs=1, **p),
    "regressor": lambda **p: sf.PLSUKFRegressor(2, step=0.5, n_lags=2, fmax=0.9, **p),
    "transformer": sf.BandPower,
}
X, Y = small.shared().epochs.get_data()[:12], small.shared().y[:12]
NAMES = ["F3", "C3", "Cz", "T7", "CP3", "Pz"]
RESPELLED = ["f3", "EEG C3-REF", "CZ", "T3", "Cp3.", "Pz.."]


@pytest.fixture(params=MAKERS)
def make(request):
    return MAKERS[request.param]


def epochs(names=NAMES, types="eeg", tmin=0.0, data=X):
    return mne.EpochsArray(data.copy(), mne.create_info(names, 100.0, types), tmin=tmin)


def backwards(trials):
    return trials.copy().reorder_channels(trials.ch_names[::-1])


def lazy():
    """Return Epochs that are not loaded, and will lose their fourth trial."""
    raw = mne.io.RawArray(np.hstack(X), mne.create_info(NAMES, 100.0, "eeg"))
    raw.set_annotations(mne.Annotations(6.5, 0.1, "BAD_blink"))
    events = mne.make_fixed_length_events(raw, duration=2)
    return mne.Epochs(raw, events, tmin=0, tmax=1.99, baseline=None)


def fit(model, trials):
    path = np.random.default_rng(0).normal(size=(12, 2, 200)).cumsum(2)
    return model.fit(trials, path if is_regressor(model) else Y)


def output(model, trials):
    name = next(
        n for n in ("predict_proba", "transform", "predict") if hasattr(model, n)
    )
    return getattr(model, name)(trials)


def test_other_spelling_and_order_give_the_same_result(make):
    model, other = fit(make(), epochs()), backwards(epochs(RESPELLED))
    wanted, mixed = output(model, X), [epochs()[:5], other[5:]]
    for trials in (other, mixed):
        np.testing.assert_allclose(output(model, trials), wanted, rtol=1e-5)
    for refitted in (fit(make(), mixed), fit(make(ch_names=RESPELLED), epochs())):
        assert refitted.ch_names_ == NAMES
        np.testing.assert_allclose(output(refitted, X), wanted, rtol=1e-5)


def test_names_that_could_be_either_are_not_guessed():
    assert match(["T3", "T7"], ["T7", "T3"], True) == {"T3": 1, "T7": 0}
    assert match(["c3"], ["C3-A1", "C3-A2"], True) == {}
    assert match(["C3-A1", "C3-A2"], ["C3"], True) == {}
    assert match(["T3", "A1", "LH 1"], ["T7", "A1-A2", "POL LH1-Ref"], False) == {
        "LH 1": 2
    }
    with pytest.warns(UserWarning, match="'C3-LE' is taken for 'C3-A2'.*references"):
        assert match(["C3-A2"], ["C3-LE"], True) == {"C3-A2": 0}


def test_tidy_names():
    usual = mne.channels.make_standard_montage("biosemi64").ch_names + ["T3", "AFp3h"]
    assert [tidy(f"EEG {name.upper()}-REF") for name in usual] == usual
    assert [tidy(n) for n in ("Cp4.", "lh2.", "Fpz-Cz")] == ["CP4", "lh2.", "Fpz-Cz"]


def test_ch_names_in_another_order_than_the_epochs(make):
    with pytest.warns(UserWarning, match="another order.*Epochs' order is used"):
        assert fit(make(ch_names=NAMES[::-1]), epochs()).ch_names_ == NAMES


def test_another_start_is_warned_of(make):
    model = fit(make(), epochs())
    with pytest.warns(UserWarning, match="tmin=-1 s.*tmin=0 s") as told:
        output(model, epochs(tmin=-1))
    assert told[0].filename == __file__
    with pytest.warns(UserWarning, match="Item 1 .* tmin=-1 s, item 0 at tmin=0 s"):
        fit(make(), [epochs()[:6], epochs(tmin=-1)[6:]])
    output(model, epochs(tmin=0.01))  # rounded to the next sample
    output(fit(make(sfreq=100), X), epochs(tmin=-1))  # an array has no start


def test_contacts_may_be_mixed_and_are_no_scalp_sites(make):
    types = ["seeg", "ecog", "dbs"] * 2
    model = fit(make(), epochs(types=types))
    assert not model._layout.scalp
    assert locate(NAMES, model._layout.positions) is None
    with pytest.raises(ValueError, match=r"\['T7'\]; new: \['T3'\]"):
        output(model, epochs(types=types).rename_channels({"T7": "T3"}))
    with pytest.raises(ValueError, match="mix channel types"):
        fit(make(), epochs(types=["eeg", "seeg"] * 3))
    assert not fit(make(), epochs(types="mag"))._layout.scalp
    assert fit(make(), epochs())._layout.scalp


def test_mixed_sensors_give_what_they_would_in_one_unit(make):
    types = ["eeg", "mag", "grad"] * 2
    sizes = np.array([1, 1e-8, 3e-7] * 2)[:, None]
    mixed, even = epochs(types=types, data=X * sizes), epochs(types=types)
    found, wanted = (output(fit(make(), e), e) for e in (mixed, even))
    if make is sf.BandPower:  # its features keep each sensor's own unit
        found = found / np.repeat(sizes**2, found.shape[1] // 6)
    np.testing.assert_allclose(found, wanted, atol=1e-3 * np.abs(wanted).max())


def test_the_default_range_follows_the_data():
    assert default_fmax(256) == default_fmax(256, ["eeg"], 50) == 48
    assert default_fmax(256, ["mag", "grad"], 60) == 58
    assert default_fmax(1000, ["seeg"], 50) == 200
    assert default_fmax(80) == default_fmax(80, ["ecog"]) == 40


def test_trials_that_lazy_epochs_drop_are_announced(make):
    trials = lazy()
    with pytest.warns(UserWarning, match=r"drop 1 of their 12 trials.*\[3\].*drop_bad"):
        assert len(output(fit(make(), epochs()), trials)) == 11
    assert len(trials.events) == 12


def test_folds_take_the_trials_that_were_counted():
    rows = np.array([7, 0, 3])
    np.testing.assert_array_equal(unpack(take(lazy(), rows)).data, X[[8, 0, 4]])
    runs = [epochs()[:5], epochs()[5:]]
    np.testing.assert_array_equal(unpack(take(runs, rows)).data, X[rows])


def test_pending_projectors_are_announced(make):
    pending = epochs().set_eeg_reference(projection=True)
    with pytest.warns(UserWarning, match="not applied.*Average EEG.*apply_proj"):
        model = fit(make(), pending)
    with pytest.warns(UserWarning, match="not applied"):
        output(model, [pending])
    output(model, pending.apply_proj())


def test_transposed_arrays(make):
    swapped, hint = X.transpose(0, 2, 1), r"X.transpose\(0, 2, 1\)"
    with pytest.raises(UserWarning, match=f"200 channels of 6 samples.*{hint}"):
        fit(make(sfreq=100), swapped)
    with pytest.raises(ValueError, match=hint):
        fit(make(sfreq=100, ch_names=NAMES), swapped)
    with pytest.raises(ValueError, match=hint):
        output(fit(make(), epochs()), swapped)


def test_smoothness_tells_the_axes_where_their_lengths_mislead():
    noise = np.random.default_rng(0).normal(size=(4, 120, 400))
    meg = mne.filter.filter_data(noise, 100, None, 10)[..., :100]
    sf.BandPower(sfreq=100).fit(meg)
    with pytest.warns(UserWarning, match="transposed.*smoother from channel to"):
        sf.BandPower(sfreq=100).fit(meg.transpose(0, 2, 1))
    with pytest.warns(UserWarning, match="transposed.*more channels than samples"):
        sf.BandPower(sfreq=100).fit(noise[..., :100])
    sf.BandPower(sfreq=100, ch_names=range(120)).fit(noise[..., :100])


@pytest.mark.parametrize("axis", [(0,), (1,), (2,), (3,), (1, 4)])
def test_the_hint_for_spare_axes_removes_them(make, axis):
    with pytest.raises(ValueError, match="3-D") as error:
        fit(make(sfreq=100), np.expand_dims(X, axis))
    assert f"np.squeeze(X, axis={axis})" in str(error.value)


def test_a_channel_in_another_unit_is_named(make):
    data = X.copy()
    data[:, 4] = np.arange(200) % 128
    with pytest.raises(UserWarning, match=r"\['CP3'\] are up to .* counters"):
        fit(make(), epochs(data=data))


@pytest.mark.parametrize("make", [MAKERS["classifier"], sf.FBCSPClassifier])
def test_labels_as_mne_gives_them(make):
    text = np.array(["left", "right"])[Y]
    labels, model = text.astype("T"), make().fit(epochs(), text)
    assert model.score(epochs(), labels) == np.mean(model.predict(X) == text)
    np.testing.assert_array_equal(
        make().fit(epochs(), labels).predict(X), model.predict(X)
    )
    with pytest.raises(ValueError, match=r"shape \(12, 3\).*events\[:, 2\]"):
        make().fit(epochs(), epochs().events)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ((12, 2049, 10**4), "2,049 channels; the limit is 2,048"),
        ((12, 6, 10**8), "100,000,000 samples a trial; the limit"),
        ((10**8, 6, 200), "values; the limit"),
    ],
)
def test_too_much_is_refused_before_it_is_copied(make, shape, message):
    model, huge = make(sfreq=100), np.broadcast_to(1.0, shape)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            fit(model, huge)
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.filterwarnings("ignore:The number of unique classes")
def test_too_many_classes_or_outputs():
    trials = np.random.default_rng(0).normal(size=(1001, 2, 200))
    with pytest.raises(ValueError, match="1,001 classes"):
        sf.FBCSPClassifier(100).fit(trials, np.arange(1001))
    with pytest.raises(ValueError, match="1,001 outputs"):
        sf.PLSUKFRegressor(sfreq=100).fit(trials[:2], np.zeros((2, 1001, 200)))
