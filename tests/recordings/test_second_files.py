"""Markers, behavioural tables, sidecars and caps from files beside the recording."""

import json
from datetime import UTC, datetime, time

import edfio
import lab
import mne
import numpy as np
import pandas as pd
import pytest
from lab import AS_IS, EVENTS, MARKS, NAMES, ONSETS, make_raw

from sklearn_finet.recordings import describe, read_cohort

MARKERS = pd.DataFrame({"onset": ONSETS / 100, "marker": MARKS, "rt": ONSETS / 1000})
UNEVEN = np.array([100, 230, 390, 500, 690, 800, 980, 1100, 1220, 1390])
ORDER = ["T1", "T1", "T2", "T1", "T2", "T2", "T1", "T2", "T1", "T2"]
TRIALS = pd.DataFrame(
    {"code": ORDER, "rt": np.arange(10) / 10, "clock": 77 + UNEVEN / 100}
)


def read(files, events=EVENTS, **options):
    cohort = read_cohort(files, events, **AS_IS | options)
    return next(iter(cohort.subjects.values())), cohort


@pytest.mark.parametrize(
    "name",
    [
        "a-eve.fif",
        "a_raw-eve.txt",
        "a.eve",
        "a-annot.fif",
        "a-annot.txt",
        "a-annot.csv",
    ],
)
def test_mnes_files_beside_a_recording_are_found(name, tmp_path):
    raw = make_raw(marks=["1", "2"] * 4, first_samp=345).set_meas_date(1.6e9)
    if "annot" in name:
        raw.annotations.save(tmp_path / name)
    else:
        mne.write_events(tmp_path / name, mne.events_from_annotations(raw)[0])
    lab.write(raw.set_annotations(None), tmp_path / "a_raw.fif")
    epochs, cohort = read(tmp_path, ["1", "2"])
    np.testing.assert_array_equal(epochs.get_data(), lab.slices(raw))
    assert not cohort.doubts


@pytest.mark.parametrize(
    "content",
    [
        MARKERS.to_csv(index=False),
        MARKERS.to_csv(sep=";", decimal=","),
        "Exported markers\n\n" + MARKERS[::-1].to_csv(index=False, sep="\t", quoting=2),
        MARKERS.assign(onset=10 * ONSETS).to_csv().replace("onset", "Time (ms)"),
        MARKERS.assign(onset=ONSETS).to_csv().replace("onset", "sample"),
        MARKERS.assign(onset=[f"00:00:{t / 100:06.3f}" for t in ONSETS]).to_csv(),
    ],
    ids=range(6),
)
def test_tables_of_markers_as_people_save_them(content, tmp_path):
    (table := tmp_path / "t.csv").write_text(content)
    epochs, _ = read(make_raw(marks=[]), markers=table)
    np.testing.assert_array_equal(epochs.get_data(), lab.slices(make_raw()))
    assert epochs.metadata.rt.tolist() == MARKERS.rt.tolist()


def test_markers_that_cannot_be_placed_are_refused(tmp_path):
    for content, message in [
        (MARKERS.assign(onset=10 * ONSETS), "8 of 8 are outside.*onset_ms"),
        (MARKERS.drop(columns="onset"), "gives a time"),
        (MARKERS.astype(str).replace("3.5", "soon"), "onset is 'soon' in row 3"),
    ]:
        content.to_csv(tmp_path / "t.csv", index=False)
        with pytest.raises(ValueError, match=message):
            read(make_raw(), markers=tmp_path / "t.csv")


def test_files_of_markers_are_paired_by_their_names(tmp_path):
    (tmp_path / "logs").mkdir()
    for person in (1, 10):
        lab.write(make_raw(person, marks=[]), tmp_path / f"S{person:02}_raw.fif")
        MARKERS.assign(rt=person).to_csv(tmp_path / "logs" / f"log{person}_2024.csv")
    _, cohort = read(tmp_path, markers=tmp_path / "logs" / "*.csv")
    assert [e.metadata.rt[0] for e in cohort.subjects.values()] == [1, 10]
    lab.write(make_raw(2), tmp_path / "S02_raw.fif")
    with pytest.raises(ValueError, match="belongs to S02_raw.fif"):
        read(tmp_path, markers=tmp_path / "logs" / "*.csv")


def test_a_hypnogram_that_begins_later_than_its_recording(tmp_path):
    data = np.random.default_rng(0).normal(0, 1e-5, (2, 13000))
    raw = mne.io.RawArray(data, mne.create_info(["C3", "C4"], 100, "eeg"))
    raw.set_meas_date(start := datetime(2020, 1, 1, 23, tzinfo=UTC))
    lab.write(raw, tmp_path / "SC4001E0-PSG.edf")
    edfio.Edf(
        [],
        annotations=[
            edfio.EdfAnnotation(0, 90, "W"),
            edfio.EdfAnnotation(90, 30, "N1"),
        ],
        recording=edfio.Recording(startdate=start.date()),
        starttime=time(23, 0, 10),
    ).write(hypnogram := tmp_path / "SC4001EC-Hypnogram.edf")
    trials = read_cohort(tmp_path, ["W", "N1"], (0, 30)).trials
    assert trials.onset.tolist() == [10, 40, 70, 100]
    assert trials.marker.tolist() == ["W", "W", "W", "N1"]
    assert describe(hypnogram).markers[0] == {"N1": 1, "W": 1}
    (stages := tmp_path / "stages.csv").write_text("stage\nW\nN 1\nN 1\nW\n")
    trials = read_cohort(raw, ["N 1"], (0, 30), markers=stages).trials
    assert trials.onset.tolist() == [30, 60]


def uneven(seed=0):
    raw = make_raw(seed).set_annotations(mne.Annotations(UNEVEN / 100, 0, ORDER))
    raw.annotations.append(0.5, 0, "start")
    return raw


def test_a_behavioural_table_gives_its_columns_to_the_trials(tmp_path):
    answers = pd.DataFrame({"answer": np.roll(ORDER, 1)})  # spelled like the markers
    answers.join(TRIALS).assign(side=list("llrrllrrll")).to_csv(
        table := tmp_path / "t.csv"
    )
    epochs, _ = read(uneven(), ["T2"], metadata=table)
    assert epochs.metadata.rt.tolist() == [0.2, 0.4, 0.5, 0.7, 0.9]
    _, cohort = read(uneven(), ["l", "r"], metadata=table, column="side")
    assert "".join(cohort.trials["class"]) == "llrrllrrll"
    pd.DataFrame({"rt": np.arange(20) / 4}).to_csv(
        table, index=False, decimal=",", sep=";"
    )
    epochs, _ = read([uneven(), uneven(1)], metadata=table)
    assert epochs.metadata.rt.tolist() == list(np.arange(20) / 4)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            TRIALS.drop(3)[["code", "rt"]],
            "9 rows for the 10.*trial 4: row 5 has 'T2'.*5.00 s",
        ),
        (TRIALS.assign(code=np.roll(ORDER, 1)), "part at trial 1"),
        (TRIALS.drop(5)[["clock", "rt"]], "column clock, they part at trial 6"),
        (TRIALS.drop(7)[["code"]].replace(["T1", "T2"], ["a", "b"]), "part at trial 8"),
        (TRIALS.drop(7)[["rt"]], "no column of markers or times"),
    ],
)
def test_a_table_that_does_not_match_says_where(table, message, tmp_path):
    table.to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(ValueError, match=message):
        read(uneven(), metadata=tmp_path / "t.csv")


def test_sidecars_apply_as_bids_inherits_them(tmp_path):
    raw, folder = make_raw(first_samp=128), tmp_path / "sub-01" / "eeg"
    raw.annotations.append(raw.first_time + 5.5, 0.1, "BAD_ACQ_SKIP")
    lab.write(raw, folder / "sub-01_task-x_run-1_eeg.fif")
    rows = [f'{at / 100}\t0\t"n/a"\t{11 + i % 2}\n' for i, at in enumerate(ONSETS)]
    header = '"onset"\t"duration"\t"trial_type"\t"value"\n'
    (tmp_path / "task-x_events.tsv").write_text(header + "".join(rows) + "1\t0\tgo\t9")
    (folder / "sub-01_task-x_acq-other_events.tsv").write_text(header + "3\t0\tno\t11")
    (tmp_path / "task-x_eeg.json").write_text('{"PowerLineFrequency": 60}')
    listed = "".join(f"{n}\t{'EOG' if n == 'F3' else 'EEG'}\n" for n in NAMES)
    (folder.parent / "sub-01_channels.tsv").write_text("name\ttype\n" + listed)
    (folder / "sub-01_electrodes.tsv").write_text("name\tx\ty\tz\nC4\t0\t-70\t60\n")
    frame = json.dumps({"EEGCoordinateSystem": "CTF"})
    (folder / "sub-01_coordsystem.json").write_text(frame)
    epochs, cohort = read(tmp_path, ["11", "12"])
    assert cohort.trials.onset.tolist() == list(ONSETS / 100)
    assert cohort.trials.dropped.tolist() == ["", "", "a gap"] + [""] * 5
    assert (epochs.ch_names, epochs.info["line_freq"]) == (list(NAMES[1:]), 60)
    np.testing.assert_allclose(epochs.info["chs"][-1]["loc"][:3], [0.07, 0, 0.06])
    assert epochs.metadata.value.tolist() == [11, 12, 12, 11, 12, 11, 12]


def test_a_caps_positions_by_name_by_file_and_for_biosemi(tmp_path):
    def places(raw, **options):
        return np.array([c["loc"][:3] for c in read(raw, **options)[0].info["chs"]])

    names = [f"E{i}" for i in range(1, 7)]
    wanted = places(make_raw(names=names).set_montage("GSN-HydroCel-32"))
    numbered = make_raw(names=[f"EEG {i:03}" for i in range(1, 7)])
    np.testing.assert_allclose(places(numbered, montage="gsn-hydrocel-32"), wanted)
    rows = [f"{n} {x} {y} {z}\n" for n, (x, y, z) in zip(names, wanted, strict=True)]
    (cap := tmp_path / "cap.sfp").write_text("".join(rows))
    scale = places(make_raw(names=names), montage=cap) / wanted  # to MNE's usual head
    np.testing.assert_allclose(scale, 0.825, atol=0.001)
    with pytest.raises(ValueError, match="`montage` names E1"):
        read(make_raw(), montage=cap)
    names = mne.channels.make_standard_montage("biosemi128").ch_names
    wanted = places(make_raw(names=names).set_montage("biosemi128"))
    np.testing.assert_allclose(places(make_raw(names=names)), wanted)


def test_a_spreadsheet_with_an_error_cell(tmp_path):
    lab.write(make_raw(), tmp_path / "sub-01_raw.fif")
    people = pd.DataFrame({"id": ["sub-01", "sub-02"], "age": [30, "#N/A"]})
    people.to_excel(table := tmp_path / "p.xlsx", index=False)
    assert read(tmp_path, participants=table)[0].metadata.age[0] == 30


@pytest.mark.parametrize(
    ("column", "values"),
    [("latency", ONSETS + 1), ("latency", ONSETS / 100), ("latency_ms", ONSETS * 10)],
)
def test_latencies_in_samples_or_in_time(column, values, tmp_path):
    table = pd.DataFrame({column: values, "type": "Stimulus", "code": MARKS})
    table.to_csv(tmp_path / "t.csv", index=False)
    _, cohort = read(make_raw(marks=[]), markers=tmp_path / "t.csv")
    assert cohort.trials.onset.tolist() == list(ONSETS / 100)


def test_onsets_in_seconds_are_not_taken_for_mnes_events(tmp_path):
    raw = mne.concatenate_raws([make_raw(seed, marks=[]) for seed in range(6)])
    (tmp_path / "t.txt").write_text("16 5 1\n31 5 2\n46 5 1\n61 5 2\n")
    with pytest.raises(ValueError, match="it has no header"):
        read(raw, ["1", "2"], markers=tmp_path / "t.txt")


def test_a_runs_number_is_not_taken_for_a_subjects(tmp_path):
    for run in (1, 2):
        lab.write(make_raw(run, marks=[]), tmp_path / f"sub-01_run-{run}_raw.fif")
        MARKERS.assign(rt=run).to_csv(tmp_path / f"run{run}.csv", index=False)
    epochs, _ = read(tmp_path / "*.fif", markers=tmp_path / "*.csv")
    assert epochs.metadata.rt.tolist() == [1] * 8 + [2] * 8


def test_a_person_gets_their_own_rows_of_a_table(tmp_path):
    path, table = lab.write(make_raw(), tmp_path / "sub-02.fif"), tmp_path / "t.csv"
    rows = pd.DataFrame({"subject": np.repeat([1, 2], 8), "rt": np.arange(16) / 10})
    rows.to_csv(table, index=False)
    assert read(path, metadata=table)[0].metadata.rt.tolist() == list(rows.rt[8:])
    rows[:8].to_csv(table, index=False)
    assert "its column subject says 1" in read(path, metadata=table)[1].doubts[0]


def test_a_missing_row_is_seen_beside_an_extra_one(tmp_path):
    order, raw = ORDER * 2, make_raw()
    raw.set_annotations(mne.Annotations(1 + np.arange(20) * 0.6, 0, order))
    rows = pd.Series(order[:14] + order[15:] + ["T1"], name="condition")
    rows.map({"T1": "go", "T2": "stop"}).to_csv(tmp_path / "t.csv", index=False)
    _, cohort = read(raw, metadata=tmp_path / "t.csv")
    assert "they part at trial 16" in cohort.doubts[0]
