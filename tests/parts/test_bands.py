"""Log power and its regression, against plain forms."""

import numpy as np
import pytest
from parts.planted import planted, same_up_to_scale

from sklearn_finet.parts import bands
from sklearn_finet.parts.cosines import analytic
from sklearn_finet.parts.power import PowerPart


def test_the_bank_has_no_gap_and_ends_at_the_highest_frequency():
    assert bands.filter_bank(7) == [(1, 4), (4, 8)]
    assert bands.filter_bank(48) == list(bands.BANK)
    assert bands.filter_bank(70)[-3:] == [(37, 48), (48, 67), (67, 94)]
    assert bands.filter_bank(1) == []


@pytest.mark.parametrize(("duration", "n_windows"), [(2, 16), (0.1, 2), (20, 32)])
def test_log_power_is_a_gaussian_mean_of_the_squared_envelope(duration, n_windows):
    signal = analytic(np.random.default_rng(0).normal(size=(2, 1, 40)).astype("f4"))
    times, centres = ((np.arange(n) + 0.5) * duration / n for n in (40, n_windows))
    width = max(bands.WIDTH, duration / n_windows / 2)
    weights = np.exp(-(((times[:, None] - centres) / width) ** 2) / 2)
    power = 40 * np.abs(signal.view("c8")) ** 2 @ weights / weights.sum(axis=0)
    wanted = np.log(power + bands.FLOOR)
    np.testing.assert_allclose(bands.log_power(signal, duration), wanted, atol=1e-4)


def test_the_power_part_is_a_ridge_on_scaled_cosines_of_log_power():
    X, Y = planted("rhythm")
    part = PowerPart(floor=0.3, n_cosines=3, penalty=2.0, gain_noise=0.5)
    levels, slopes = features = part.prepare(X)
    found = part.solve(features, np.arange(48), Y)[:, 1]

    order, y = np.arange(3), Y[:, 1] - 0.5
    basis = np.cos(np.outer(np.arange(16) + 0.5, order) * np.pi / 16)
    basis /= np.sqrt(1 + (order / 3) ** 2)
    courses = (levels - levels.mean(axis=0)) @ basis
    sizes = np.linalg.norm(np.tensordot(y, courses, 1), axis=1)
    sizes /= np.linalg.norm(courses, axis=(0, 2))
    scales = (sizes + 0.3 * sizes.max())[:, None]
    design = (courses * scales).reshape(48, -1)
    # A change of one channel's gain moves a source's log power at all times alike.
    moves = 0.5 * slopes.T[..., None] * np.ones(16) @ basis * scales
    moves = moves.reshape(4, -1)
    penalty = 2.0 * design.var(axis=0).sum() * np.eye(design.shape[1])
    gram = design.T @ design + 48 * moves.T @ moves + penalty
    same_up_to_scale(found, design @ np.linalg.solve(gram, design.T @ y))
    assert np.linalg.norm(part.weights_) == pytest.approx(1)
