"""One person's findings against planted truth."""

import re

import numpy as np
import pytest
from scenes import Scene
from scipy.signal import butter, sosfiltfilt

from sklearn_finet.effects import cautions, sentences

CAP = [
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz", "C4", "T8"),
    *("P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
]


def numbers(text):
    return [
        float(n)
        for n in re.findall(r"-?\d+(?:\.\d+)?", re.sub(r"class \d|95%", "", text))
    ]


@pytest.mark.parametrize("tmin", [0.0, -0.2])
def test_a_wave_has_its_time_place_and_size(tmin):
    scene = Scene(n=160, tmin=tmin)
    [row] = scene.wave("Pz", 30 * scene.one, 0.35, 0.04).rows()
    assert (row.kind, row.channel, row.cautions) == ("evoked", "Pz", ())
    assert row.place_pvalue <= 0.01
    assert [row.time, (row.tmin + row.tmax) / 2] == pytest.approx([0.35] * 2, abs=0.018)
    assert 0.08 < row.tmax - row.tmin < 0.18
    inside = (scene.times >= row.tmin) & (scene.times <= row.tmax)
    means = 1e6 * scene.X[:, 6, inside].mean(axis=1)
    size, low, high = numbers(row.change)
    assert size == pytest.approx(
        means[scene.y == 1].mean() - means[scene.y == 0].mean(), abs=0.1
    )
    assert low < size < high < size + 5
    assert "µV lower in class 0 than in class 1" in row.change
    drawn = row.course.axis[np.argmax(row.course.means[1] - row.course.means[0])]
    assert drawn == pytest.approx(0.35, abs=0.025)


def test_a_rhythm_has_its_frequency_and_interval():
    scene = Scene(seconds=3, tmin=-1)
    [row] = scene.rhythm(
        "C3", 21, 15 * (1 - 0.8 * scene.one * scene.during(0.125, 1.125))
    ).rows()
    assert (row.kind, row.channel, row.cautions) == ("rhythm", "C3", ())
    assert row.frequency == pytest.approx(21, abs=1.5)
    assert [row.tmin, row.tmax] == pytest.approx([0.125, 1.125], abs=0.26)
    assert "lower in class 1 than in class 0" in row.change


def test_three_components_give_three_rows_however_strong_one_is():
    scene, waves = Scene(n=160), [("Oz", 15, 0.1), ("Cz", -15, 0.22), ("Cz", 150, 0.5)]
    for site, size, time in waves:
        scene.wave(site, size * scene.one, time, 0.02 if time < 0.3 else 0.05)
    rows = sorted(scene.rows(), key=lambda row: row.time)
    assert [row.channel for row in rows] == ["Oz", "Cz", "Cz"]
    assert [row.time for row in rows] == pytest.approx([0.1, 0.22, 0.5], abs=0.03)
    assert [row.pair for row in rows] == [(0, 1), (1, 0), (0, 1)]


@pytest.mark.parametrize("n2", [-20, -40, -80])
def test_a_wave_is_not_taken_for_the_flank_of_its_opposite(n2):
    scene = Scene(n=120)
    scene.wave("Cz", n2 * scene.one, 0.23, 0.025).wave("Cz", 30 * scene.one, 0.4, 0.06)
    rows = sorted(scene.rows(), key=lambda row: row.time)
    assert [(row.channel, row.pair) for row in rows] == [("Cz", (1, 0)), ("Cz", (0, 1))]


def test_an_artefact_in_many_bands_is_one_row_and_hides_no_rhythm():
    scene = Scene(seconds=2)
    scene.wave("Fp1", 400 * scene.one, scene.rng.uniform(0.5, 0.9, 80), 0.03)
    blink, mu = sorted(
        scene.rhythm("C4", 11, 15 - 11 * scene.one).rows(), key=lambda r: r.fmin
    )
    assert (blink.channel, blink.cautions[0]) == ("Fp1", cautions.EYES)
    assert (mu.kind, mu.channel) == ("rhythm", "C4")
    assert mu.fmin < 11 < mu.fmax


def test_one_rhythm_at_two_places_gives_two_rows():
    scene = Scene(seconds=2, names=CAP)
    scene.rhythm("C3", 20, 10 - 7 * scene.one).rhythm("C4", 20, 3 + 7 * scene.one)
    assert sorted((row.channel, row.pair) for row in scene.rows()) == [
        ("C3", (1, 0)),
        ("C4", (0, 1)),
    ]


def test_a_shift_in_latency_is_called_one_and_a_change_of_size_is_not():
    scene = Scene(n=160)
    [row] = scene.wave("Pz", -30, 0.3 + 0.02 * scene.y, 0.025).rows()
    assert "later in class 1 than in class 0" in row.change
    assert numbers(row.change)[0] == pytest.approx(20, abs=5)
    assert row.tmin < 0.29 < 0.33 < row.tmax
    scene = Scene(n=160)
    [row] = scene.wave("Pz", -30 - 15 * scene.one, 0.3, 0.025).rows()
    assert "µV lower in class 1" in row.change


def test_a_wave_whose_latency_varies_is_no_rhythm():
    scene = Scene(n=120)
    scene.wave("Pz", 60 * scene.one, scene.rng.normal(0.5, 0.06, 120), 0.04)
    assert [(row.kind, row.channel) for row in scene.rows()] == [("evoked", "Pz")]


@pytest.mark.parametrize("freq", [8, 25])
def test_a_burst_is_one_row(freq):
    scene = Scene(seconds=2)
    cycles = np.cos(2 * np.pi * freq * scene.times) * (2 * scene.one - 1)
    [row] = scene.wave("Cz", 25 * cycles, 0.8, 1 / freq).rows()
    assert (row.kind, row.channel) == ("evoked", "Cz")
    assert row.frequency == pytest.approx(freq, rel=0.15)
    assert 0.8 - 3 / freq < row.tmin < 0.8 < row.tmax < 0.8 + 3 / freq


def test_a_row_says_which_classes_differ():
    scene = Scene(n=150, n_classes=3)
    scene.wave("Pz", 30 * (scene.y[:, None] == 2), 0.4, 0.05)
    scene.y = np.array(["face", "house", "word"])[scene.y]
    [row] = scene.rows()
    told = row.change.split("by the test of each pair, ")[1].split(", and ")
    assert sorted(told) == ["face is lower than word", "house is lower than word"]


@pytest.mark.parametrize(("slope", "way"), [(1, "rises"), (-1, "falls")])
def test_a_value_is_told_with_its_direction(slope, way):
    scene = Scene(n=120, seconds=1.5)
    z = scene.rng.normal(size=(120, 1))
    scene.y = 450 + 80 * z[:, 0]
    scene.wave("Pz", 12 * slope * z, 0.4, 0.05).rhythm(
        "C3", 22, 10 * np.exp(0.4 * slope * z)
    )
    wave, rhythm = sorted(scene.rows(), key=lambda row: row.kind)
    assert wave.change.startswith(f"the mean signal {way} by")
    assert numbers(wave.change)[0] == pytest.approx(9, abs=3)
    assert rhythm.change.startswith(f"power {way} by")
    assert (wave.channel, rhythm.channel) == ("Pz", "C3")


def test_a_confound_is_accounted_for_and_a_true_effect_remains():
    scene = Scene(n=160)
    age = scene.one + scene.rng.normal(0, 0.8, (160, 1))
    scene.wave("Oz", 30 * age, 0.2, 0.04).wave("Cz", 20 * scene.one, 0.7, 0.04)
    assert sorted(row.channel for row in scene.rows()) == ["Cz", "Oz"]
    assert [row.channel for row in scene.rows(confounds=age)] == ["Cz"]


def test_a_place_that_fails_its_test_is_not_claimed():
    """Noise that all channels share hides the wave in each, but not from the map."""
    scene = Scene(n=120)
    scene.wave("Pz", 25 * scene.one, 0.4, 0.05)
    scene.X += 2e-4 * scene.rng.normal(size=(120, 1, 100)).cumsum(axis=2) / 10
    [row] = scene.rows()
    text = sentences.of_map(row, row.channel, 0.5, 1)
    assert row.place_pvalue > 0.05
    assert "not determined" in text
    assert not re.search("Pz|lower|higher|strongest", text)


def test_the_laplacian_finds_a_place_that_shared_noise_hides():
    scene = Scene(n=120, names=CAP)
    scene.wave("Pz", 25 * scene.one, 0.4, 0.05)
    scene.X += 2e-4 * scene.rng.normal(size=(120, 1, 100)).cumsum(axis=2) / 10
    [row] = scene.rows()
    assert "at Pz relative to its neighbours" in sentences.of_map(
        row, row.channel, 1, 1
    )


def test_a_difference_beyond_the_range_gets_a_caution():
    scene = Scene()
    scene.rhythm("C3", 40, 15 * scene.one)
    [caution] = scene.map(band=(4, 25)).cautions
    assert "outside the 4 to 25 Hz" in caution
    assert "raise fmax" in caution


def test_a_band_that_a_filter_has_emptied_gets_no_caution():
    scene = Scene(seconds=4).rhythm("C3", 11, 30 * Scene().one)
    scene.X = sosfiltfilt(butter(8, 15, fs=100, output="sos"), scene.X)[..., 100:300]
    assert scene.map(band=(0, 25)).cautions == ()


def test_two_tones_at_the_rim_are_not_joined_as_muscle():
    scene = Scene(seconds=2)
    scene.rhythm("T7", 30, 8 * scene.one, 1).rhythm("T7", 40, 8 * ~scene.one, 1)
    told = " ".join(sentences.of_map(row, "T7", 1, 1) for row in scene.rows())
    assert re.search(r"\b30(\.0)? Hz", told)
    assert re.search(r"\b40(\.0)? Hz", told)


def test_units_offsets_and_a_flat_channel_change_nothing():
    scene = Scene()
    [row] = scene.wave("Pz", 30 * scene.one, 0.35, 0.04).rows()
    scene.X = 1e6 * scene.X + 5000
    scene.X[:, 0] = 7
    [other] = scene.rows()
    assert (other.channel, other.time) == ("Pz", pytest.approx(row.time, abs=0.02))
    assert "data units" in other.change


@pytest.mark.parametrize(
    ("n", "seconds", "names"), [(4, 1, ["Cz"]), (12, 0.1, ["C3", "C4"])]
)
def test_very_little_data_still_gives_a_row(n, seconds, names):
    effects = Scene(n=n, seconds=seconds, names=["C3", "Cz", "C4"])
    effects.X, effects.names = effects.X[:, : len(names)], names
    [row, *_] = effects.map().findings
    assert np.isnan(row.pvalue) == (n == 4)
    assert 0 <= row.time <= seconds
