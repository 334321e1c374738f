"""A damaged file gives finite trials or an error that names it, and nothing else."""

import shutil

import lab
import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from sklearn_finet.recordings import describe, read_cohort

# The file that is given, and the one that is damaged.
FILES = [
    *((name, name) for name in ("a.edf", "a.bdf", "a.fif", "a-epo.fif", "a.set")),
    *((name, name) for name in ("a.csv", "a.xdf", "a.mat", "a.npz", "paused.edf")),
    *(("a.vhdr", name) for name in ("a.vhdr", "a.vmrk", "a.eeg")),
]
FRACTION = st.integers(0, 999).map(lambda n: n / 1000)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder, raw = tmp_path_factory.mktemp("whole"), lab.make_raw(marks=["1", "2"] * 4)
    for name in ("a.edf", "a.bdf", "a.fif", "a.set", "a.vhdr"):
        lab.write(raw, folder / name)
    lab.write(mne.Epochs(raw, tmin=0, tmax=1, baseline=None), folder / "a-epo.fif")
    lab.write_xdf(raw, folder / "a.xdf")
    (folder / "paused.edf").write_bytes(
        (folder / "a.edf").read_bytes().replace(b"EDF+C", b"EDF+D")
    )
    table = raw.to_data_frame().assign(marker=0)
    table.loc[lab.ONSETS, "marker"] = [1, 2] * 4
    table.to_csv(folder / "a.csv", index=False, float_format="%.2f")
    arrays = {"X": lab.slices(raw), "y": [1, 2] * 4, "fs": 100}
    savemat(folder / "a.mat", arrays, do_compression=True)
    np.savez(folder / "a.npz", **arrays)
    return folder


def damage(content, how, where, seed):
    at, noise = int(where * len(content)), np.random.default_rng(seed).bytes(8)
    if how == "header":
        at = int(where * min(len(content), 1800))
    if how == "truncated":
        return content[:at]
    return content[:at] + (b"" if how == "shortened" else noise) + content[at + 8 :]


@pytest.mark.parametrize(("given_name", "damaged"), FILES)
@given(
    st.sampled_from(["truncated", "shortened", "header", "anywhere"]),
    FRACTION,
    st.integers(0, 99),
)
def test_damaged_recordings(whole, given_name, damaged, how, where, seed):
    folder = shutil.copytree(whole, whole.with_name("damaged"), dirs_exist_ok=True)
    content = damage((whole / damaged).read_bytes(), how, where, seed)
    (folder / damaged).write_bytes(content)
    try:
        cohort = read_cohort(folder / given_name, ["1", "2"], (0, 1))
    except ValueError as error:
        message = str(error)
    else:
        assert np.isfinite(cohort.subjects["recording"].get_data()).all()
        return
    assert given_name in message or "`window`" in message


@pytest.mark.parametrize("name", ["a.csv", "paused.edf"])
@given(st.integers(400, 999))
@settings(max_examples=6)
def test_a_file_that_was_cut_short_gives_only_true_trials(whole, name, share):
    content, path = (whole / name).read_bytes(), whole.with_name(name)
    path.write_bytes(content[: len(content) * share // 1000])
    cohort = read_cohort(path, ["1", "2"], on_missing="warn", **lab.AS_IS)
    trials = cohort.subjects["recording"].get_data()
    wanted = lab.slices(lab.make_raw())[: len(trials)]
    np.testing.assert_allclose(trials, wanted, atol=1e-8)


def test_a_recording_that_was_cut_short_is_doubted(whole, tmp_path):
    content = (whole / "a.edf").read_bytes()
    (tmp_path / "a.edf").write_bytes(content[: len(content) // 2])
    (tmp_path / "b.edf").touch()
    table = describe(tmp_path)
    assert "does not match the file size" in table.doubts[0][0]
    assert "b.edf: it is empty" in table.error[1]


@given(st.binary(max_size=40), FRACTION)
def test_damaged_tables(whole, noise, where):
    content = b"name,group\na,patient\nb,control\n"
    at = int(where * len(content))
    (table := whole.with_name("t.csv")).write_bytes(content[:at] + noise + content[at:])
    try:
        read_cohort(whole / "a.fif", label="group", participants=table)
    except ValueError as error:
        message = str(error)
    else:
        return
    assert "t.csv" in message or "`label`" in message


@pytest.mark.parametrize("option", ["markers", "metadata"])
@given(st.text('0123456789,.;-e\n\r\t"T \0µ', max_size=8), FRACTION, st.integers(0, 9))
def test_damaged_tables_of_markers_and_trials(whole, option, noise, where, lost):
    rows = [f"{at / 100},{1 + i % 2},0.{i}\n" for i, at in enumerate(lab.ONSETS)]
    text = "onset,code,rt\n" + "".join(rows)
    at = int(where * len(text))
    (table := whole.with_name("t.csv")).write_text(
        text[:at] + noise + text[at + lost :], "utf-8"
    )
    try:
        cohort = read_cohort(whole / "a.fif", ["1", "2"], (0, 1), **{option: table})
    except ValueError as error:
        message = str(error)
    else:
        assert len(cohort.subjects["recording"]) >= 4
        return
    assert "t.csv" in message or "`events`" in message
