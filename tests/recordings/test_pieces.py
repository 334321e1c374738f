"""Reading in pieces gives what reading at once gives, in less memory."""

import tracemalloc

import lab
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lab import EVENTS, make_raw

from sklearn_finet.recordings import filtering, read_cohort

BANDS = st.sampled_from([(0.1, 40), (4, None), (None, 20), (None, None)])


@given(BANDS, st.integers(2, 900), st.integers(5, 400))
def test_the_filter_in_pieces_is_the_filter_at_once(band, length, step):
    data = 100 + np.random.default_rng(length).normal(size=(2, length + 9))
    pieces = filtering.band_pass_pieces(
        lambda start, stop: data[:, start:stop].copy(), 7, 7 + length, step, 100, band
    )
    joined = np.hstack([piece for _, piece in pieces][::-1])
    wanted = filtering.band_pass(data[:, 7 : 7 + length], 100, band)
    np.testing.assert_allclose(joined, wanted, atol=1e-9)


@pytest.mark.parametrize("samples", [23, 130, 521])
@pytest.mark.parametrize("sfreq", [None, 64])
def test_trials_and_gaps_do_not_depend_on_the_pieces(samples, sfreq, monkeypatch):
    raw = lab.add(make_raw(), "Pz", np.full(1500, np.nan))
    raw[:6, 510:545], raw[2, 1000], raw[:6, 650:660] = 0, np.nan, 1e-5
    whole = read_cohort(raw, EVENTS, (-0.2, 1), sfreq=sfreq)
    assert whole.trials.dropped.tolist() == ["", "", "a gap", "", "", "a gap", "", ""]
    monkeypatch.setattr(filtering, "PIECE", 7 * samples)
    pieces = read_cohort(raw, EVENTS, (-0.2, 1), sfreq=sfreq)
    assert pieces.notes == whole.notes
    got, wanted = (c.subjects["recording"].get_data() for c in (pieces, whole))
    np.testing.assert_allclose(got, wanted, atol=1e-15)


def test_memory_does_not_grow_with_the_recording(tmp_path, monkeypatch):
    monkeypatch.setattr(filtering, "PIECE", 2**16)
    peaks = []
    for seconds in (100, 1000):
        data = np.random.default_rng(0).normal(0, 1e-5, (9, 250 * seconds))
        data[8] = np.isin(np.arange(250 * seconds), [500, 5000, 9000])
        info = mne.create_info(9, 250, ["eeg"] * 8 + ["stim"])
        path = lab.write(mne.io.RawArray(data, info), tmp_path / f"{seconds}_raw.fif")
        read_cohort(path, ["1"], (0, 1))  # imports what it needs
        tracemalloc.start()
        read_cohort(path, ["1"], (0, 1))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.1 * data.nbytes  # less than one channel


def test_corrections_of_a_recording_on_disk_are_kept(tmp_path):
    raw = make_raw().set_eeg_reference(projection=True)
    path = lab.write(raw, tmp_path / "a_raw.fif")
    wanted = lab.slices(raw.apply_proj())[:, [5, 0]]
    epochs = mne.Epochs(mne.io.read_raw(path), tmin=0, tmax=0.99, baseline=None)
    for unloaded in (mne.io.read_raw(path).apply_proj(), epochs):
        read = read_cohort(unloaded, EVENTS, **lab.AS_IS, channels=["C4", "F3"])
        got = read.subjects["recording"].get_data()
        np.testing.assert_allclose(got, wanted, atol=1e-12)
        assert not unloaded.preload
    alone = make_raw().set_eeg_reference(projection=True).pick(["Cz"])
    assert "not applied" in read_cohort(alone, EVENTS, (0, 1)).doubts[0]


@pytest.mark.parametrize("band", [(0.3, 3), (0.1, 5), (0.1, 12)])
@pytest.mark.parametrize("names", [["Cz"], lab.NAMES])
def test_slow_trials_are_copies_only_if_they_are(band, names):
    data = np.random.default_rng(0).normal(0, 1e-5, (len(names), 30000))
    raw = mne.io.RawArray(data, mne.create_info(list(names), 100, "eeg"))
    raw.set_annotations(mne.Annotations(np.arange(2, 290), 0, ["T1", "T2"] * 144))
    trials = read_cohort([raw, raw.copy()], EVENTS, (0, 1), band=band).trials
    assert trials.dropped.tolist() == [""] * 288 + ["a copy"] * 288
