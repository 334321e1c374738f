"""The command's questions, from files to what it prints and writes."""

import re
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from study.test_questions import GAZE, NAMES, person

import sklearn_finet as sf
from sklearn_finet.command import decoding, main
from sklearn_finet.study import write_report


def finet(*arguments, fails=False):
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == fails, result.output
    assert "fault in finet" not in result.output
    return " ".join(result.output.split())


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, request):
    if "report" not in request.node.name:  # drawing takes most of the time
        monkeypatch.setattr(decoding, "write_report", lambda study, path: None)
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["old", "new"]):
        epochs = person(seed, lambda t: {"Pz": t.rt, "C3": 2 * t.side})
        epochs.save(f"{name}-epo.fif", verbose="error")


def test_a_column_of_numbers_is_decoded_as_a_value_and_predicted_with_a_test():
    options = "--where", "task == 'move'", "--save-model"
    printed = finet("decode", "old-epo.fif", "--column", "rt", *options)
    assert "decoded as a value" in printed
    trials = pd.read_csv("finet-results/trials.csv")
    assert (trials.predicted.notna() == (trials.task == "move")).all()
    assert trials.predicted.corr(trials.rt) > 0.7
    printed = finet("predict", "finet-results/model.finet", "new-epo.fif")
    table = pd.read_csv("finet-results/predictions.csv")
    assert f"Held-out r {table.predicted.corr(table.rt):.2f}, where chance" in printed
    assert "permutation test of the score, p = 0.001" in printed


def test_decoders_and_levels_are_compared_and_the_command_is_recorded():
    options = "--target side --by task --generalize --decoder signature riemann"
    printed = finet("decode", *options.split(), "old-epo.fif")
    study = sf.load("finet-results/study.finet")
    assert study.settings["command"] == f"finet decode {options} old-epo.fif"
    assert len(study.summary()) == 4
    assert study.summary().score.min() > 0.75
    trials = pd.read_csv("finet-results/trials.csv").dropna(subset="predicted")
    assert (trials["predicted by riemann"] == trials.side).mean() > 0.75
    assert len(pd.read_csv("finet-results/generalization.csv")) == len(study.matrices)
    assert "jackknife t-test" in printed


def test_gaze_gets_its_second_score_unasked_from_the_files_eog():
    epochs = person(
        0, lambda t: {n: 3 * g * t.side for n, g in zip(NAMES, GAZE, strict=True)}
    )
    eog = (
        2 * (epochs.get_data(["F7"]) - epochs.get_data(["F8"]))
        + epochs.get_data(["Fp1"])[::-1]
    )
    added = mne.EpochsArray(eog, mne.create_info(["HEOG"], 50, "eog"), verbose="error")
    epochs.add_channels([added], force_update_info=True).save(
        "gaze-epo.fif", verbose="error"
    )
    printed = finet("decode", "gaze-epo.fif", "--target", "side")
    row = sf.load("finet-results/study.finet").summary().iloc[0]
    assert row.score > 0.95
    assert row.without_eyes == pytest.approx(0.5, abs=0.18)
    assert f"eye activity removed, it is {row.without_eyes:.2f}" in printed


def test_a_cohorts_saved_study_redraws_its_report():
    finet(
        "decode", "old-epo.fif", "new-epo.fif", "--subjects", "file", "--target", "rt"
    )
    again = write_report(sf.load("finet-results/study.finet"), "again.html")
    first, second = (
        re.sub(r"Created on.*", "", path.read_text("utf-8"))
        for path in (Path("finet-results/report.html"), again)
    )
    assert first.count("data:image/png") >= 5
    assert first == second
    assert "finet decode old-epo.fif new-epo.fif" in first


def test_age_in_the_participants_table_is_cautioned_and_can_be_controlled():
    people = pd.DataFrame({"id": [f"sub-{k}" for k in range(12)], "group": [*"ab"] * 6})
    people["age"] = np.arange(12) + 30 + 8 * (people.group == "b")
    people.to_csv("people.csv", index=False)
    for k, age in enumerate(people.age):
        epochs = person(k, lambda t, age=age: {"Pz": 0 * t.rt + age / 5}, 6)
        epochs.save(f"sub-{k}-epo.fif", verbose="error")
    words = "decode", "sub-*", "--label", "group", "--participants", "people.csv"
    assert "age differs between the groups" in finet(*words)
    printed = finet(*words, "--confounds", "age", "--overwrite")
    assert "age differs" not in printed
    assert "Without controlling the confounds" in printed
    assert sf.load("finet-results/study.finet").confounds().correlation[0] > 0.7


def test_a_persons_value_needs_no_markers():
    ages = np.random.default_rng(0).permutation(np.linspace(20, 70, 10))
    for k, age in enumerate(ages):
        rng = np.random.default_rng(k)
        data = rng.normal(size=(3, 1200))
        data[0] += age / 15 * np.sin(np.cumsum(rng.normal(1.0, 0.1, 1200)))
        raw = mne.io.RawArray(
            1e-5 * data, mne.create_info(["Oz", "C3", "C4"], 60, "eeg"), verbose="error"
        )
        raw.save(f"sub-{k}_raw.fif", verbose="error")
    pd.DataFrame({"id": [f"sub-{k}" for k in range(10)], "age": ages}).to_csv(
        "people.csv", index=False
    )
    finet(
        "decode",
        "sub-*",
        "--target",
        "age",
        "--participants",
        "people.csv",
        "--band",
        1,
        25,
    )
    study = sf.load("finet-results/study.finet")
    assert study.settings["by_person"]
    assert study.summary().score.iloc[0] > 0.7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--target", "sid"], "--target names the column 'sid'"),
        (["--target", "age"], "a table of the people with --participants"),
        (["--where", "__import__('os')"], "Cannot use the query"),
        (["--target", "side", "--where", "rt > 9"], "selects no trial"),
        (["--target", "rt", "--decoder", "finet"], "only tells classes apart"),
        (["--target", "side", "--test", "rt > 0"], "--train and --test go together"),
        (["--target", "side", "--by", "task", "--save-model"], "cannot go with --by"),
    ],
)
def test_a_bad_question_writes_nothing(options, message, tmp_path):
    assert message in finet("decode", "old-epo.fif", *options, fails=True)
    assert not (tmp_path / "finet-results").exists()
