"""Learning from other subjects: who is trained and tested on what."""

import numpy as np
import pytest
import small
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import (
    KFold,
    LeaveOneGroupOut,
    PredefinedSplit,
    cross_val_predict,
)
from sklearn.pipeline import make_pipeline
from study.cohorts import Spy, assert_same, cohort, power, run, subject, table

import sklearn_finet as sf


def patients(seed, n=12, effect=0.0):
    """People who differ from each other far more than their own trials do."""
    rng = np.random.default_rng(seed)
    return [
        (
            rng.normal(size=3) + effect * (i % 2) + 0.1 * rng.normal(size=(6, 3)),
            "ab"[i % 2],
        )
        for i in range(n)
    ]


@pytest.mark.parametrize(
    ("cv", "same"),
    [
        (None, [0, 1, 2, 3]),
        (2, [0, 1, 0, 1]),
        (KFold(2), [0, 0, 1, 1]),
        (LeaveOneGroupOut(), [0, 1, 2, 3]),
        (PredefinedSplit([1, 0, 0, 1]), [1, 0, 0, 1]),
    ],
)
def test_across_is_sklearns_with_whole_subjects_left_out(cv, same):
    subjects = [table(i, 2.0) for i in range(4)]
    result = run(subjects, LDA(), design="across", cv=cv)
    X, y, _ = map(np.concatenate, zip(*subjects, strict=True))
    right = y == cross_val_predict(LDA(), X, y, cv=PredefinedSplit(np.repeat(same, 40)))
    np.testing.assert_allclose(result.subjects.score, right.reshape(4, 40).mean(axis=1))
    assert result.scores.fold.tolist() == same
    assert result.predictions().trial.tolist() == list(range(40)) * 4
    assert result.summary().score.item() == pytest.approx(right.mean())
    assert result.summary().pvalue.item() < 1 / 16  # the least that Wilcoxon's gives


def test_with_one_label_a_person_people_are_scored():
    subjects = patients(0, 24, effect=3.0)
    subjects[0] = np.vstack([subjects[1][0]] * 20) + 0.01, "a"  # looks like the others
    result = run(
        subjects, LogisticRegression(class_weight="balanced", C=0.01), design="across"
    )
    assert result.score_name == "accuracy"
    assert set(result.subjects.score) == {0, 1}
    assert result.summary().score.item() == pytest.approx(
        result.subjects.score.mean(), abs=0.02
    )
    assert result.summary().pvalue.item() < 0.05
    assert result.subjects.chance_pvalue.isna().all()
    assert (
        sum(n.sum() for _, n in result.confusions["LogisticRegression"].values()) == 24
    )
    assert "accuracy by person" in repr(result)


def test_people_labelled_by_lot_are_seldom_significant():
    studies = (run(patients(seed), LDA(), design="across", cv=2) for seed in range(20))
    pvalues = np.array([study.summary().pvalue.item() for study in studies])
    assert not np.isnan(pvalues).any()
    assert np.sum(pvalues <= 0.05) <= stats.binom.ppf(0.9999, 20, 0.05)


def test_too_few_people_get_no_p_value():
    result = run(patients(0, 4, effect=9.0), LDA(), design="across")
    assert result.summary().pvalue.isna().all()
    assert "4 people are too few" in repr(result)
    assert "than chance" not in repr(result).lower()
    with pytest.raises(ValueError, match="pass design='across'"):
        run(patients(0), LDA())
    with pytest.raises(ValueError, match="only one subject"):
        run(patients(0, 3), LDA(), design="across")


def test_pooled_subjects_are_lined_up_by_channel_and_misfits_named():
    a, b, c, d = (subject(i) for i in range(4))
    wanted = b[0].get_data(list(small.CHANNELS[:5]))
    b[0].reorder_channels(list(small.CHANNELS[::-1])).info["bads"] = ["Pz"]
    b[0].rename_channels(lambda name: f"EEG {name.upper()}-REF")
    c[0].resample(80)
    d[0].apply_function(lambda x: x / 1e6)
    Spy.fits.clear()
    with pytest.warns(
        UserWarning, match=r"(?s)3, pooling: .* rate .* 80.*4, .*amplitude"
    ):
        result = run([a, b, c, d], Spy(), design="across", erd=False)
    assert Spy.fits[0]["X"].ch_names == list(small.CHANNELS[:5])
    np.testing.assert_array_equal(Spy.fits[0]["X"].get_data(), wanted)
    assert "Only the 5 channels" in result.cautions[0]


def test_transfer_trains_on_the_others_once_and_goes_on_with_copies():
    subjects = {name: table(i) for i, name in enumerate("abc")}
    Spy.fits.clear()
    result = run(subjects, {"spy": Spy()}, design="transfer", calibration=[0, 6])
    others, *own = Spy.fits[:5]
    assert [fit["warm"] for fit in Spy.fits] == [True] * 3 * 5
    np.testing.assert_array_equal(
        others["X"], np.vstack([subjects[n][0] for n in "bc"])
    )
    assert others["subjects"].tolist() == ["b"] * 40 + ["c"] * 40
    assert [(fit["before"], len(fit["y"])) for fit in own] == [
        ((80,), n) for n in (20, 20, 6, 6)
    ]
    np.testing.assert_array_equal(own[0]["X"], subjects["a"][0][20:])
    sizes = result.scores.groupby("estimator")[["n_own", "n_train"]].mean()
    assert sizes.T.to_dict("list") == {
        "spy": [20, 100],
        "spy [0 trials]": [0, 80],
        "spy [6 trials]": [6, 86],
    }
    assert result.plot("calibration").axes[0].lines[0].get_xdata().tolist() == [
        0,
        6,
        20,
    ]


def test_transfer_pools_where_a_second_fit_would_not_go_on():
    subjects = [table(i, 2.0) for i in range(3)]
    forest = RandomForestClassifier(3, random_state=0)
    result = run(subjects, forest, design="transfer")
    X, y, _ = map(np.concatenate, zip(*subjects, strict=True))
    train = np.r_[:40, 80:120, 60:80]
    assert result.scores.score[2] == forest.fit(X[train], y[train]).score(
        X[40:60], y[40:60]
    )
    assert result.summary().pvalue.item() < 0.05


@pytest.mark.parametrize("pools", [False, True])
def test_a_large_transfer_shares_models_but_never_a_held_out_trial(pools):
    subjects = [table(i, counts=(4, 4)) for i in range(30)]
    Spy.fits.clear()
    spy = make_pipeline(Spy()) if pools else Spy()
    result = run(subjects, spy, design="transfer", n_permutations=19)
    large = [fit["X"] for fit in Spy.fits if len(fit["X"]) > 8]
    assert len(large) == 10 * (1 + pools)
    assert len(result.scores) == 60
    for k, X in enumerate(large):  # ten batches of three subjects, with two folds
        batch, fold = divmod(k, 2) if pools else (k, None)
        for i, (own, _, _) in enumerate(subjects):
            trains = (np.arange(8) // 4 != fold) & pools if i % 10 == batch else True
            assert (np.isin(own[:, 0], X[:, 0]) == trains).all()


def test_calibration_takes_the_first_trials_but_every_class():
    X, y, runs = table(0)
    y[20:26] = [0, 0, 0, 0, 0, 1]
    Spy.fits.clear()
    result = run([(X, y, runs)], Spy(), calibration=[3, 25])
    np.testing.assert_array_equal(Spy.fits[2]["X"], X[[20, 21, 25]])
    assert "A fold has fewer than 25 training trials, and uses all." in result.cautions


@pytest.mark.parametrize("design", ["across", "transfer"])
def test_signatures_from_other_subjects_are_in_sensor_space(design, tmp_path):
    result = run(cohort(3), small.finet(), design=design, erd=False)
    sf.save(result, tmp_path / "study.finet")
    assert_same(loaded := sf.load(tmp_path / "study.finet"), result)
    group, row = loaded.group_signatures(), result.summary().iloc[0]
    assert (group.score, group.chance_pvalue) == (row.score, row.pvalue)
    assert (group.n_subjects, group.n_trials) == (3, 108)
    for found in (group, *result.signatures["FINetClassifier"].values()):
        first = found.findings().iloc[0]
        assert (first.channel, first.frequency) == ("C3", pytest.approx(20, abs=2))
        assert first.pvalue <= 0.05


def test_a_difference_between_groups_has_signatures():
    sims = [small.simulate(12, random_state=i) for i in range(16)]
    people = [(sim.epochs[sim.y == i % 2], i % 2) for i, sim in enumerate(sims)]
    found = run(people, small.finet(), design="across", cv=2).group_signatures()
    assert (found.permuted, found.n_subjects) == ("whole people", 16)
    assert (found.peak_channel, found.peak_frequency) == (
        "C3",
        pytest.approx(20, abs=2),
    )
    assert found.chance_pvalue <= 0.05


@pytest.mark.parametrize("design", ["across", "transfer"])
def test_a_recording_under_two_names_is_not_tested(design):
    result = run([subject(i) for i in (0, 1, 0)], power(), design=design, erd=False)
    assert result.subjects.chance_pvalue[[0, 2]].isna().all()
    assert "the same samples" in result.cautions[0]


def test_blocks_are_seen_across_subjects_however_the_trials_are_listed():
    subjects = [subject(i) for i in range(2)]
    for epochs, y, _ in subjects:
        epochs.events[:, 0] += 10**6 * y
    result = run(subjects, power(), design="across", erd=False)
    assert "come in blocks" in result.cautions[0]
