"""What all network classifiers share: stopping, devices, warm starts, parameters."""

import pickle
import signal
from functools import partial
from unittest.mock import Mock

import numpy as np
import pytest
import small
import torch
from sklearn.exceptions import NotFittedError
from skorch.callbacks import Callback, EarlyStopping

import sklearn_finet as sf
from sklearn_finet.decoding.base import best_row
from sklearn_finet.training.adam import AdamW
from sklearn_finet.training.devices import resolve_device

every_network = pytest.mark.parametrize(
    "make", [small.finet, small.sinc, small.itnet, small.module]
)


class Snapshots(Callback):
    def __init__(self, log):
        self.log = log

    def on_epoch_end(self, net, dataset_train, dataset_valid, **_):
        weights = {k: v.clone() for k, v in net.module_.state_dict().items()}
        self.log.append((weights, dataset_train.rows, dataset_valid))


@pytest.mark.parametrize(
    ("estimator", "changes", "shape", "count"),
    [
        (sf.FINetClassifier, {}, (22, 500, 4), 10372),
        (sf.FINetClassifier, {"filter": "morlet"}, (3, 500, 2), 4802),
        (sf.FINetClassifier, {"filter": "gaussian"}, (22, 500, 4), 10404),
        (sf.FINetClassifier, {"filter": "gaussian"}, (3, 500, 2), 4834),
        (sf.SincShallowNetClassifier, {}, (22, 500, 4), 5508),
        (sf.SincShallowNetClassifier, {}, (44, 1125, 4), 13828),
        (sf.SincShallowNetClassifier, {"pointwise": True}, (22, 500, 4), 9604),
        (sf.SincShallowNetClassifier, {"pointwise": True}, (44, 1125, 4), 17924),
        (sf.EEGITNetClassifier, {"extra_epochs": 0}, (22, 375, 4), 3350),
    ],
)
def test_parameter_counts_at_the_papers_rate(estimator, changes, shape, count):
    X = np.random.default_rng(0).normal(size=(8, *shape[:2]))
    with pytest.warns(UserWarning, match="sfreq"):
        model = estimator.from_paper(max_epochs=1, **changes).fit(
            X, np.arange(8) % shape[2]
        )
    assert sum(p.numel() for p in model.module_.parameters()) == count


@pytest.mark.parametrize(("epochs", "stops"), [(60, True), (5, False)])
def test_the_best_epoch_is_restored(epochs, stops):
    sim, log = small.simulate(effect=0.0), []
    model = small.finet(
        init="random",
        lr=0.02,
        schedule="constant",
        max_epochs=epochs,
        validation_fraction=0.25,
        patience=6,
        callbacks=[Snapshots(log)],
    ).fit(sim.epochs, sim.y)
    best = best_row(model.history_)["epoch"]
    assert best < len(model.history_) == (best + 6 if stops else epochs)
    weights, trained, valid = log[best - 1]
    for name, value in model.module_.state_dict().items():
        assert torch.equal(value, weights[name])
    assert sorted([*trained.tolist(), *valid.rows.tolist()]) == list(range(48))
    assert np.bincount(sim.y[valid.rows]).tolist() == [6, 6]


def test_running_statistics_have_converged_after_a_short_fit():
    """Sinc-ShallowNet's momentum of 0.01 would leave them near 1 after two steps."""
    sim = small.shared()
    model = sf.SincShallowNetClassifier.from_paper(max_epochs=1, n_filters=4, lr=0)
    front = model.fit(sim.epochs, sim.y).module_.front
    maps = front.filter_channels(torch.from_numpy(model._read(sim.epochs).data))
    torch.testing.assert_close(
        front.norm.running_var, maps.var((0, 2, 3)), rtol=0.15, atol=0
    )


def test_a_skorch_callback_stops_training_but_ctrl_c_raises():
    class PressCtrlC(Callback):
        def on_epoch_end(self, net, **_):
            signal.default_int_handler(signal.SIGINT, None)

    sim = small.shared()
    stop = EarlyStopping("train_loss", patience=1, threshold=0.999, sink=lambda _: None)
    assert len(small.finet(callbacks=[stop]).fit(sim.epochs, sim.y).history_) == 2
    model = small.finet(callbacks=[PressCtrlC()])
    with pytest.raises(KeyboardInterrupt):
        model.fit(sim.epochs, sim.y)
    with pytest.raises(NotFittedError):
        model.predict(sim.epochs)


def test_ctrl_c_raises_under_a_handler_of_the_users_own():
    class PressCtrlC(Callback):
        def on_epoch_end(self, net, **_):
            signal.raise_signal(signal.SIGINT)

    def handler(*_):
        raise KeyboardInterrupt

    sim, before = small.shared(), signal.signal(signal.SIGINT, handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            small.finet(callbacks=[PressCtrlC()]).fit(sim.epochs, sim.y)
        assert signal.getsignal(signal.SIGINT) is handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_a_gpu_that_torch_lists_but_cannot_run_is_not_used(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(
        torch, "ones", Mock(side_effect=RuntimeError("no kernel image"))
    )
    assert resolve_device("auto") == "cpu"
    with pytest.warns(UserWarning, match="running on the CPU"):
        assert resolve_device("cuda") == "cpu"


@every_network
def test_torchs_default_device_changes_nothing(make):
    def outputs():
        model = pickle.loads(pickle.dumps(make(max_epochs=1).fit(sim.epochs, sim.y)))
        found = [model.predict_proba(sim.epochs)]
        if hasattr(model, "explain"):
            found += [model.contributions(sim.epochs), model.intercept_]
        return found

    sim = small.shared()
    with torch.device("meta"):
        under = outputs()
    np.testing.assert_equal(under, outputs())


@pytest.mark.parametrize(
    ("make", "changes"),
    [
        (small.finet, {"patience": 3}),
        (small.sinc, {"second_stage": True}),
        (small.sinc, {"crop_stride": 0.2}),
        (small.itnet, {"extra_epochs": 2}),
        (small.itnet, {"extra_lr": 0.1}),
        (small.itnet, {"validation_fraction": 0.3, "n_folds": 2}),
    ],
)
def test_a_setting_that_does_nothing_says_so(make, changes):
    sim = small.shared()
    with pytest.warns(UserWarning, match=f"{next(iter(changes))}=.* does nothing"):
        make(max_epochs=1, **changes).fit(sim.epochs, sim.y)


@pytest.mark.parametrize("fused", [True, False])
def test_our_adam_is_torchs(fused):
    results = []
    for kind in (AdamW, torch.optim.AdamW):
        weights = [torch.linspace(-1, 2, n, requires_grad=True) for n in (3, 5)]
        groups = [{"params": [w], "weight_decay": i / 2} for i, w in enumerate(weights)]
        optimizer = kind(groups, lr=0.1, fused=fused)
        scheduler = torch.optim.lr_scheduler.OneCycleLR(optimizer, 0.3, total_steps=9)
        for _ in range(8):
            optimizer.zero_grad()
            sum(w.sin().sum() for w in weights).backward()
            optimizer.step()
            scheduler.step()
        results.append(torch.cat(weights))
    torch.testing.assert_close(*results)


def test_only_verbose_shows_a_progress_bar(capsys):
    sim = small.shared()
    small.finet().fit(sim.epochs, sim.y)
    assert capsys.readouterr() == ("", "")
    small.finet(verbose=True).fit(sim.epochs, sim.y)
    assert "4/4" in capsys.readouterr().err


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU")
def test_a_missing_gpu_warns_and_runs_on_the_cpu():
    sim = small.shared()
    with pytest.warns(UserWarning, match="running on the CPU"):
        model = small.finet(device="cuda").fit(sim.epochs, sim.y)
    assert (model.device, model.device_) == ("cuda", "cpu")


@every_network
def test_warm_start_carries_one_subjects_knowledge_to_the_next(make):
    source, target = small.shared(), small.simulate(44, random_state=1)
    model = make(warm_start=True).fit(source.epochs, source.y)
    before = [p.detach().clone() for p in model.module_.parameters()]
    model.set_params(lr=1e-5, max_epochs=2).fit(target.epochs[:12], target.y[:12])
    moved = [
        (a - b).abs().max()
        for a, b in zip(before, model.module_.parameters(), strict=True)
    ]
    assert 0 < max(moved) < 1e-3
    assert model.score(target.epochs[12:], target.y[12:]) > 0.8
    with pytest.raises(ValueError, match="classes of the last fit"):
        model.fit(target.epochs, target.y + 1)


@pytest.mark.parametrize(
    "make", [small.finet, small.sinc, partial(small.sinc, pointwise=True)]
)
def test_fine_tuning_finds_a_new_persons_own_rhythm(make):
    old, new = (
        small.shared(),
        small.simulate(130, freq=32, sources="Pz", random_state=1),
    )
    model = make(warm_start=True).fit(old.epochs, old.y)
    assert model.score(new.epochs[30:], new.y[30:]) < 0.7
    model.fit(new.epochs[:30], new.y[:30])
    assert model.score(new.epochs[30:], new.y[30:]) > 0.9
    assert abs(model.signatures_.peak_frequency - 32) < 2


def test_class_weight_moves_the_decision():
    sim = small.simulate(effect=0.0)
    shares = [
        small.finet(class_weight=weight, lr=0.05, max_epochs=10)
        .fit(sim.epochs, sim.y)
        .predict_proba(sim.epochs)[:, 1]
        .mean()
        for weight in ({0: 50, 1: 1}, {0: 1, 1: 50})
    ]
    assert shares[0] + 0.1 < shares[1]


def test_a_high_rate_is_decimated_without_aliasing():
    sim = small.simulate(sfreq=500.0, tmin=-0.2)
    X = sim.epochs.get_data()
    hum = 3e-5 * sim.y[:, None, None] * np.sin(2 * np.pi * 112 * sim.epochs.times)
    model = small.finet(sfreq=500, tmin=-0.2).fit(
        X + hum, sim.y
    )  # 112 Hz would alias to 13
    assert (model.sfreq_, model.module_.sfreq) == (500, 125)
    assert abs(model.signatures_.peak_frequency - 20) < 2
    assert model.signatures_.times[0] == pytest.approx(-0.2 + 31 / 125)


@pytest.mark.parametrize(
    ("make", "name", "value"),
    [
        (small.finet, "filter", "box"),
        (small.finet, "lr", float("nan")),
        (small.finet, "max_epochs", 0),
        (small.finet, "validation_fraction", 1.0),
        (small.finet, "decim", 4),
        (small.finet, "device", "gpu"),
        (small.finet, "ch_names", ["C3"]),
        (small.finet, "tmin", 3.0),
        (small.finet, "random_state", "seed"),
        (small.sinc, "crop_length", 0.1),
        (small.sinc, "n_filters", 2.5),
        (small.itnet, "n_filters", 8),
        (small.itnet, "n_folds", 0),
    ],
)
def test_a_bad_parameter_is_named(make, name, value):
    sim = small.shared()
    with pytest.raises(ValueError, match=name):
        make(**{name: value}).fit(sim.epochs, sim.y)
