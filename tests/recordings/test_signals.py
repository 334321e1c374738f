import shutil

import lab
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lab import AS_IS, EVENTS, NAMES, ONSETS, make_raw

from sklearn_finet.recordings import read_cohort, read_epochs


def read(files, events=EVENTS, **options):
    cohort = read_cohort(files, events, **AS_IS | options)
    return next(iter(cohort.subjects.values())), cohort


def test_the_filter_is_mnes_butterworth_and_the_users_raw_is_unchanged():
    raw = make_raw(first_samp=321)
    before = raw.get_data()
    epochs, _ = read(raw, band=(4, 30))
    np.testing.assert_array_equal(raw.get_data(), before)
    raw.filter(4, 30, method="iir", iir_params={"order": 4, "ftype": "butter"})
    np.testing.assert_allclose(epochs.get_data(), lab.slices(raw), atol=1e-8)


@given(
    st.sampled_from([100.0, 160.0, 256.0, 600.615]),
    st.sampled_from([None, 64.0, 125.0]),
    st.sampled_from([-0.3, 0.0, 0.25]),
)
def test_a_resampled_trial_is_the_signal_at_its_own_times(rate, sfreq, start):
    def wave(times):
        return np.sin(2 * np.pi * 11.3 * times) + np.sin(2 * np.pi * 3.1 * times) + 50

    info = mne.create_info(["C3"], rate, "eeg")
    raw = mne.io.RawArray(wave(np.arange(6 * rate) / rate)[None], info)
    onsets = np.array([301, 402]) * int(rate // 100) / rate
    raw.set_annotations(mne.Annotations(onsets, 0, ["T1", "T2"]))
    epochs, _ = read(raw, window=(start, start + 0.5), sfreq=sfreq, band=(None, 45))
    assert abs(epochs.tmin - start) <= 0.51 / epochs.info["sfreq"]
    wanted = wave(onsets[:, None] + epochs.times)
    np.testing.assert_allclose(epochs.get_data()[:, 0], wanted, atol=0.02)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        *((value, "a gap") for value in (np.nan, np.inf, 0.0)),
        *((text, "a break") for text in ("EDGE boundary", "boundary", "New Segment/")),
        ("BAD_blink", "marked bad"),
    ],
)
def test_only_the_trial_that_meets_a_fault_is_lost(fault, reason):
    raw = make_raw()
    clean = read(raw, band=(2, 40))[0].get_data()
    if isinstance(fault, str):
        raw.annotations.append(5.5, 0.1, fault)
    else:
        raw[:, 520:550] = fault
    if reason != "marked bad":
        raw[:, 550:] = raw.get_data()[:, 550:] + 0.05  # the amplifier starts elsewhere
    epochs, cohort = read(raw, band=(2, 40))
    assert cohort.trials.dropped.tolist() == ["", "", reason] + [""] * 5
    np.testing.assert_allclose(epochs.get_data(), np.delete(clean, 2, 0), atol=1e-6)


def test_trials_beyond_the_ends_are_counted():
    _, cohort = read(make_raw(), window=(-2.5, 3))
    assert "6 of 8 trials" in cohort.notes[0]
    assert "beyond the recording (left: 1, right: 1)" in cohort.notes[0]
    assert "overlap" in cohort.doubts[0]
    with pytest.raises(ValueError, match="0 of 8 trials"):
        read(make_raw(), window=(0, 400))


def test_other_signals_typed_as_eeg_are_left_out_and_named():
    others = ["EOG-left", "VEOG", "EMG chin", "EKG", "EXG1", "EEG A2-A1", "GyroX"]
    raw = make_raw(names=[*NAMES, *others])
    lab.add(raw, "Ch14", np.arange(1500) % 128)
    lab.add(raw, "Pz", np.zeros(1500))
    lab.add(raw, "Oz", np.full(1500, np.nan))
    epochs, cohort = read(raw)
    assert epochs.ch_names == list(NAMES)
    assert all(name in cohort.notes[-1] for name in raw.ch_names[6:])
    assert read(raw, channels=["c*z", "veog"])[0].ch_names == ["Cz", "VEOG"]
    assert read(raw, exclude="F*")[0].ch_names == ["C3", "Cz", "C4"]
    with pytest.raises(ValueError, match="no channel 'C9'"):
        read(raw, channels=["C9"])
    assert "FDI" in read(make_raw(names=[*NAMES, "FDI"]))[1].doubts[0]


def test_runs_in_another_order_and_spelling():
    first = make_raw()
    second = make_raw(1, [f"EEG {name.upper()}-REF" for name in NAMES[::-1]])
    second.info["bads"] = ["EEG F3-REF"]
    epochs, cohort = read([first, second])
    assert epochs.ch_names == list(NAMES[1:])
    wanted = lab.slices(second, picks=second.ch_names[-2::-1])
    np.testing.assert_array_equal(epochs.get_data()[8:], wanted)
    assert any("missing in another file: F3" in note for note in cohort.notes)


@pytest.mark.parametrize("epoched", [False, True])
def test_a_pending_reference_is_applied_without_the_emg(epoched, tmp_path):
    raw = make_raw(names=[*NAMES, "EMG"]).set_eeg_reference(projection=True)
    wanted = lab.slices(raw) - lab.slices(raw).mean(axis=1, keepdims=True)
    if epoched:
        raw = mne.Epochs(raw, tmin=0, tmax=0.99, baseline=None, proj=False)
    epochs, _ = read(lab.write(raw, tmp_path / "a.fif"), channels=["C4", "F3"])
    np.testing.assert_allclose(epochs.get_data(), wanted[:, [5, 0]], atol=1e-11)


def test_contacts_of_mixed_types_are_kept_and_meg_types_are_chosen():
    names = ["C3", "T3", "T7", "LOC1", "Cz", "EKG"]
    raw = make_raw(names=names, kinds=["ecog", "seeg", "seeg", "seeg", "eeg", "seeg"])
    epochs, cohort = read(raw)
    assert epochs.ch_names == names[:4]
    assert set(epochs.get_channel_types()) == {"seeg"}
    assert "intracranial is used" in cohort.doubts[0]
    assert set(read(make_raw(), intracranial=True)[0].get_channel_types()) == {"seeg"}
    meg = make_raw(kinds=["mag", "grad", "grad"] * 2)
    assert read(meg, channels="mag")[0].ch_names == ["F3", "C3"]
    kinds = ["mag", "grad", "eeg"] * 2
    assert read(make_raw(kinds=kinds))[0].get_channel_types() == kinds


@pytest.mark.parametrize(
    ("kind", "mains", "band", "sfreq"),
    [
        ("eeg", None, (0.1, 48), 125),
        ("eeg", 60, (0.1, 58), 1000 / 6),
        ("ecog", 50, (0.1, 200), 500),
    ],
)
def test_the_default_band_follows_the_data(kind, mains, band, sfreq):
    raw = make_raw(kinds=kind, sfreq=1000)
    raw.info["line_freq"] = mains
    cohort = read_cohort(raw, EVENTS, (0, 1))
    assert (cohort.settings["band"], cohort.settings["sfreq"]) == (band, sfreq)
    assert cohort.subjects["recording"].info["line_freq"] == mains


def test_a_subjects_bad_channel_is_interpolated_as_mne_does():
    raws = [make_raw(seed) for seed in range(3)]
    for raw in raws:
        raw.set_montage("easycap-M1")
    raws[1].info["bads"] = ["Cz"]
    cohort = read_cohort(raws, EVENTS, **AS_IS, subjects="file")
    named, _ = read(raws[1], channels=NAMES)
    wanted = lab.slices(raws[1].interpolate_bads(origin=(0, 0, 0.04)))
    np.testing.assert_allclose(cohort.subjects["recording 2"].get_data(), wanted)
    np.testing.assert_allclose(named.get_data(), wanted)


def test_copies_are_left_out_however_they_were_saved(tmp_path):
    raw = make_raw()
    path = lab.write(raw, tmp_path / "a.edf")
    files = [
        *(path, path, shutil.copy(path, tmp_path / "a copy.edf")),
        lab.write(raw.copy().crop(4, 12.2).filter(2, 35), tmp_path / "part.fif"),
        lab.write(raw.copy().resample(200), tmp_path / "faster.vhdr"),
        lab.write(make_raw(1), tmp_path / "b.edf"),
    ]
    with pytest.warns(UserWarning, match="repeats trials|sampled at"):
        epochs = read_epochs(files, EVENTS, (0, 1), verbose=False)
    assert epochs.metadata.file.tolist() == ["a.edf"] * 8 + ["b.edf"] * 8
    with pytest.raises(ValueError, match="same signals as a.edf, but with the subject"):
        read(files, subjects="file")
    with pytest.raises(ValueError, match="but with the class"):
        read(files[1:3], None, label="file")


def test_trials_that_share_a_strong_response_or_mains_are_not_copies():
    raw = make_raw()
    data = raw.get_data() + 1e-2 * np.sin(2 * np.pi * 20 * raw.times)
    for at in ONSETS:
        data[:, at : at + 100] += 1e-3 * np.random.default_rng(1).normal(size=100)
    raw[:] = data
    assert len(read(raw)[0]) == 8


def test_the_methods_say_what_was_really_applied():
    raw = make_raw()
    raw.annotations.append(2.5, 0.1, "BAD_blink")
    text = " ".join(read_cohort(raw, EVENTS, (0, 1), band=(1, 15)).methods)
    assert "high-pass filtered at 1 Hz and low-pass filtered at 15 Hz" in text
    assert "from 100 Hz to 50 Hz" in text
    assert "Of 8 trials, 7 were kept (1 had been marked as bad)" in text
    cut = mne.Epochs(make_raw(), tmin=0, tmax=1, baseline=None)
    assert "were low-pass filtered at 48 Hz" in read_cohort(cut).methods[0]
