import subprocess
import sys

import lab
import mne
import numpy as np
import pandas as pd
import pytest
import small
from click.testing import CliRunner

import sklearn_finet as sf
from sklearn_finet.command import main
from sklearn_finet.recordings import read_epochs

NAMES = ["FC3", "=A1", "<b>", "C4", "CP3", "Pz"]  # the effect is at the second
EVENTS = ["--events", "1==1+1", "2=<i>"]


def finet(*arguments, fails=False):
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == fails, result.output
    assert "fault in finet" not in result.output
    return result.output


def recording(trials, marks):
    data = np.hstack(small.shared().epochs.get_data()[trials])
    raw = mne.io.RawArray(data, mne.create_info(NAMES, small.SFREQ, "eeg"))
    return raw.set_annotations(mne.Annotations(2 * np.arange(len(marks)), 0, marks))


@pytest.fixture(scope="module")
def decoded(tmp_path_factory):
    folder, marks = tmp_path_factory.mktemp("lab"), (small.shared().y + 1).astype(str)
    for run in range(3):
        trials = slice(16 * run, 16 * run + 16)
        lab.write(recording(trials, marks[trials]), folder / f"run{run}.fif")
    command = ["decode", *EVENTS, folder / "run0.fif", folder / "run1.fif"]
    command += ["--window", 0, 2, "--save-model", "--output", folder / "out"]
    return folder, command, finet(*command)


def test_help_loads_no_slow_library():
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "sklearn_finet",
        "decode",
        "-h",
    ]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--events" in result.stdout
    assert "click" in result.stderr
    assert "numpy" not in result.stderr


def test_decode_prints_and_writes_with_names_as_text(decoded):
    folder, _, printed = decoded
    first, second = np.bincount(small.shared().y[:32])
    assert f"32 of 32 trials (<i>: {second}, =1+1: {first})" in printed
    scores, findings, trials = (
        pd.read_csv(folder / "out" / f"{name}.csv")
        for name in ("scores", "findings", "trials")
    )
    assert len(scores) == 2
    assert scores.score.mean() > 0.85
    assert f" {scores.score.mean():.2f}, where chance" in printed
    assert findings.channel[0] == "'=A1"
    assert findings.frequency[0] == pytest.approx(20, abs=2)
    assert set(trials["class"]) == {"'=1+1", "<i>"}
    right = trials.predicted == trials["class"]
    assert right.mean() == pytest.approx(scores.score.mean())
    page = (folder / "out" / "report.html").read_text("utf-8")
    assert "&lt;i&gt;: " in page
    assert "<i>: " not in page
    assert "than in <i>" not in page
    assert sf.load(folder / "out" / "study.finet").scores.score.tolist() == (
        pytest.approx(scores.score.tolist())
    )


def test_nothing_is_overwritten_and_an_interrupted_run_resumes(
    decoded, monkeypatch, tmp_path
):
    folder, command, _ = decoded
    assert "--overwrite" in finet(*command, fails=True)
    assert not (folder / "out" / "cache").exists()

    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("sklearn_finet.command.decoding.write_table", interrupt)
    command = [*command[:-1], tmp_path]
    finet(*command, fails=130)
    assert [path.name for path in tmp_path.iterdir()] == ["cache"]
    monkeypatch.undo()
    monkeypatch.setattr(sf.SignatureClassifier, "fit", None)
    finet(*(word for word in command if word != "--save-model"))
    resumed, whole = (pd.read_csv(f / "scores.csv") for f in (tmp_path, folder / "out"))
    assert resumed.score.tolist() == whole.score.tolist()


def test_predict_reads_new_files_as_the_model_did(decoded, tmp_path):
    folder, _, _ = decoded
    model = folder / "out" / "model.finet"
    raw = mne.io.read_raw(folder / "run2.fif", preload=True).resample(200)
    raw.reorder_channels(NAMES[::-1]).rename_channels({"C4": "EEG C4-REF"})
    raw.annotations.rename({"1": "cue", "2": "cue"})
    new = lab.write(raw, tmp_path / "new.fif")
    assert "--events" in finet("predict", model, new, "--output", tmp_path, fails=True)
    finet("predict", model, new, "--events", "cue", "--output", tmp_path)
    bare = lab.write(raw.set_annotations(None), tmp_path / "bare.fif")
    refusal = finet("predict", model, bare, "--output", tmp_path / "bare", fails=True)
    assert "markers" in refusal
    assert "--label" not in refusal
    table = pd.read_csv(tmp_path / "predictions.csv")
    truth = np.array(["'=1+1", "<i>"])[small.shared().y[32:]]
    assert (table.predicted == truth).mean() > 0.85
    decoder = sf.load(model)
    epochs = read_epochs(folder / "run2.fif", **decoder.reading_)
    wanted = decoder.predict_proba(epochs)[:, list(decoder.classes_).index("<i>")]
    np.testing.assert_allclose(table["probability <i>"], wanted, atol=0.05)

    both = [folder / "run1.fif", folder / "run2.fif"]
    printed = finet("predict", model, *both, "--output", tmp_path, "--overwrite")
    assert "trained on 16 of these trials" in printed
    assert " of 16); always" in printed


def test_people_with_one_label_each_are_decoded_across(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "sklearn_finet.command.decoding.write_report", lambda *a, **k: None
    )
    monkeypatch.chdir(tmp_path)
    rows = ["subject;group"]
    for person in range(8):
        trials = np.flatnonzero(small.shared().y == person % 2)[person // 2 :: 4]
        lab.write(recording(trials, []), tmp_path / f"P{person}.fif")
        rows.append(f"{person};{'ab'[person % 2]}")
    (tmp_path / "people.csv").write_text("\n".join(rows[:-1]))
    options = ["--participants", "people.csv", "--label", "group", "--window", 0, 2]
    printed = finet("decode", "*.fif", *options, "--save-model")
    assert "7 subjects, each decoded after training on the others" in printed
    assert "no class: P7.fif" in printed
    assert pd.read_csv("finet-results/scores.csv").n_own.eq(0).all()
    finet("predict", "finet-results/model.finet", "P7.fif")
    table = pd.read_csv("finet-results/predictions.csv")
    assert table.onset.tolist() == [0, 2, 4, 6, 8, 10]
    assert (table.predicted == "b").mean() > 0.8


def test_mistakes_get_a_sentence_in_the_commands_own_terms(decoded, tmp_path):
    folder, _, _ = decoded
    run = folder / "run0.fif"
    pickled = tmp_path / "model.finet"
    pickled.write_bytes(b"cos\nmkdir\n(V%s\ntR." % bytes(tmp_path / "executed"))
    for arguments, message in [
        (["decode", run], "it has ['1', '2']. Name those in --events."),
        (["decode", tmp_path / "no.edf"], "There is no file"),
        (["decode", run, "--events", "1"], "decoding needs two"),
        (["decode", run, *EVENTS, "--window", 1, -1], "--window must be"),
        (["decode", run, *EVENTS, "--design", "across"], "needs several subjects"),
        (["predict", folder / "out" / "study.finet", run], "--save-model"),
        (["predict", pickled, run], "not written by"),
    ]:
        assert message in finet(*arguments, "--output", tmp_path / "o", fails=True)
    assert list(tmp_path.iterdir()) == [pickled]


def test_inspect_shows_each_file_and_goes_on_after_a_bad_one(tmp_path):
    raw = lab.make_raw(names=[*lab.NAMES, "ECG"], marks=["go", "\x1b[2J"] * 4)
    lab.write(raw, tmp_path / "b.fif")
    lab.write(raw, tmp_path / "c.fif")
    (tmp_path / "a.edf").write_text("not EEG")
    printed = finet("inspect", tmp_path, fails=True)
    for text in ("cannot read a.edf", "at 100 Hz", "6 eeg channels", "ECG, by name"):
        assert text in printed
    assert r"Markers: \x1b[2J (4), go (4)" in printed
    assert "repeats signals of b.fif" in printed
