import lab
import mne
import numpy as np
import pandas as pd
import pytest
from lab import AS_IS, EVENTS, NAMES, make_raw

from sklearn_finet.recordings import read_cohort


def test_every_column_reaches_the_metadata_of_the_kept_trials(tmp_path):
    for person in (1, 2):
        raw = make_raw(person)
        raw[:, 200:300] = np.nan
        rt = ["0.5", "n/a", "0.7", "1", "0.2", "0.3", "0.4", "0.9"]
        table = pd.DataFrame({"rt": rt, "class": list("xyxyxyxy"), "age": range(8)})
        epochs = mne.Epochs(raw, tmin=0, tmax=0.99, baseline=None, metadata=table)
        lab.write(epochs, tmp_path / f"sub-0{person}-epo.fif")
    (people := tmp_path / "p.csv").write_text("id;age;sex\n2;40,5;f\n1;31;n/a\n")
    read = read_cohort(tmp_path / "*.fif", ["T2"], participants=people, **AS_IS)
    assert read.participant_columns == ["participants_age", "sex"]
    first, second = (epochs.metadata for epochs in read.subjects.values())
    np.testing.assert_array_equal(second.rt, [np.nan, 1, 0.3, 0.9])
    assert second.age.tolist() == [1, 3, 5, 7]
    assert second[["class", "events_class", "sex"]].iloc[0].tolist() == ["T2", "y", "f"]
    assert (first.participants_age[0], second.participants_age[0]) == (31, 40.5)
    assert first.sex.isna().all()
    kept = read_cohort(tmp_path / "*.fif", ["T1"], **AS_IS).subjects["sub-01"]
    assert kept.metadata.rt.tolist() == [0.7, 0.2, 0.4]
    people.write_text("id,age\nann,3\nbob,4\n")
    with pytest.raises(ValueError, match="p.csv lists ann, bob"):
        read_cohort(tmp_path / "*.fif", participants=people)


def test_eog_is_kept_on_request_and_filtered_like_the_rest():
    names = ["VEOG", *NAMES, "EXG3", "EMG"]
    raw = make_raw(names=names, kinds=["eeg"] * 7 + ["eog", "eeg"])
    read = read_cohort(raw, EVENTS, (0, 1), eog=True)
    epochs = read.subjects["recording"]
    assert epochs.get_channel_types() == ["eeg"] * 6 + ["eog"] * 2
    assert read.settings["channels"] == list(NAMES)
    named = read_cohort(raw, EVENTS, (0, 1), channels=epochs.ch_names)
    np.testing.assert_allclose(
        epochs.get_data(), named.subjects["recording"].get_data()
    )


def test_stages_and_blocks_are_filled_with_windows_and_cues_are_not():
    data = np.random.default_rng(0).normal(0, 1e-5, (2, 10000))
    raw = mne.io.RawArray(data, mne.create_info(["C3", "C4"], 100, "eeg"))
    raw.set_annotations(mne.Annotations([0, 35, 65], [35, 30, 35], ["N2", "W", "N2"]))
    read = read_cohort(raw, ["N2", "W"], (0, 15), band=None)
    assert read.trials.onset.tolist() == [0, 15, 35, 50, 65, 80]
    assert read.trials["class"].tolist() == ["N2", "N2", "W", "W", "N2", "N2"]
    got = read.subjects["recording"].get_data()[3]
    np.testing.assert_array_equal(got, data[:, 5000:6500])
    assert len(read_cohort(raw, ["W"], (0, 15), tile=False).trials) == 1
    assert "`tile`" in read_cohort(raw, ["W"], (-0.2, 1)).doubts[0]
    raw.set_annotations(mne.Annotations([10, 20], 4.1, "cue"))
    assert len(read_cohort(raw, ["cue"], (0, 1)).trials) == 2
    tiled = read_cohort(raw, ["cue"], (1, 2), tile=True)
    assert tiled.trials.onset.tolist() == [10, 11, 12, 20, 21, 22]
