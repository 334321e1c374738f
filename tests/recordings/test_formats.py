import os
from pathlib import Path

import edfio
import lab
import mne
import numpy as np
import pytest
from lab import AS_IS, EVENTS, NAMES, ONSETS, make_raw
from scipy.io import loadmat, savemat

from sklearn_finet.recordings import describe, formats, read_cohort

TRIALS = np.random.default_rng(0).normal(0, 10, (8, 3, 100))
CLASSES = np.array([1, 2] * 4)


def read(files, events=EVENTS, **options):
    cohort = read_cohort(files, events, **AS_IS | options)
    return next(iter(cohort.subjects.values())), cohort


def cells(items):
    found = np.empty(len(items), object)
    for i, item in enumerate(items):
        found[i] = item
    return found


@pytest.mark.parametrize("ending", ["edf", "bdf", "vhdr", "set", "fif"])
def test_endings_in_capitals(ending, tmp_path):
    lab.write(make_raw(), tmp_path / f"a.{ending}")
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_suffix(path.suffix.upper()))
    epochs, _ = read(tmp_path)
    np.testing.assert_allclose(epochs.get_data(), lab.slices(make_raw()), atol=1e-8)


@pytest.mark.parametrize("ending", ["vhdr", "set"])
def test_files_whose_names_were_swapped_keep_their_own_signals(ending, tmp_path):
    for seed in (1, 2):
        path = lab.write(make_raw(seed), tmp_path / f"S{seed}.{ending}")
        if ending == "set":  # as EEGLAB saves it in two files
            content = {k: v for k, v in loadmat(path).items() if k[0] != "_"}
            content["data"].T.astype("<f4").tofile(path.with_suffix(".fdt"))
            savemat(path, content | {"data": f"S{seed}.fdt"}, appendmat=False)
    assert not read(tmp_path / f"S1.{ending}")[1].doubts
    for old, new in [("S1", "S0"), ("S2", "S1"), ("S0", "S2")]:
        for path in list(tmp_path.glob(f"{old}.*")):
            path.rename(path.with_stem(new))
    epochs, cohort = read(tmp_path / f"S1.{ending}")
    np.testing.assert_allclose(epochs.get_data(), lab.slices(make_raw(2)), atol=1e-8)
    assert "renamed" in cohort.doubts[0]


def test_each_channel_of_an_edf_keeps_its_rate_and_its_unit(tmp_path):
    raw, rng = make_raw(), np.random.default_rng(1)
    raw[:, 500:560] = 0
    codes = np.isin(np.arange(6000), 4 * ONSETS) * 7.0
    signals = [
        *(
            edfio.EdfSignal(1e6 * x, 100, label=name, physical_dimension="uV")
            for name, x in zip(NAMES, raw.get_data(), strict=True)
        ),
        edfio.EdfSignal(rng.normal(size=6000), 400, label="ECG"),
        edfio.EdfSignal(
            rng.normal(size=1500), 100, label="Belt", physical_dimension="N"
        ),
        edfio.EdfSignal(codes, 400, label="DIG DTRIG", physical_range=(-32768, 32767)),
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    epochs, cohort = read(tmp_path / "a.edf", ["7"])
    assert cohort.trials.dropped.tolist() == ["", "", "a gap"] + [""] * 5
    wanted = lab.slices(raw, np.delete(ONSETS, 2))
    np.testing.assert_allclose(epochs.get_data(), wanted, atol=1e-8)


def test_eeglab_gives_its_fields_its_reaction_times_and_its_rejections(tmp_path):
    rows = [
        (kind, 100.0 * trial + at, trial + 1.0, 0.5 * trial)
        for trial in range(8)
        for kind, at in (("cue", 1), ("press", 31 + trial))
    ]
    event = np.array(
        rows, [(name, "O") for name in ("type", "latency", "epoch", "load")]
    )
    content = {"data": TRIALS.transpose(1, 2, 0), "srate": 100.0, "nbchan": 3.0}
    content |= {"trials": 8.0, "pnts": 100.0, "xmin": 0.0, "xmax": 0.99, "event": event}
    content["chanlocs"] = np.array([(name,) for name in NAMES[:3]], [("labels", "O")])
    content["reject"] = {"rejthresh": 1.0 * (np.arange(8) == 1), "rejmanual": []}
    savemat(path := tmp_path / "a.set", content, appendmat=False)
    epochs, cohort = read(path, None)
    assert cohort.trials.dropped.tolist() == ["", "marked bad"] + [""] * 6
    np.testing.assert_allclose(epochs.metadata.press, 0.3 + np.r_[0, 2:8] / 100)
    content |= {"data": np.hstack(TRIALS), "trials": 1.0, "pnts": 800.0, "xmax": 7.99}
    savemat(path, content, appendmat=False)
    epochs, _ = read(path, ["cue"])
    np.testing.assert_allclose(epochs.get_data(), TRIALS * 1e-6)
    assert epochs.metadata.load.tolist() == [0.5 * trial for trial in range(8)]


def test_xdf_markers_are_moved_by_their_clocks_offset_and_gaps_are_kept(tmp_path):
    path = lab.write_xdf(
        make_raw(), tmp_path / "a.xdf", offset=-37.5, lost=range(520, 530)
    )
    epochs, cohort = read(path)
    assert cohort.trials.dropped.tolist() == ["", "", "a gap"] + [""] * 5
    wanted = lab.slices(make_raw(), np.delete(ONSETS, 2))
    np.testing.assert_allclose(epochs.get_data(), wanted, atol=1e-11)
    assert epochs.ch_names == list(NAMES)
    with pytest.raises(ValueError, match="'amp' .EEG., 'cues' .Markers."):
        read(path, variable="other")


def test_fieldtrip_trials_of_different_lengths_and_averages(tmp_path):
    times = [np.arange(-10 - i, 90 - i) / 100 for i in range(8)]
    data = {"label": cells(NAMES[:3]), "trial": cells(TRIALS), "time": cells(times)}
    info = np.c_[CLASSES, np.arange(8) / 2]
    savemat(path := tmp_path / "a.mat", {"clean": data | {"trialinfo": info}})
    epochs, cohort = read(path, None, window=None)
    assert "-0.1 to 0.82 s" in cohort.doubts[0]
    np.testing.assert_allclose(epochs.get_data()[7], TRIALS[7, :, 7:] * 1e-6)
    assert epochs.metadata["class"].tolist() == ["1", "2"] * 4
    assert epochs.metadata.trialinfo2.tolist() == list(info[:, 1])
    shared = {"label": data["label"], "time": times[0]}
    savemat(
        path, {"face": shared | {"avg": TRIALS[0]}, "car": shared | {"avg": TRIALS[1]}}
    )
    epochs, _ = read(path, None, window=None)
    assert (epochs.metadata["class"].tolist(), epochs.tmin) == (["face", "car"], -0.1)


def test_files_of_averages_are_one_person_each(tmp_path):
    info = mne.create_info(list(NAMES[:3]), 100, "eeg")
    for i, person in enumerate(["ann", "bob"]):
        averages = [
            mne.EvokedArray(TRIALS[2 * i + j], info, comment=name)
            for j, name in enumerate(["face", "car"])
        ]
        mne.write_evokeds(tmp_path / f"{person}-ave.fif", averages)
    cohort = read_cohort(tmp_path, band=None)
    assert cohort.trials["class"].tolist() == ["face", "car"] * 2
    np.testing.assert_allclose(
        cohort.subjects["bob"].get_data(), TRIALS[2:4], rtol=1e-6
    )


def test_arrays_with_what_they_say_and_options_for_the_rest(tmp_path):
    savemat(path := tmp_path / "a.mat", {"data": TRIALS.T, "label": CLASSES})
    with pytest.raises(ValueError, match="sampling rate.*`rate`"):
        read(path, None)
    epochs, _ = read(path, None, rate=100, names=NAMES[:3], tmin=-0.2, window=None)
    np.testing.assert_allclose(epochs.get_data(), TRIALS * 1e-6)
    assert (epochs.ch_names, epochs.tmin) == (list(NAMES[:3]), -0.2)
    assert epochs.metadata["class"].tolist() == ["1", "2"] * 4

    np.save(path := tmp_path / "X.npy", TRIALS)
    np.save(tmp_path / "y.npy", CLASSES)
    with pytest.raises(ValueError, match="which axis of X"):
        read(path, None, rate=100)
    said = {"rate": 100, "axes": "trials,channels,times", "unit": "V", "column": "y"}
    epochs, _ = read(path, ["2"], metadata=tmp_path / "y.npy", **said)
    np.testing.assert_allclose(epochs.get_data(), TRIALS[1::2])

    halves = {"X_train": TRIALS[:6], "y_train": CLASSES[:6], "X_test": TRIALS[6:]}
    np.savez(path := tmp_path / "b.npz", fs=100, y_test=["u", "v"], **halves)
    with pytest.raises(ValueError, match="Name one in `variable`"):
        read(path, None)
    assert read(path, None, variable="X_test")[1].trials.marker.tolist() == ["u", "v"]


def test_continuous_arrays_with_their_markers(tmp_path):
    signals = [1e6 * make_raw(seed).get_data().T for seed in (0, 1)]
    runs = [{"X": x, "trial": ONSETS + 1, "y": CLASSES, "fs": 100} for x in signals]
    savemat(path := tmp_path / "a.mat", {"data": cells(runs)})
    wanted = np.vstack([lab.slices(make_raw(seed)) for seed in (0, 1)])
    np.testing.assert_allclose(read(path, ["1", "2"])[0].get_data(), wanted)
    line = np.zeros(1500)
    line[ONSETS] = CLASSES
    np.savez(path := tmp_path / "a.npz", y=signals[0], trig=line, fs=100)
    np.testing.assert_allclose(read(path, ["1", "2"])[0].get_data(), wanted[:8])


def test_no_pickle_is_run(tmp_path):
    class Harmful:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    np.save(tmp_path / "a.npy", np.array([Harmful()]))
    np.savez(tmp_path / "b.npz", X=np.array([Harmful()]))
    assert all(describe(tmp_path / name).error[0] for name in ("a.npy", "b.npz"))
    assert not (tmp_path / "made").exists()


def test_a_package_that_a_format_needs_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "find_spec", lambda name: None)
    (tmp_path / "a.CNT").write_bytes(b"RIFF" + bytes(100))
    (tmp_path / "b.cnt").write_bytes(b"Version 3.0".ljust(900, b"\0"))
    ant, neuroscan = describe(tmp_path).error
    assert "package antio" in ant
    assert "sklearn-finet[formats]" in ant
    assert "antio" not in neuroscan


def test_every_reader_of_mne_is_in_the_table():
    source = "".join(
        p.read_text("utf-8") for p in Path(formats.__file__).parent.glob("*.py")
    )
    names = [name for name in dir(mne.io) if name.startswith("read_raw_")]
    absent = {name for name in names if name not in source}
    # EDF and BDF share one call, and FieldTrip's structures are read without MNE.
    assert absent == {"read_raw_edf", "read_raw_bdf", "read_raw_fieldtrip"}


def test_folders_and_patterns_pass_over_what_is_no_recording(tmp_path):
    top = tmp_path / "data [new]"
    for seed, name in enumerate(["S1", "a/S2", "a/b/S3"]):
        lab.write(make_raw(seed), top / f"{name}_raw.fif")
    mne.write_events(top / "other-eve.fif", np.array([[1, 0, 1]]))
    (top / "consent.pdf").write_text("signed")
    (top / "S4_raw.fif").symlink_to(top / "not fetched")
    for files in (top, top / "**" / "*.fif", top / "*"):
        _, cohort = read(files)
        assert sorted(cohort.subjects) == ["S1", "S2", "S3"]
        told = " ".join(cohort.notes + cohort.doubts)
        assert "other-eve.fif" in told
        assert "S4 is left out" in told


def test_the_parts_of_a_split_file_are_read_once(tmp_path):
    data = np.random.default_rng(0).normal(size=(6, 100_000))
    raw = mne.io.RawArray(data, mne.create_info(list(NAMES), 100, "eeg"))
    raw.set_annotations(mne.Annotations([5, 990], 0, ["T1", "T2"]))
    assert len(raw.save(tmp_path / "a_raw.fif", split_size="2MB")) > 1
    assert read(tmp_path)[1].trials.onset.tolist() == [5, 990]


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("name", "sfreq", "n_channels", "n_markers"),
    [
        ("formats/bci2000.dat", 160, 64, 15),
        ("formats/scan41_short.cnt", 400, 125, 6),
        ("formats/test_edf_stim_channel.edf", 128, 19, 12),
        ("formats/openbci_v6.txt", 250, 8, 0),
        ("formats/fieldtrip_epoched_v7.mat", 400, 124, 3),
        ("formats/fieldtrip_raw_v73.mat", 400, 124, 0),
        ("formats/clock_resets.xdf", pytest.approx(93, abs=0.5), 8, 175),
        ("assr/run3.csv", 256, 4, 33),
    ],
)
def test_real_files(name, sfreq, n_channels, n_markers):
    row = describe(Path(os.environ["FINET_DATA"], name)).iloc[0]
    found = row.sfreq, len(row.channels), sum(row.markers.values())
    assert found == (sfreq, n_channels, n_markers)


def test_positions_in_seconds_classes_in_rows_and_rejected_trials(tmp_path):
    raw, flags = make_raw(), np.arange(8) == 2
    said = {"onsets": ONSETS / 100, "y": np.eye(2)[CLASSES - 1].T, "artifacts": flags}
    np.savez(tmp_path / "a.npz", data=raw.get_data(), fs=100, **said)
    epochs, _ = read(tmp_path / "a.npz", ["1", "2"])
    np.testing.assert_array_equal(epochs.get_data(), lab.slices(raw)[~flags])
    np.testing.assert_array_equal(epochs.events[:, 2], CLASSES[~flags])


def test_eeglabs_structure_in_a_matlab_file(tmp_path):
    raw = make_raw(marks=["1", "2"] * 4)
    raw.annotations.append(2.5, 0, "-99")  # a boundary, among types that are numbers
    content = loadmat(lab.write(raw, tmp_path / "a.set"))
    fields = {name: value for name, value in content.items() if name[0] != "_"}
    savemat(tmp_path / "b.mat", {"EEG": fields})
    epochs, cohort = read(tmp_path / "b.mat", ["1", "2"])
    np.testing.assert_allclose(epochs.get_data(), lab.slices(raw)[1:], atol=1e-10)
    assert (epochs.ch_names, cohort.trials.dropped[0]) == (list(NAMES), "a break")


def test_options_without_an_effect_are_named():
    _, cohort = read(make_raw(), rate=200, trigger="Tigger")
    assert "`rate` has no effect" in cohort.doubts[0]
    assert "no such channel" in cohort.doubts[1]


def test_formats_that_are_only_passed_to_mne(tmp_path):
    counts = np.random.default_rng(0).integers(-99, 99, (300, 2), "<i2")
    counts.tofile(tmp_path / "A.DAT")
    (tmp_path / "A.LAY").write_text(
        "[FileInfo]\nFile=A.DAT\nFileType=Interleaved\nSamplingRate=100\n"
        "HeaderLength=0\nCalibration=1\nWaveformCount=2\nDataType=0\n"
        "[ChannelMap]\nC3=1\nC4=2\n[Patient]\nSex=m\nHand=r\nBirthDate=01/02/90\n"
        "TestDate=01/02/2020\nTestTime=10:00:00\n[Comments]\n1.0,0,0,0,go\n"
    )
    epochs, _ = read(tmp_path, ["go"])
    np.testing.assert_allclose(epochs.get_data()[0], counts[100:200].T * 1e-6)
    rows = "\n".join(" ".join(map(str, row)) for row in counts[:100].T)
    head = "Npts= 100 TSB= 0.0 DI= 10.0 SB= 1.0 SC= 200.0 Nchan= 2\nC3 C4\n"
    (tmp_path / "go.avr").write_text(head + rows)
    epochs, _ = read(tmp_path / "go.avr", ["go"])
    np.testing.assert_allclose(epochs.get_data()[0], counts[:100].T * 1e-6)
