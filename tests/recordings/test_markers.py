import lab
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lab import AS_IS, EVENTS, ONSETS, make_raw
from scipy.io import savemat

from sklearn_finet.recordings import describe, read_cohort, read_epochs


def read(files, events=EVENTS, **options):
    cohort = read_cohort(files, events, **AS_IS | options)
    return next(iter(cohort.subjects.values())), cohort


def coded(pulses, name="STI 014", rest=0, kind="stim"):
    """Return a Raw with each pulse's values from its onset on; "|" marks the onset."""
    line = np.full(1500, rest)
    for at, pulse in zip(ONSETS, pulses * 4, strict=True):
        start = at - (pulse.index("|") if "|" in pulse else 0)
        values = [value for value in pulse if value != "|"]
        line[start : start + len(values)] += values
    return lab.add(make_raw(marks=[], first_samp=77), name, line, kind)


@pytest.mark.parametrize(
    ("pulses", "options"),
    [
        ([[1], [3]], {}),
        ([[1] * 5, [1, 3, 3, 3, 3]], {}),  # a bit rises early
        ([[1] * 5, [3, 3, 3, 3, 1]], {}),  # a bit falls late
        ([[9] * 40 + ["|", 1, 1], [9] * 40 + ["|", 3, 3]], {}),  # a step down
        ([[9] * 9 + ["|", 1, 1], [4] * 9 + ["|", 7, 3, 3, 3]], {}),
        ([[1, 1, 257, 257, 1, 1], [256, 256, "|", 259, 259, 3, 3]], {}),  # buttons
        ([[1, 1, 2**16 + 1, 1, 1], [3] * 3], {"name": "Status", "rest": 2**20}),
        ([[1, 1], [3, 3]], {"name": "Status", "rest": 0xFF00}),
        ([[1, 1], [3, 3]], {"rest": -(2**15)}),  # Neuromag's 16th line
        ([[1, 1], [3, 3]], {"name": "Trigger 1", "kind": "eeg"}),
    ],
)
def test_each_pulse_is_one_trial_at_its_first_sample(pulses, options):
    raw = coded(pulses, **options)
    epochs, cohort = read(raw, {"a": 1, "b": 3})
    assert cohort.trials["class"].tolist() == ["a", "b"] * 4
    np.testing.assert_array_equal(epochs.get_data(), lab.slices(raw))


@given(
    st.lists(
        st.tuples(st.integers(1, 255), st.integers(0, 255)), min_size=8, max_size=8
    )
)
def test_any_code_survives_any_skew_of_its_bits(codes):
    line = np.zeros(1500)
    for at, (code, early) in zip(ONSETS, codes, strict=True):
        line[at : at + 6] = code
        line[at], line[at + 5] = code & early, code & ~early
    raw = lab.add(make_raw(marks=[]), "STI 014", line, "stim")
    wanted = [str(code) for code, _ in codes]
    assert describe(raw).markers[0] == {text: wanted.count(text) for text in wanted}


def test_triggers_in_an_edf_on_several_lines_and_in_both_forms(tmp_path):
    raw = coded([[1, 1], [3, 3]])
    assert len(read(lab.write(raw, tmp_path / "a.edf"), ["1", "3"])[0]) == 8
    raw.set_annotations(mne.Annotations(ONSETS[::2] / 100 + 0.05, 0, "1"))
    assert read(raw, ["1", "3"])[1].trials.marker.tolist() == ["1", "3"] * 4
    raw = coded([[5, 5], [0]], "STI 001")
    lab.add(raw, "STI 002", np.roll(raw.get_data("stim")[0], 150), "stim")
    assert describe(raw).markers[0] == {"STI 001/5": 4, "STI 002/5": 4}
    assert len(read(raw, ["STI 001=a", "STI 002=b"])[0]) == 8


def test_a_resampled_trigger_line_invents_nothing():
    line = np.convolve(
        coded([[3] * 4, [1] * 4]).get_data("stim")[0], [0.5, 0.5], "same"
    )
    with pytest.raises(ValueError, match="does not hold whole codes"):
        read(lab.add(make_raw(marks=[]), "STI 014", line, "stim"), ["1", "3"])


@pytest.mark.parametrize(
    "events", [EVENTS, {"T1": "left", "T2": "right"}, ["T1=left", "T2=right"]]
)
def test_events_in_each_form_and_the_printed_account(events, capsys):
    epochs = read_epochs(make_raw(), events, **AS_IS)
    assert epochs["left"].metadata.marker.tolist() == ["T1"] * 4
    assert "8 of 8 trials (left: 4, right: 4)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("marks", "events"),
    [
        (["Stimulus/S  1", "Stimulus/S 11"], ["1=a", "S11=b"]),
        (["Fu\u0308ße", "Füße2"], {"a": "Füße", "b": "Füße2"}),
        (["1.0", "2.0"], {"a": 1, "b": 2}),
        (["go/left", "go/right"], {"a": "left", "b": "right"}),
        (["side=l", "=A1"], ["side=l=a", "=A1=b"]),
        (["bad word", "good word"], {"a": "bad word", "b": "good word"}),
    ],
)
def test_markers_as_formats_spell_them(marks, events):
    epochs, _ = read(make_raw(marks=marks * 4), events)
    assert epochs.metadata["class"].tolist() == ["a", "b"] * 4


def test_repeated_and_clashing_markers_are_counted():
    raw = make_raw()
    raw.annotations.append([2.0, 3.51, 5.0], 0, ["T1", "T2", "T2"])
    epochs, cohort = read(raw)
    np.testing.assert_array_equal(
        epochs.get_data(), lab.slices(raw, np.delete(ONSETS, 2))
    )
    assert cohort.notes[0].endswith(
        "7 of 11 trials (left: 3, right: 4); 2 dropped: repeated marker (left: 1, "
        "right: 1); 2 dropped: two classes at once (left: 1, right: 1)"
    )


def test_a_marker_that_no_file_holds_is_named():
    with pytest.raises(ValueError, match="no marker 't2'.*Did you mean T2"):
        read(make_raw(), {"a": ["T1", "t2"]})
    assert "include t1" in read(make_raw(marks=["T1", "T2", "t1"]))[1].doubts[0]
    epochs, cohort = read([make_raw(), make_raw(1, marks=["T0"])])
    assert len(epochs) == 8
    assert "recording 2" in cohort.doubts[0]


def test_latin_1_markers(tmp_path):
    path = lab.write(make_raw(marks=["fuX", "arm"] * 4), tmp_path / "a.edf")
    path.write_bytes(path.read_bytes().replace(b"fuX", "fuß".encode("latin-1")))
    assert (
        read(path, ["fuß", "arm"])[0].metadata["class"].tolist() == ["fuß", "arm"] * 4
    )


def test_a_paused_edf_keeps_its_markers_on_their_samples(tmp_path):
    raw = make_raw()
    content = lab.write(raw, path := tmp_path / "a.edf").read_bytes()
    # A pause of 20 s after the first ten: every later time stamp moves.
    for second in range(10, 15):
        for end in (b"\x14", b"\x15", b"."):
            content = content.replace(
                b"\0+%d%s" % (second, end), b"\0+%d%s" % (second + 20, end)
            )
        content = content.replace(
            b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 20)
        )
    path.write_bytes(content.replace(b"EDF+C", b"EDF+D"))
    epochs, cohort = read(path)
    assert cohort.trials.dropped.tolist() == [""] * 5 + ["a break", "", ""]
    wanted = lab.slices(raw, np.delete(ONSETS, 5))
    np.testing.assert_allclose(epochs.get_data(), wanted, atol=1e-8)


def test_eeglab_trials_are_named_by_the_event_at_time_zero(tmp_path):
    data = np.random.default_rng(0).normal(size=(2, 100, 4))
    rows = [
        (kind, 100.0 * trial + at, trial + 1.0, "lr"[trial % 2])
        for trial in range(4)
        for kind, at in (("fix", 3), ("cue", 21), ("press", 70))
    ]
    fields = [("type", "O"), ("latency", "f8"), ("epoch", "f8"), ("side", "O")]
    content = {
        "data": data,
        "srate": 100.0,
        "nbchan": 2.0,
        "trials": 4.0,
        "pnts": 100.0,
    }
    content |= {"xmin": -0.2, "xmax": 0.79, "event": np.array(rows, fields)}
    content["chanlocs"] = np.array([("C3",), ("C4",)], [("labels", "O")])
    savemat(path := tmp_path / "a.set", content, appendmat=False)
    assert describe(path).markers[0] == {"cue": 4}
    epochs, _ = read(path, None, column="side", window=(0, 0.5))
    assert epochs.metadata["class"].tolist() == ["cue/l", "cue/r"] * 2
    wanted = data.transpose(2, 0, 1)[..., 20:70] * 1e-6
    np.testing.assert_allclose(epochs.get_data(), wanted)
    with pytest.raises(ValueError, match="run from -0.2 to 0.8"):
        read(path, None, window=(0, 4))


@pytest.mark.parametrize("kind", ["stim", "eeg"])
@pytest.mark.parametrize("level", [0.3, 3])
def test_noise_on_an_input_invents_no_markers(kind, level):
    noise = np.random.default_rng(0).normal(0, level, 1500).round()
    row = describe(lab.add(make_raw(marks=[]), "Trigger", noise, kind)).iloc[0]
    assert row.markers == {}
    assert "noisy" in row.doubts[0]


def test_the_user_names_the_trigger_channel():
    raw = coded([[1, 1], [3, 3]], "Box", kind="eeg")
    with pytest.raises(ValueError, match="no markers.*`trigger`"):
        read(raw, ["1", "3"])
    np.testing.assert_array_equal(
        read(raw, ["1", "3"], trigger="box")[0].get_data(), lab.slices(raw)
    )
    with pytest.raises(ValueError, match="no channel 'Bix'"):
        read(raw, ["1"], trigger="Bix")
    light = -coded([[1] * 9, [1] * 9]).get_data("stim")[0]
    light = 1e-3 * (light + np.random.default_rng(0).normal(0, 0.05, 1500))
    epochs, _ = read(
        lab.add(make_raw(), "Eye of the screen", light),
        ["1"],
        trigger="Eye of the screen",
    )
    np.testing.assert_array_equal(epochs.get_data(), lab.slices(raw))


def test_biosemis_flag_of_a_new_start_is_a_break():
    raw = coded([[1, 1], [3, 3]], "Status", 2**20)
    raw[6, 550:600] = raw.get_data([6], 550, 600) + 2**16
    assert (
        read(raw, ["1", "3"])[1].trials.dropped.tolist()
        == ["", "", "a break"] + [""] * 5
    )
