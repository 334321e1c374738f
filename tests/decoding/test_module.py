import numpy as np
import pytest
import small
from sklearn.base import clone
from sklearn.metrics import log_loss
from torch import nn

import sklearn_finet as sf


def linear(n_channels, n_times, n_classes, sfreq, bias=True):
    assert sfreq == 100
    return nn.Sequential(nn.Flatten(), nn.Linear(n_channels * n_times, n_classes, bias))


def test_a_factory_gets_the_sizes_that_it_names():
    sim = small.shared()
    model = sf.ModuleClassifier(linear, module_kwargs={"bias": False}, max_epochs=1)
    assert [p.shape for p in model.fit(sim.epochs, sim.y).module_.parameters()] == [
        (2, 1200)
    ]


@pytest.mark.parametrize(
    ("module", "error", "message"),
    [
        (small.Power(6, 2), TypeError, "class or a function"),
        (lambda: None, TypeError, "must return a torch.nn.Module"),
        (lambda: nn.Identity(), ValueError, r"logits of shape.*\(2, 6, 200\)"),
        (lambda: nn.Linear(3, 2), ValueError, "cannot take trials of 6 channels"),
    ],
)
def test_an_unfit_module_is_explained(module, error, message):
    sim = small.shared()
    with pytest.raises(error, match=message):
        sf.ModuleClassifier(module).fit(sim.epochs, sim.y)


@pytest.mark.parametrize(
    ("module", "message"),
    [
        (lambda: nn.Identity(), r"\(batch, outputs\), here \(2, 3\)"),
        (lambda: nn.Linear(3, 2), "cannot take windows of 6 channels and 100 samples"),
    ],
)
def test_an_unfit_regressor_is_explained(module, message):
    epochs = small.shared().epochs
    with pytest.raises(ValueError, match=message):
        sf.ModuleRegressor(module).fit(epochs, epochs.get_data()[:, :3])


def test_a_regressor_gets_windows_that_it_can_view_at_a_deviation_of_one():
    seen = []

    class Flat(nn.Linear):
        def __init__(self, n_channels, n_times, n_outputs):
            super().__init__(n_channels * n_times, n_outputs)

        def forward(self, x):
            seen.append(x.view(len(x), -1))
            return super().forward(seen[-1])

    X = np.random.default_rng(0).normal(40, 7, (4, 3, 80))
    model = sf.ModuleRegressor(Flat, window=0.2, sfreq=50, max_epochs=1)
    assert model.fit(X, X[:, :2]).predict(X).shape == (4, 2, 80)
    assert seen[-1].shape[1] == 30
    assert np.vstack(seen).std() == pytest.approx(1, abs=0.1)


def test_a_saved_file_needs_its_code_back(tmp_path):
    sim, path = small.shared(), tmp_path / "model.finet"
    model = small.module().fit(sim.epochs, sim.y)
    with pytest.warns(UserWarning, match="module is code"):
        sf.save(model, path)
    with pytest.raises(ValueError, match=r"load\(path, module=...\)"):
        sf.load(path)
    loaded = sf.load(path, module=small.Power)
    np.testing.assert_array_equal(
        loaded.predict_proba(sim.epochs), model.predict_proba(sim.epochs)
    )


@pytest.mark.parametrize(
    "name",
    [
        "EEGNet",
        "ShallowFBCSPNet",
        "Deep4Net",
        "EEGInceptionERP",
        "EEGInceptionMI",
        "EEGConformer",
        "EEGMiner",
    ],
)
def test_the_papers_comparison_networks(name):
    """braindecode is no dependency: run this in the environment of ``make compare``."""
    models = pytest.importorskip("braindecode.models")
    sim = small.simulate(8, ch_names=("C3", "Cz", "C4"), sfreq=125.0, duration=4.0)
    epochs = 80 if name == "EEGConformer" else 12  # a transformer starts slowly
    model = sf.ModuleClassifier(
        getattr(models, name), max_epochs=epochs, random_state=0
    )
    if name == "EEGMiner":  # its few weights need larger steps
        model.set_params(lr=0.05, max_epochs=40)
    # Dropout and batch norms change the loss even where nothing is learned.
    trained, untrained = (
        log_loss(sim.y, fit.fit(sim.epochs, sim.y).predict_proba(sim.epochs))
        for fit in (model, clone(model).set_params(lr=0, max_epochs=1))
    )
    assert trained < 0.85 * min(untrained, np.log(2))
    np.testing.assert_allclose(
        model.predict_proba(sim.epochs[:1]),
        model.predict_proba(sim.epochs)[:1],
        atol=1e-4,
    )
