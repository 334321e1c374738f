import numpy as np
import pytest
import small
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import sklearn_finet as sf
from sklearn_finet.nn import reference
from sklearn_finet.nn.reference import (
    DeepConvNet,
    EEGNet,
    ShallowConvNet,
    StackedGRU,
    StackedLSTM,
)

NETWORKS = [getattr(reference, name) for name in reference.__all__]


def count(module):
    return sum(p.numel() for p in module.parameters() if p.requires_grad)


@pytest.mark.parametrize(
    ("network", "imagery", "execution"),
    [
        (EEGNet, 1932, 2604),
        (ShallowConvNet, 40644, 82564),
        (DeepConvNet, 278079, 298229),
    ],
)
def test_the_counts_are_those_of_tables_3_and_4(network, imagery, execution):
    assert count(network(22, 500, 4)) == imagery
    assert count(network(44, 1125, 4)) == execution


@pytest.mark.parametrize(
    ("network", "fewest", "most"),
    [(reference.SincEEGNet, 1154, 2098), (reference.WaSFCNN, 4802, 41677)],
)
def test_the_counts_are_those_of_finets_table_3(network, fewest, most):
    assert [count(network(n, 500, 2)) for n in (3, 62)] == [fewest, most]


def test_eegnet_lstm_is_eegnets_convolutions_and_two_lstm_layers():
    convolutions = count(EEGNet(53, 100, 4).features)
    layers = sum(4 * 64 * (inputs + 64 + 2) for inputs in (16, 64))
    assert count(reference.EEGNetLSTM(53, 100, 4)) == convolutions + layers + 65 * 4


@pytest.mark.parametrize(("network", "gates"), [(StackedGRU, 3), (StackedLSTM, 4)])
def test_three_recurrent_layers_of_64_units(network, gates):
    layers = sum(gates * 64 * (inputs + 64 + 2) for inputs in (53, 64, 64))
    assert count(network(53, 100, 4)) == layers + 65 * 4


def test_a_second_at_100_hz_gets_halved_lengths():
    # Kernels of 13 leave 88 samples, and pools of 38 that are 8 apart leave 7.
    assert ShallowConvNet(53, 100, 4).dense.in_features == 40 * 7
    # Kernels of 5 and pools of 2 leave 48, 22, 9 and 2.
    assert DeepConvNet(53, 100, 4).dense.in_features == 200 * 2


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from(NETWORKS), st.integers(1, 5), st.integers(1, 450))
def test_any_size_of_trial_fits(network, n_chans, n_times):
    module = network(n_chans, n_times, 3)
    x = torch.randn(2, n_chans, n_times)
    for outputs in (module(x), module.eval()(x)):
        assert outputs.shape == (2, 3)
        assert outputs.isfinite().all()


@pytest.mark.parametrize(("scale", "message"), [(1, "100 samples"), (0, "above 0")])
def test_a_scale_that_cannot_be_is_explained(scale, message):
    with pytest.raises(ValueError, match=message):
        DeepConvNet(3, 100, 2, scale=scale)


@pytest.mark.parametrize("network", [ShallowConvNet, reference.WaSFCNN])
def test_the_merged_convolution_equals_the_tables_two(network):
    first = network(5, 60, 2).double().features[0]
    for weight in first.parameters():
        torch.nn.init.uniform_(weight, 0.1, 0.5)
    x = torch.randn(3, 5, 60, dtype=torch.float64)
    torch.testing.assert_close(first(x), first.layer_by_layer(x))


@pytest.mark.parametrize(
    ("network", "limits"),
    [
        (EEGNet, [1, 0.25]),
        (ShallowConvNet, [2, 2, 0.5]),
        (DeepConvNet, [2, 2, 2, 2, 2, 0.5]),
        (StackedGRU, [1]),
    ],
)
def test_the_starred_layers_and_no_others_are_limited(network, limits):
    module = network(4, 500, 2)
    for weight in module.parameters():
        torch.nn.init.constant_(weight, 10)
    module.constrain()
    changed = [w for w in module.parameters() if (w != 10).any()]
    # EEGNet's spatial filters are stored as (temporal filters, depth, channels).
    rows = [w.flatten(0, 1) if w.shape[:2] == (8, 2) else w.flatten(1) for w in changed]
    for weight, limit in zip(rows, limits, strict=True):
        np.testing.assert_allclose(weight.norm(dim=1).detach(), limit, rtol=1e-4)


@pytest.mark.parametrize("network", NETWORKS)
def test_each_learns_under_the_classifier_within_its_limit(network):
    rng = np.random.default_rng(0)
    y = np.arange(64) % 2
    X = rng.normal(size=(64, 3, 32))
    X[:, 0] += 3 * y[:, None] * np.sin(np.arange(32) / 2)
    model = sf.ModuleClassifier(
        network, sfreq=small.SFREQ, lr=0.01, batch_size=8, max_epochs=4, random_state=0
    )
    assert model.fit(X[:40], y[:40]).score(X[40:], y[40:]) > 0.85
    module = model.module_
    assert module.dense.weight.norm(dim=1).max() < module.max_norm * 1.0001


@pytest.mark.parametrize("network", NETWORKS)
def test_each_learns_under_the_regressor(network):
    rng = np.random.default_rng(0)
    y = rng.uniform(0, 3, 96)
    X = rng.normal(size=(96, 3, 32))
    X[:, 0] += 2 * y[:, None] * np.sin(np.arange(32) / 2)
    settings = {"lr": 0.01, "batch_size": 8, "max_epochs": 4, "random_state": 0}
    model = sf.ModuleRegressor(
        network, module_kwargs={"max_norm": 1}, sfreq=small.SFREQ, **settings
    )
    decoded = model.fit(X[:64], y[:64]).predict(X[64:])
    assert np.corrcoef(decoded, y[64:])[0, 1] > 0.7
