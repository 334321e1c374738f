import lab
import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from lab import AS_IS, EVENTS, NAMES, make_raw

from sklearn_finet.recordings import read_cohort, read_epochs

TABLE = "id,age,group\nsub-01,31,contrôle\nsub-02,40,patient\nsub-10,29,patient\n"
GROUPS = {"sub-01": "contrôle", "sub-02": "patient", "sub-10": "patient"}


def rests(folder, names):
    for seed, name in enumerate(names):
        lab.write(make_raw(seed, marks=[]).crop(0, 3.5), folder / f"{name}.fif")
    return folder


def classes(cohort, key="subject"):
    return dict(cohort.trials[[key, "class"]].drop_duplicates().to_numpy())


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    return rests(tmp_path_factory.mktemp("people"), [f"{s}_rest" for s in GROUPS])


def test_files_without_markers_are_cut_into_windows(tmp_path):
    rests(tmp_path, [f"Subject{s}_{c}" for s in ("01", "11") for c in (1, 2)])
    cohort = read_cohort(tmp_path, label=["_1=rest", "_2=task"], **AS_IS)
    assert list(cohort.subjects) == ["Subject01", "Subject11"]
    epochs = cohort.subjects["Subject11"]
    assert epochs.metadata["class"].tolist() == ["rest"] * 3 + ["task"] * 3
    np.testing.assert_array_equal(
        epochs.get_data()[3:], lab.slices(make_raw(3), [0, 100, 200])
    )
    by_file = read_cohort(tmp_path / "*.fif", label="file", **AS_IS)
    assert list(classes(by_file, "file").values()) == ["1", "2"] * 2
    with pytest.raises(ValueError, match="fits both"):
        read_cohort(tmp_path, label=["1=rest", "2=task"])
    with pytest.raises(ValueError, match="no markers.*`label`"):
        read_cohort(tmp_path)
    with pytest.raises(ValueError, match="several subjects"):
        read_epochs(tmp_path, label="file", **AS_IS)


@pytest.mark.parametrize(
    ("names", "subjects"),
    [
        (["S007R04", "S007R08", "S010R04"], ["S007", "S010"]),
        (["p300_S01", "p300_S02", "Copy of s01"], ["S01", "S02"]),
        (["P1/rest", "P2/rest"], ["P1", "P2"]),
        (["rest_s1", "rest_s2", "session3"], ["recording"]),
        (["A01T", "A01E", "A02T"], ["A01", "A02"]),
        (["B0101T", "B0104E", "B0301T"], ["B01", "B03"]),
        (["SC4001E0-PSG", "SC4002E0-PSG", "SC4011E0-PSG"], ["SC400", "SC401"]),
        (["HC01_rest", "MDD01_rest"], ["HC01", "MDD01"]),
        (["control_1", "patient_1", "pp2"], ["control_1", "patient_1", "pp2"]),
        (["s1/sub01", "s2/sub01", "s1/sub02"], ["sub01", "sub02"]),
        (["run01", "run02", "R03"], ["recording"]),
        (["control/sub01", "patient/sub01"], ["control/sub01", "patient/sub01"]),
        (["HC/day1/S01", "HC/day2/S01", "AD/day1/S01"], ["HC/S01", "AD/S01"]),
        (["day1/sub01", "day2/sub01", "day2/sub02"], ["sub01", "sub02"]),
    ],
)
def test_names_tell_the_subjects(names, subjects, tmp_path):
    rests(tmp_path, names)
    files = [tmp_path / f"{name}.fif" for name in names]
    assert list(read_cohort(files, label="file", **AS_IS).subjects) == subjects


@pytest.mark.parametrize(
    ("names", "doubted"),
    [
        (["ann/a", "ben/a"], True),
        (["01_a", "02_a"], True),
        (["day1/a", "day2/a"], False),
    ],
)
def test_names_that_may_be_people_are_doubted(names, doubted, tmp_path):
    rests(tmp_path, names)
    cohort = read_cohort(tmp_path, label="file", **AS_IS)
    assert ("one person's runs" in " ".join(cohort.doubts)) == doubted


def test_read_epochs_pools_what_only_looks_like_several_people(tmp_path):
    rests(tmp_path, ["control1", "control2"])
    with pytest.warns(UserWarning, match="may be of several people"):
        epochs = read_epochs(tmp_path.iterdir(), label="file", **AS_IS)
    assert epochs.metadata.file.nunique() == 2


def test_folders_as_classes_and_names_that_only_the_table_knows(tmp_path):
    rests(tmp_path, ["ill/ann_1", "ill/ann_2", "well/anne_1"])
    cohort = read_cohort(tmp_path, label="folder", subjects="/([a-z]+)_", **AS_IS)
    assert classes(cohort) == {"ann": "ill", "anne": "well"}
    (table := tmp_path / "t.csv").write_text("Name,Group\nAnne,b\nAnn,a\n")
    cohort = read_cohort(tmp_path, label="group", participants=table, **AS_IS)
    assert classes(cohort) == {"Ann": "a", "Anne": "b"}


@pytest.mark.parametrize(
    "content",
    [
        *(TABLE.encode(e) for e in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        *(TABLE.replace(",", d).encode() for d in (";", "\t", " , ")),
        TABLE.replace("\n", "\r").encode(),
        f"sep=,\nOur study, by group\n,,\n{TABLE},,\n".encode(),
        TABLE.replace("sub-0", "").replace("sub-", "").encode(),
        TABLE.replace("group", '" Group "').replace("29,p", "29,P").encode(),
        "No,id,group\n2,sub-01,contrôle\n1,sub-02,patient\n3,sub-10,patient".encode(),
    ],
)
def test_participants_tables_as_people_save_them(people, content, tmp_path):
    (table := tmp_path / "t.csv").write_bytes(content)
    cohort = read_cohort(people, label="group", participants=table, **AS_IS)
    assert classes(cohort) == GROUPS


@pytest.mark.parametrize(
    ("content", "label", "message"),
    [
        (TABLE, "sex", "no column 'sex'.*'age', 'group'"),
        (TABLE, "age", "most of them one person's"),
        (TABLE + "sub-01,31,patient\n", "group", "gives sub-01 both"),
        (TABLE.replace("40", "40,5"), "group", "more cells than its header"),
        (TABLE.replace("sub-", "x9"), "group", "Name the participants as the files"),
    ],
)
def test_ambiguous_tables_are_refused(people, content, label, message, tmp_path):
    (table := tmp_path / "t.csv").write_text(content, "utf-8")
    with pytest.raises(ValueError, match=message):
        read_cohort(people, label=label, participants=table)


def test_a_cohort_goes_on_without_those_it_cannot_use(tmp_path):
    rests(tmp_path, GROUPS)
    (tmp_path / "sub-02.fif").write_text("lost")
    (table := tmp_path / "t.csv").write_text(TABLE.replace("contrôle", "n/a"))
    cohort = read_cohort(tmp_path, label="group", participants=table, **AS_IS)
    assert list(cohort.subjects) == ["sub-10"]
    assert "no class: sub-01.fif" in cohort.doubts[0]
    assert "sub-02 is left out. MNE cannot read sub-02.fif" in cohort.doubts[1]


def test_an_epochs_file_brings_its_subjects_and_runs(tmp_path):
    table = pd.DataFrame({"subject": [1] * 4 + [2] * 4, "run": [1, 1, 2, 2] * 2})
    epochs = mne.Epochs(make_raw(), tmin=0, tmax=0.99, baseline=None, metadata=table)
    cohort = read_cohort(lab.write(epochs, tmp_path / "all-epo.fif"), band=None)
    _, second = cohort.subjects.values()
    np.testing.assert_array_equal(second.get_data(), lab.slices(make_raw())[4:])
    assert second.metadata.groupby("run").size().tolist() == [2, 2]


def test_a_bids_tree_with_its_sidecars(tmp_path):
    for seed, (subject, task) in enumerate([("01", "mi"), ("02", "mi"), ("02", "me")]):
        raw = make_raw(seed, kinds=["eog"] + ["eeg"] * 5)
        raw.info["bads"] = ["Fz"]
        path = mne_bids.BIDSPath(subject, "a", task, root=tmp_path)
        path = mne_bids.write_raw_bids(raw, path, format="EDF", allow_preload=True)
    for events in tmp_path.rglob("*_events.tsv"):  # corrected after the recording
        events.write_text(events.read_text("utf-8").replace("T2", "T3"), "utf-8")
    with pytest.raises(ValueError, match=r"several tasks \(me, mi\)"):
        read_cohort(tmp_path, ["T1", "T3"])
    (tmp_path / "participants.tsv").write_text(
        "participant_id\tgroup\nsub-01\ta\nsub-02\tb\n"
    )
    cohort = read_cohort(tmp_path, ["T1", "T3"], task="mi", label="group", **AS_IS)
    assert classes(cohort) == {"sub-01": "a", "sub-02": "b"}
    assert not cohort.doubts
    wanted = lab.slices(make_raw(1), picks=NAMES[2:])
    np.testing.assert_allclose(cohort.subjects["sub-02"].get_data(), wanted, atol=1e-8)

    sidecar = path.copy().update(suffix="channels", extension=".tsv").fpath
    sidecar.write_text(
        sidecar.read_text("utf-8").replace("status\t", "Status\t"), "utf-8"
    )
    assert read_cohort(path, ["T1"]).settings["channels"] == list(NAMES[2:])
    sidecar.write_text("label\ttype\nF3\tEEG\n")
    with pytest.raises(ValueError, match="channels.tsv has the columns label, type"):
        read_cohort(path, EVENTS)
