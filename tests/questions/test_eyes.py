"""Eye removal, on planted gaze whose pattern is not that of the background's eyes."""

import numpy as np
import pytest

from sklearn_finet._inputs.montage import standard_positions
from sklearn_finet.questions.eyes import cleaner, find_eyes

NAMES = ["Fp1", "Fp2", "F7", "F8", "C3", "C4", "Pz"]


@pytest.mark.parametrize("eog", [[], ["HEOG", "VEOG"]])
@pytest.mark.parametrize("unit", [1e-6, 1e-13])
def test_gaze_and_blinks_go_and_a_parietal_wave_stays(eog, unit):
    rng, n = np.random.default_rng(0), len(NAMES) + len(eog)
    gaze = np.array([0.4, -0.4, 1, -1, 0.3, -0.3, 0, 2, 0])[:n]
    blink = np.array([1, 1, 0.4, 0.4, 0.2, 0.2, 0.1, 0, 2])[:n]
    wave = np.array([0, 0, 0, 0, 0.4, 0.4, 1, 0, 0])[:n]
    y, times = np.arange(120) % 2, np.arange(100)
    X = rng.normal(size=(120, n, 100))
    X += 8 * blink[:, None] * rng.normal(size=(120, 1, 10)).repeat(10, axis=2)
    X += y[:, None, None] * (np.outer(gaze, times > 50) + np.outer(wave, times < 30))
    units = np.where(np.arange(n) < len(NAMES), unit, 1e-6)
    matrix = cleaner(X * units[:, None], y[:, None] - 0.5, 100, find_eyes(NAMES, eog))
    left = [np.linalg.norm(matrix @ (p * units)) / unit for p in (gaze, blink, wave)]
    assert left[0] < 0.15
    assert left[1] < 0.1
    assert left[2] > 0.9


def test_the_eyes_are_found_by_type_name_or_position():
    assert find_eyes(NAMES, ["EOG"]).names == ["EOG"]
    assert find_eyes(["Fp1.", "F7..", "F8..", "Cz"], []).names == [
        "Fp1.",
        "F7..",
        "F8..",
    ]
    numbered = [f"E{i}" for i in range(7)]
    assert find_eyes(numbered, [], standard_positions(NAMES)).names == numbered[:4]
    with pytest.raises(ValueError, match="no EOG channel, and no frontal"):
        find_eyes(["C3", "Cz", "C4"], [])
