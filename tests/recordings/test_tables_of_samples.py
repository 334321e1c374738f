import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklearn_finet.recordings import clock, describe, read_cohort
from sklearn_finet.recordings.log import Log

N, RATE = 1024, 128
SIGNALS = np.random.default_rng(0).normal(0, 20, (N, 3)).round(2)
ONSETS = [100, 300, 500, 800]
TABLE = pd.DataFrame(SIGNALS, columns=["TP9", "AF7", "AF8"])
TABLE.insert(0, "timestamps", (1.6e9 + np.arange(N) / RATE).round(3))
TABLE["Marker0"] = pd.Series([1, 2, 1, 2], ONSETS).reindex(range(N), fill_value=0)
TEXT = TABLE.to_csv(index=False, lineterminator="\n")
DATES = pd.to_datetime(TABLE.timestamps, unit="s").dt.strftime("%Y-%m-%d %H:%M:%S.%f")


def read(content, folder, name="run.csv", **options):
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False)
    (folder / name).write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    return read_cohort(folder / name, ["1", "2"], (0, 0.5), band=None, **options)


def check(cohort, kept=ONSETS):
    epochs = cohort.subjects["recording"]
    assert epochs.info["sfreq"] == RATE
    wanted = [SIGNALS[at : at + 64].T * 1e-6 for at in kept]
    np.testing.assert_allclose(epochs.get_data(), wanted, atol=1e-12)


SAVED = {
    "plain": TEXT,
    "utf-16": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": TABLE.to_csv(index=False, sep=";", decimal=","),
    "quoted commas": TABLE.to_csv(index=False, decimal=","),
    "spaces": "# " + TEXT.replace(",", "  "),
    "a title": "My study, 2024\n\n" + TEXT + ",,,,\n",
    "an index": TABLE.to_csv(),
    "R": TABLE.set_axis(range(1, N + 1)).to_csv(index_label=False),
    "cut short": TEXT[:-20],
    "milliseconds": TABLE.assign(timestamps=np.arange(N) * 1000 / RATE),
    "dates": TABLE.assign(timestamps=DATES),
    "hours": TABLE.assign(timestamps=DATES.str[11:]),
    "volts": TABLE.assign(**{n: TABLE[n] * 1e-6 for n in ("TP9", "AF7", "AF8")}),
    "a unit": TABLE.assign(AF7=TABLE.AF7 / 1000).rename(columns={"AF7": "AF7 (mV)"}),
    "a stated rate": "% Sample Rate = 128 Hz\n" + TABLE.iloc[:, 1:].to_csv(index=False),
    "kilohertz": "fs: 0.128 kHz\n" + TABLE.iloc[:, 1:].to_csv(index=False),
    "a unit above": "# Unit: mV\n"
    + (TABLE / [1, 1000, 1000, 1000, 1]).to_csv(index=False),
    "midnight": TABLE.assign(
        timestamps=pd.to_datetime(np.arange(N) / RATE - 4, unit="s").time
    ),
    "an error cell": TEXT.replace("1600000000.0,", "#VALUE!,"),
    "rows written twice": pd.concat([TABLE, TABLE[110:122]]).sort_index(),
    "other sensors": TABLE.assign(Delta_TP9=SIGNALS[:, 0], Foo=SIGNALS[:, 1]),
    "prefixes": TEXT.replace("TP9,AF7,AF8", "RAW_TP9,EEG.AF7,AF8"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_people_save_it(form, tmp_path):
    cohort = read(SAVED[form], tmp_path)
    check(cohort)
    assert cohort.settings["channels"] == ["TP9", "AF7", "AF8"]
    assert not cohort.doubts


def test_what_a_table_does_not_say_is_asked_for_or_said_to_be_assumed(tmp_path):
    assert any("microvolts are assumed" in n for n in read(TEXT, tmp_path).notes)
    bare = TABLE.iloc[:, 1:].to_csv(index=False, header=False)
    with pytest.raises(ValueError, match="run.csv: it has no column of times.*`rate`"):
        read(bare, tmp_path)
    cohort = read(
        bare, tmp_path, rate=RATE, names=["C3", "Cz", "C4", "Marker"], unit="µV"
    )
    check(cohort)
    assert cohort.settings["channels"] == ["C3", "Cz", "C4"]
    assert not any("assumed" in note for note in cohort.notes)
    check(read(bare, tmp_path, rate=RATE, trigger="4"))
    with pytest.raises(ValueError, match="line 12 has more than the 5 cells"):
        read(TEXT.replace(f",{SIGNALS[10, 0]},", ",1,5,"), tmp_path)


def test_dropped_samples_are_gaps_by_the_times_or_by_a_counter(tmp_path):
    cohort = read(TABLE.drop([320, *range(600, 700)]), tmp_path)
    assert cohort.trials.dropped.tolist() == ["", "a gap", "", ""]
    assert cohort.trials.onset.tolist() == [at / RATE for at in ONSETS]
    check(cohort, [100, 500, 800])
    bursts = TABLE.assign(timestamps=1.6e9 + np.arange(N) // 16 / 8)
    bursts.insert(0, "Sample Index", np.arange(N) % 256)
    check(read(bursts.drop([320, 321]), tmp_path), [100, 500, 800])


def test_many_single_dropped_samples_do_not_lower_the_rate(tmp_path):
    lost = np.random.default_rng(0).choice(np.r_[1:90, 170:290, 570:790, 870:1020], 150)
    check(read(TABLE.drop(lost), tmp_path))


def test_brainflows_columns_are_known_without_a_header(tmp_path):
    rest = np.random.default_rng(1).normal(size=(N, 9)).round(3)
    rest[:, 0] = 0
    table = np.c_[np.arange(N) % 256, SIGNALS, rest, TABLE[["timestamps", "Marker0"]]]
    check(
        read(pd.DataFrame(table).to_csv(sep="\t", index=False, header=False), tmp_path)
    )


def test_markers_in_rows_of_their_own_and_states_that_last(tmp_path):
    events = TABLE.loc[ONSETS, ["timestamps", "Marker0"]]
    events = events.assign(Elements="/Marker/" + events.pop("Marker0").astype(str))
    rows = pd.concat([events, TABLE.drop(columns="Marker0")]).sort_index(kind="stable")
    check(read(rows, tmp_path))
    states = TABLE.drop(columns="Marker0").assign(label=np.arange(N) // 256 % 2)
    states.to_csv(tmp_path / "run.csv", index=False)
    cohort = read_cohort(tmp_path / "run.csv", ["0", "1"], (0, 1), tile=True)
    assert cohort.trials["class"].tolist() == ["0", "0", "1", "1"] * 2


@given(
    st.sampled_from([125, 256, 500, 1000]),
    st.sampled_from([1, 12, 32]),
    st.sampled_from([0, 0.002, 0.01]),
    st.sampled_from([0, 0.5, 3, 100]),
)
def test_late_stamps_are_no_gaps_and_gaps_are_found(rate, burst, jitter, lost):
    rng, n = np.random.default_rng(rate + burst), 30 * rate
    late = np.repeat(rng.uniform(0, jitter, n), burst)[:n]
    times = 50 + np.arange(n) // burst * burst / rate + late
    at = n // 2 // burst * burst
    times[at:] += lost
    grid = clock.follow(times.round(3), None, Log(), "")
    assert grid.clock.sfreq == rate
    steps = np.diff(grid.samples)
    assert np.flatnonzero(steps > 1).tolist() == [at - 1] * (0 < lost < 60)
    assert len(grid.breaks) == (lost > 60)
    assert (steps.max() - 1) / rate == pytest.approx(lost % 100, abs=0.02)
    placed = grid.clock.place(times[[burst * 20, -burst * 20]])
    wanted = grid.samples[[burst * 20, -burst * 20]]
    np.testing.assert_allclose(placed, wanted, atol=burst + 0.01 * rate)


def test_a_folder_of_tables_and_what_is_not_one(tmp_path):
    (tmp_path / "run1.csv").write_text(TEXT)
    (tmp_path / "notes.txt").write_text("It went well.\n")
    trials = pd.DataFrame({"trial": range(300), "rt": SIGNALS[:300, 0]})
    trials.to_csv(tmp_path / "log.csv")
    table = describe(tmp_path)
    assert table.file.tolist() == ["run1.csv"]
    assert "recordings: log.csv, notes.txt" in table.attrs["notes"][0]


def test_a_column_of_runs_or_people_gives_breaks(tmp_path):
    cohort = read(TABLE.assign(subject=np.arange(N) >= 320), tmp_path)
    check(cohort, [100, 500, 800])
    assert "names several people" in cohort.doubts[0]


def test_openvibes_codes_of_one_sample_are_separate_markers(tmp_path):
    codes = TABLE.Marker0.map({0: "", 1: "768:1", 2: "768:2"})
    check(read(TABLE.iloc[:, :4].assign(**{"Event Id": codes}), tmp_path))


def test_beside_numbered_channels_other_columns_are_no_eeg(tmp_path):
    table = TABLE.set_axis(["ts", "Ch1", "Ch2", "Ch3", "Marker"], axis=1)
    check(read(table.assign(attention=SIGNALS[::-1, 0]), tmp_path))
