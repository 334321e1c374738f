"""Scores, their chance levels and their tests, within subjects."""

import numpy as np
import pandas as pd
import pytest
import small
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.dummy import DummyClassifier
from sklearn.metrics import cohen_kappa_score, make_scorer, roc_auc_score
from sklearn.model_selection import (
    GroupShuffleSplit,
    KFold,
    LeaveOneGroupOut,
    ShuffleSplit,
    cross_val_predict,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from study.cohorts import run, subject, table

import sklearn_finet as sf


def test_scores_are_sklearns_with_each_run_left_out():
    epochs, y, runs = subject(0, effect=0.3)
    epochs.metadata = pd.DataFrame({"run": runs})
    scores = run([epochs], small.finet(), seeds=[3], erd=False).scores
    folds = [(np.flatnonzero(runs != r), np.flatnonzero(runs == r)) for r in (0, 1)]
    wanted = cross_val_score(small.finet(random_state=3), epochs, y, cv=folds)
    assert scores.score.tolist() == wanted.tolist()
    assert scores[["subject", "fold", "seed", "n_test"]].values.tolist() == [
        ["1", 0, 3, 18],
        ["1", 1, 3, 18],
    ]


def test_tests_between_decoders_are_scipys(study):
    means = study.scores.pivot_table("score", "subject", "estimator").round(12)
    assert study.friedman() == pytest.approx(
        tuple(stats.friedmanchisquare(*means.T.values))
    )
    table = study.compare().set_index(["estimator", "against"])
    assert table.loc[("FINet", "untrained"), "pvalue"] == pytest.approx(2 / 64)
    order = table.pvalue.sort_values()
    by_hand = (order * 3 / [1, 2, 3])[::-1].cummin().clip(upper=1)
    np.testing.assert_allclose(table.corrected_pvalue[by_hand.index], by_hand)
    assert study.summary().loc["FINet", "pvalue"] == pytest.approx(1 / 64)


def test_no_class_difference_is_reported_as_chance():
    """Every trial is there twice, once with each label, so nothing can be decoded."""
    epochs, y, runs = subject(0)
    twice = np.random.default_rng(0).permutation(72)
    data = epochs[twice % 36], twice // 36, runs[twice % 36]
    null = run([data] * 2, small.finet(), erd=False)
    assert null.subjects.score.tolist() == [0.5, 0.5]
    chance = repr(null).split("accuracy 0.500 (chance ")[1][:5]
    assert float(chance) == pytest.approx(0.5, abs=0.01)  # a mean of random orders
    assert "NO BETTER THAN CHANCE" in repr(null)
    assert "NO BETTER THAN CHANCE" in null.group_signatures().plot().get_suptitle()
    for found in null.signatures["FINetClassifier"].values():
        assert min(found.spectral_pvalues.min(), found.temporal_pvalues.min()) > 0.05


@pytest.mark.parametrize(
    ("scoring", "scorer"),
    [
        ("auto", "roc_auc"),
        ("accuracy", "accuracy"),
        ("balanced_accuracy", "balanced_accuracy"),
        ("kappa", make_scorer(cohen_kappa_score)),
    ],
)
def test_one_metric_serves_all_subjects_and_is_sklearns(scoring, scorer):
    subjects = [table(0, 1.0), table(1, 1.0, counts=(68, 12))]
    result = run(subjects, LDA(), scoring=scoring)
    for column, metric in (("score", scorer), ("accuracy", "accuracy")):
        wanted = np.array(
            [
                cross_val_score(
                    LDA(), X, y, groups=g, cv=LeaveOneGroupOut(), scoring=metric
                )
                for X, y, g in subjects
            ]
        )
        np.testing.assert_allclose(result.scores[column], wanted.ravel())
        np.testing.assert_allclose(result.subjects[column], wanted.mean(axis=1))
    assert result.summary(metric="accuracy").score.item() == pytest.approx(
        wanted.mean()
    )


def test_unbalanced_classes_have_their_own_chance_level():
    result = run([table(0, counts=(68, 12))], DummyClassifier(), scoring="accuracy")
    assert "accuracy 0.850 (chance 0.850), NO BETTER" in repr(result)
    mixed = run([table(0, counts=(68, 12)), table(0, counts=(20, 20, 20))], LDA())
    assert mixed.score_name == "balanced_accuracy"
    np.testing.assert_allclose(mixed.subjects.chance, [1 / 2, 1 / 3], atol=0.03)


def test_folds_of_one_class_are_scored_together():
    X, y, _ = table(0, 1.0)
    cv = KFold(len(y))
    result = run([(X, y)], LDA(), cv=cv, scoring="roc_auc")
    held = cross_val_predict(LDA(), X, y, cv=cv, method="predict_proba")[:, 1]
    assert result.summary().score.item() == pytest.approx(roc_auc_score(y, held))
    assert result.summary().pvalue.item() == result.subjects.chance_pvalue.item()


def test_without_a_valid_test_there_is_no_p_value_and_a_reason():
    def blocks(seed):
        X, y, _ = table(seed)
        return X[np.argsort(y)], np.sort(y)

    untested = run({f"s{i}": blocks(i) for i in range(6)}, LDA())
    assert untested.subjects.chance_pvalue.isna().all()
    assert untested.summary()[["pvalue", "corrected_pvalue"]].isna().all(axis=None)
    assert untested.cautions[0] in repr(untested)
    assert "than chance" not in repr(untested).lower()
    assert "not tested" in [t.get_text() for t in untested.plot().legends[0].texts]
    some = run({f"s{i}": table(i) for i in range(5)} | {"sorted": blocks(5)}, LDA())
    assert some.cautions[0].startswith("Subject sorted: The targets come in blocks")
    assert some.summary().pvalue.item() == pytest.approx(1 / 32)


def test_a_table_keeps_its_columns_and_a_splitter_sees_labels_and_groups():
    class SecondRun:
        def split(self, X, y, groups):
            assert set(y) == {"a", "b"}
            yield np.flatnonzero(groups == "first"), np.flatnonzero(groups == "second")

    X, y, runs = table(0, 1.0)
    frame, y = pd.DataFrame(X, range(100, 140), list("uvw")), np.array(["a", "b"])[y]
    model = make_pipeline(FunctionTransformer(lambda rows: rows[["u"]]), LDA())
    result = run([(frame, pd.Series(y, frame.index), runs)], model, cv=SecondRun())
    held = result.predictions()
    assert held.trial.tolist() == list(range(20, 40))
    assert held.true.tolist() == y[20:].tolist()
    wanted = LDA().fit(X[:20, :1], y[:20]).predict(X[20:, :1])
    assert held.predicted.tolist() == wanted.tolist()


def test_repeated_splits_of_windows_are_tested_only_by_trial():
    X, y, _ = table(0)
    trials = np.repeat(np.arange(40), 4)
    noise = np.random.default_rng(0).normal(size=(160, 3))
    windows = [(X[trials] + noise, y[trials], trials)]
    cv = GroupShuffleSplit(6, test_size=0.25, random_state=0)
    result = run(windows, LDA(), cv=cv, scoring="kappa")
    assert len(result.scores) == 6
    assert result.subjects.chance_pvalue.item() < 0.05
    with pytest.warns(UserWarning, match="groups parameter is ignored"):
        leaky = run(windows, LDA(), cv=ShuffleSplit(6, random_state=0))
    assert leaky.subjects.chance_pvalue.isna().all()
    assert "both trained and tested" in leaky.cautions[0]


def test_folds_from_a_generator_serve_every_subject():
    result = run([table(0), table(1)], LDA(), cv=KFold(2).split(range(40)))
    assert result.scores.subject.tolist() == ["1", "1", "2", "2"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"design": "pooled"}, "design must be one of"),
        ({"design": "across"}, "at least two subjects"),
        ({"scoring": "r"}, "scoring must be one of"),
        ({"window": (2, 1)}, "window must be"),
        ({"window": (0, 1)}, "window needs Epochs"),
        ({"calibration": [0, 5]}, "design='transfer'"),
        ({"calibration": [5, 5]}, "different integers"),
        ({"cv": 1}, "cv must be"),
    ],
)
def test_wrong_arguments_are_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        run([table(0)], LDA(), **arguments)


def test_more_seeds_of_the_same_fit_do_not_make_noise_look_stable():
    rng = np.random.default_rng(0)
    noise = [(rng.normal(size=(24, 3, 60)), rng.permutation(np.arange(24) % 2))]
    one, three = (
        run(
            noise, sf.SignatureClassifier(sfreq=100), cv=2, seeds=seeds
        ).subjects.filter(like="stability")
        for seeds in ([0], [0, 1, 2])
    )
    np.testing.assert_allclose(one, three, atol=1e-6)
