import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sklearn_finet.training.windows import TrajectoryLoss, Windows, split


def trials(lengths, rows):
    rng = np.random.default_rng(rows)
    return [rng.standard_normal((rows, n), np.float32) for n in lengths]


@given(
    st.lists(st.integers(1, 30), min_size=1, max_size=3),
    st.integers(1, 12),
    st.integers(1, 7),
    st.booleans(),
)
def test_each_window_ends_on_its_target_and_stays_in_its_trial(
    lengths, size, stride, mirror
):
    eeg, targets = trials(lengths, 3), trials(lengths, 2)
    windows = Windows(eeg, targets, size, stride, 4.0, mirror)
    windows.paired = True
    assert len(windows) == sum(-(-n // stride) for n in lengths)
    X, y = windows[torch.arange(len(windows))]
    for row, (i, end) in enumerate(zip(windows.trials, windows.samples, strict=True)):
        for side, t in enumerate([end, end - stride]):
            if t < 0:
                assert y[row, side].isnan().all()
                continue
            mode = "symmetric" if mirror else "constant"
            padded = np.pad(4 * eeg[i][:, : t + 1], ((0, 0), (size, 0)), mode)
            assert_array_equal(X[row, side], padded[:, -size:])
            assert_array_equal(y[row, side], targets[i][:, t])


def test_half_are_shortened_and_pairs_share_their_drift():
    windows = Windows([np.arange(4000.0)[None]], trials([4000], 1), 20, 2)
    windows = windows.subset(windows.samples > 30)
    windows.paired = True
    plain = windows[:][0]
    torch.manual_seed(0)
    windows.shortened = True
    short = windows[:][0]
    assert_array_equal(short[..., -1], plain[..., -1])
    assert 0.4 < (short != plain).flatten(1).any(1).float().mean() < 0.55
    windows.shortened, windows.drift = False, torch.tensor([[3.0]])
    offsets = (windows[:][0] - plain).flatten(1)
    assert offsets.std(1).max() < 1e-3
    assert offsets.std().item() == pytest.approx(3, rel=0.1)


def test_sparse_labels_are_not_stepped_over():
    target = np.full((2, 40), np.nan)
    target[0, [3, 24]], target[1, 21] = 1, 1
    assert Windows(trials([40], 1), [target], 5, 10).samples.tolist() == [3, 21, 24]


def test_validation_splits():
    windows = Windows(trials([100] * 5, 1), trials([100] * 5, 1), 10, 10)
    rng = np.random.default_rng(0)
    assert_array_equal(split(windows, "start", 0.2, rng), windows.samples < 20)
    held = split(windows, "trials", 0.4, rng).reshape(5, 10)
    assert sorted(held.sum(axis=1)) == [0, 0, 0, 10, 10]
    assert not split(windows, "trials", 0, rng).any()
    alone = windows.subset(windows.trials == 2)
    assert split(alone, "trials", 0.99, rng).tolist() == [True] * 9 + [False]


def test_loss_on_a_worked_case():
    decoded = torch.tensor([[[1.0], [4.0]], [[3.0], [9.0]]], requires_grad=True)
    true = torch.tensor([[[0.0], [1.0]], [[0.0], [np.nan]]])
    loss = TrajectoryLoss(10)(decoded, true)
    assert loss.item() == pytest.approx((1 + 9) / 2 + 10 * (1 - 3) ** 2)
    loss.backward()
    assert decoded.grad[1, 1] == 0
    assert TrajectoryLoss()(decoded[:, 1], true[:, 1]).item() == 9
