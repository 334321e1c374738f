"""The papers' protocols in benchmarks/papers, on simulated datasets only."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfilt
from sklearn.dummy import DummyClassifier

pytest.importorskip("moabb")

from benchmarks.papers import analyses, decoders, run, splits
from benchmarks.papers.data import Trials
from benchmarks.papers.protocols import SCRATCH, TRANSFER, protocols
from sklearn_finet.datasets import SimulatedDataset

REAL = Trials.real


@pytest.fixture(autouse=True)
def _no_download(monkeypatch):
    monkeypatch.setattr(Trials, "real", lambda _: pytest.fail("asked for real data"))


def protocol(paper, dataset):
    return next(p for p in protocols() if (p.paper, p.data.dataset) == (paper, dataset))


def command(folder, line):
    line += f" --simulated --permutations 19 --results {folder}"
    return run.main(line.split())


@pytest.mark.parametrize(
    ("paper", "dataset", "shape", "sizes"),
    [
        ("finet", "BNCI2014-001", (3, 500), {"0": 32, "1": 32}),
        ("finet", "BNCI2014-004", (3, 500), dict.fromkeys("01234", 16)),
        ("finet", "Lee2019-MI", (21, 500), {"0": 16, "1": 16}),
        ("sinc-shallownet", "BNCI2014-001", (3, 500), {"train": 32, "test": 32}),
        ("sinc-shallownet", "Schirrmeister2017", (44, 1125), {"train": 16, "test": 16}),
        ("eeg-itnet", "BNCI2014-001", (3, 375), {"train": 32, "test": 32}),
        ("eeg-itnet", "Lee2019-MI", (20, 375), {"train": 16, "test": 16}),
    ],
)
def test_trials_and_groups_are_the_papers(paper, dataset, shape, sizes):
    data = protocol(paper, dataset).data
    stand_in = data.stand_in()
    epochs, _, groups = data.load(stand_in, 1)
    assert epochs.get_data().shape[1:] == shape
    assert epochs.tmin == pytest.approx(data.window[0])
    assert groups.tolist() == np.repeat(list(sizes), list(sizes.values())).tolist()
    real = REAL(data)  # made, never read
    assert (real.code, real.n_sessions) == (dataset, stand_in.n_sessions)
    assert set(real.event_id) == set(stand_in.event_id)
    if data.standardise:  # by the training trials alone
        deviations = epochs.get_data()[groups == "train"].std(axis=(0, 2))
        np.testing.assert_allclose(deviations, 1e-6)


def test_the_causal_preprocessing_equals_a_plain_loop():
    data = protocol("sinc-shallownet", "BNCI2014-001").data
    dataset = data.stand_in()
    signal = dataset.get_data([1])[1]["0"]["0"].get_data()[0, :875]
    signal = sosfilt(butter(3, (4, 38), "bandpass", fs=250, output="sos"), signal)
    total = squares = weight = 0.0
    expected = []
    for value in signal:
        weight, total = 0.999 * weight + 1, 0.999 * total + value
        centred = value - total / weight
        squares = 0.999 * squares + centred**2
        expected.append(centred / max(np.sqrt(squares / weight), 1e-10))
    X = data.load(dataset, 1)[0].get_data()
    np.testing.assert_allclose(X[0, 0] * 1e6, expected[375:], atol=1e-4)  # cue at 1 s


def test_high_gamma_loses_the_trials_above_800_microvolts():
    class Popping(SimulatedDataset):
        def _simulate(self, seed):
            raw = super()._simulate(seed)
            raw[0, 3 * 500 : 3 * 500 + 20] = 2e-3  # 2 s into each run's first trial
            return raw

    data = replace(protocol("sinc-shallownet", "Schirrmeister2017").data, channels=None)
    options = {"n_sessions": 1, "n_runs": 2, "n_trials": 4, "sfreq": 500}
    dataset = Popping(1, ch_names=["C3", "C4"], **options)
    assert data.load(dataset, 1)[2].tolist() == ["train"] * 3 + ["test"] * 3


@pytest.mark.parametrize("by_trial", [True, False])
def test_a_stratified_tenth_tests_ten_times(by_trial):
    trials = np.repeat(np.arange(80), 3)
    y = trials % 4
    folds = list(splits.TenthAtRandom(by_trial).split(y, y, trials))
    assert len({tuple(test) for _, test in folds}) == 10
    for train, test in folds:
        assert np.bincount(y[test]).tolist() == [6] * 4
        assert np.isin(trials[test], trials[train]).any() != by_trial


def test_hands_are_scored_by_their_two_outputs_and_trials():
    class Echo(DummyClassifier):
        def decision_function(self, X):
            return X

    X = np.array([[9, 2, 1], [9, 1, 2], [0, 1, 2]] * 2)
    y = np.array(["feet", "left_hand", "right_hand"] * 2)
    predicted = decoders.HandsOnly(Echo()).fit(X, y).predict(X[:3])
    assert predicted.tolist() == ["left_hand", "right_hand", "right_hand"]
    train, test = next(splits.HandsOfEachSession().split(X, y, np.repeat([0, 1], 3)))
    assert (train.tolist(), test.tolist()) == ([3, 4, 5], [1, 2])


def test_every_published_score_has_its_decoder_with_the_papers_training():
    for each in protocols():
        models, missing = run.estimators(each, ["paper", "comparison"])
        published = {name.removesuffix(" [0 trials]") for name in each.published}
        assert published <= {*models, *missing}
        own, *others = (model.get_params() for model in models.values())
        for params in others:
            for name in {"lr", "batch_size", "max_epochs", "patience"} & set(params):
                assert params[name] == own[name]


def test_finet_is_printed_beside_its_published_scores(tmp_path, capsys, monkeypatch):
    offered = decoders.finet

    def fewer(hands):
        recipes = offered(hands)
        kept = ("FINet, morlet", "EEGNet")
        return {k: {n: v[n] for n in kept if n in v} for k, v in recipes.items()}

    monkeypatch.setattr(decoders, "finet", fewer)
    line = "--papers finet --datasets BNCI2014-001 --subjects 2 --max-epochs 1"
    hands = command(tmp_path, line)["finet", "BNCI2014-001", "the two hands"]
    assert hands.failures.empty
    assert hands.summary().score["FINet, morlet (defaults)"] > 0.75
    out = capsys.readouterr().out
    for text in ("1 of 2 subjects", "SIMULATED", "not the protocol", "EEGminers"):
        assert text in out
    assert "| FINet, morlet | 0.834 |" in out
    assert "| EEGNet | 0.755 |" in out
    assert (tmp_path / "simulated-finet-BNCI2014-001-figure-8.png").exists()


def test_a_rhythm_of_75_hz_is_found_in_high_gamma(tmp_path, capsys):
    line = "--datasets Schirrmeister2017 --subjects 1 --recipes default"
    (study,) = command(tmp_path, line).values()
    sensitivity = study.group_signatures().band_sensitivity(analyses.SINC_BANDS)
    assert sensitivity.mean(axis=1).idxmax() == "high gamma"
    assert "| low gamma |" in capsys.readouterr().out


def test_newaxovos_windows_score_higher_when_they_leak(tmp_path):
    done = command(tmp_path, "--papers newaxovo --subjects 1 --recipes paper")
    assert {study.score_name for study in done.values()} == {"kappa"}
    kappas = np.reshape([study.scores.score.mean() for study in done.values()], (2, 2))
    by_trial, leaking = kappas.mean(axis=0)
    assert leaking > by_trial + 0.1


def test_ms_sincs_strategies_share_their_test_trials(tmp_path, capsys):
    line = "--papers ms-sinc --subjects 1 2 --recipes default --max-epochs 1"
    done = {key[2]: study for key, study in command(tmp_path, line).items()}
    assert set(done[SCRATCH].scores.n_own) == {2, 6}
    assert set(done[TRANSFER].scores.n_own) == {0, 2, 6}
    assert all((study.scores.n_test == 5).all() for study in done.values())
    out = capsys.readouterr().out
    assert "| vy: rmse |" in out
    alone = "MS-Sinc (defaults) [0 trials]"
    gain = (
        done[TRANSFER].summary(output="px").score[alone]
        - done[SCRATCH].summary(output="px").score["MS-Sinc (defaults)"]
    )
    assert f"[0 trials, against all] | {gain:+.3f} (p" in out
    assert (tmp_path / "simulated-ms-sinc-pursuit-figure-7.png").exists()
