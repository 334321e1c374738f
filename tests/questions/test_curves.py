"""Decoding over time, against a plain form and planted effects."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.covariance import shrunk_covariance
from sklearn.metrics import roc_auc_score

from sklearn_finet.decoding.held_out import Targets
from sklearn_finet.inference.groups import Design
from sklearn_finet.questions import features
from sklearn_finet.questions.curves import Cohort, Trials, over_time
from sklearn_finet.questions.scoring import Scorer
from sklearn_finet.questions.sliding import slide

TIMES = np.arange(-30, 90) / 100


def during(start, stop):
    return (start <= TIMES) & (stop > TIMES)


def noise(seed, n=80):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, 4, len(TIMES))), rng.permutation(np.arange(n) % 2)


def curve(X, y, groups=None, classify=True, **options):
    targets = Targets(y, groups, classify)
    folds = targets.folds(None)
    scheme = targets.scheme(X, folds, 199, options.get("people", False))
    given = Trials(X, 100, TIMES[0], 45), targets.values, targets.groups, folds, scheme
    return over_time(*given, **options)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.integers(1, 5), st.integers(1, 3), st.booleans())
def test_each_permutation_is_a_refit_of_the_plain_form(seed, width, outputs, confound):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(20, 3, width)).astype("f4"), rng.normal(size=(20, outputs))
    c = rng.normal(size=(20, 1)) * confound
    train, test, order = np.arange(14), np.arange(14, 20), rng.permutation(20)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(features, "LOUD", 1e9)
        given = Design(y, np.zeros(20, int), [(train, test)], order[None]), 0.2, c
        matrix, diagonal = (slide([X], *given, m) for m in (True, False))
    a, b = (X[rows] - X[rows].mean(axis=0) for rows in (train, test))
    ca, cb = (c[rows] - c[rows].mean() for rows in (train, test))
    slopes = np.linalg.lstsq(ca, a.reshape(14, -1))[0]
    a, b = a - (ca @ slopes).reshape(a.shape), b - (cb @ slopes).reshape(b.shape)
    scale = np.sqrt(np.median((a**2).mean(axis=1), axis=0))
    a, b = (part / (scale + 1e-3 * scale.mean()) for part in (a, b))
    covariance = shrunk_covariance(np.einsum("ntf,ntg->fg", a, a) / 42, 0.2)
    weights = np.einsum("ntf,no->otf", a, y[order][train]) @ np.linalg.inv(covariance)
    predicted = np.einsum("otf,nuf->notu", weights, b) / 14
    statistic = np.einsum("notu,no->tu", predicted, y[order][test])
    close = {"atol": 1e-4, "rtol": 1e-3}
    np.testing.assert_allclose(matrix.predictions.ravel(), predicted.ravel(), **close)
    norms = np.einsum("otf,fg,otg->t", weights, covariance, weights) / 14
    scaled = statistic / np.sqrt(np.maximum.outer(norms, norms))
    np.testing.assert_allclose(matrix.statistics[0], scaled.ravel(), **close)
    np.testing.assert_allclose(diagonal.statistics[0], np.diag(statistic), **close)


def test_scores_are_those_of_scikit_learn_and_numpy_on_the_kept_trials():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(30, 3, 1)).round(1), np.eye(3)[np.arange(30) % 3]
    kept, strata = np.arange(30) > 3, np.zeros(30, int)
    wanted = roc_auc_score(y[kept], x[kept, :, 0])
    assert Scorer(x, y, strata, True)(kept) == pytest.approx(wanted)
    r = np.corrcoef(x[kept, 0, 0], y[kept, 0])[0, 1]
    assert Scorer(x[:, :1], y[:, :1], strata, False)(kept) == pytest.approx(r)


@pytest.mark.parametrize("target", ["two classes", "three classes", "values"])
def test_a_wave_and_a_rhythm_are_each_found_at_their_time(target):
    X, y = noise(0, 120)
    if target != "two classes":
        y = np.random.default_rng(1).permutation(np.arange(120) % 3)
    phases = np.random.default_rng(2).uniform(0, 7, (120, 1))
    X[:, 0] += 1.5 * y[:, None] * during(0.1, 0.2)
    X[:, 1] += 2 * y[:, None] * np.sin(150 * TIMES + phases) * during(0.55, 0.8)
    table = curve(X, y, classify=target != "values").table()
    for kind, start, stop in (("evoked", 0.1, 0.2), ("power", 0.55, 0.8)):
        own = table[table.kind == kind]
        peak = own.loc[own.score.idxmax()]
        assert start <= peak.time <= stop
        assert peak.pvalue <= 0.01
        assert 0.5 < peak.ci_low < peak.score < peak.ci_high <= 1
    before = table[table.time < -0.1].score.mean()
    assert before == pytest.approx(0.0 if target == "values" else 0.5, abs=0.1)


def test_the_matrix_tells_a_sustained_pattern_from_a_sequence():
    def across_halves(second_channel):
        X, y = noise(1)
        X[:, 0] += 2 * y[:, None] * during(0.1, 0.3)
        X[:, second_channel] += 2 * y[:, None] * during(0.3, 0.5)
        table = curve(X, y, matrix=True).table().query("kind == 'evoked'")
        return table.query("0.13 < train_time < 0.27 and 0.33 < test_time < 0.47")

    assert across_halves(0).score.mean() > 0.9
    assert abs(across_halves(1).score.mean() - 0.5) < 0.15


def test_a_strong_effect_does_not_spread_along_its_row_and_column():
    X, y = noise(2, 200)
    X[:, 0] += 5 * y[:, None] * during(0.1, 0.2)
    table = curve(X, y, matrix=True, alone=False).table().query("kind == 'evoked'")
    inside = table.train_time.between(0.08, 0.22) & table.test_time.between(0.08, 0.22)
    assert (table.pvalue[inside] <= 0.05).sum() >= 25
    assert (table.pvalue[~inside] <= 0.05).sum() <= 5


def test_noise_is_significant_somewhere_in_about_one_run_of_twenty():
    smallest = [
        curve(*noise(s, 30), alone=False).table().pvalue.min() for s in range(60)
    ]
    assert np.mean(np.array(smallest) <= 0.05) < 0.15
    assert 0.35 < np.mean(smallest) < 0.65


def test_a_cohort_finds_a_weak_shared_effect_but_not_one_persons_strong_one():
    cohort = Cohort()
    for seed in range(12):
        X, y = noise(seed, 40)
        X[:, 0] += 0.5 * y[:, None] * during(0.1, 0.2)
        X[:, 1] += 20 * (seed == 0) * y[:, None] * during(0.6, 0.62)
        cohort.add(str(seed), curve(X, y, alone=False))
    table = cohort.curve().table().query("kind == 'evoked'")
    assert table.query("0.1 < time < 0.2").pvalue.min() <= 0.01
    assert table.query("0.58 < time < 0.64").pvalue.min() > 0.05


def test_people_with_one_label_count_once():
    X, _ = noise(3, 160)
    people = np.arange(160) // 8
    X += np.random.default_rng(0).normal(size=(20, 4, len(TIMES)))[people]
    X[:, 0] += 5 * (people % 2)[:, None] * during(0.1, 0.2)
    found = curve(X, people % 2, people, people=True)
    significant = found.table().query("kind == 'evoked' and pvalue <= 0.02").time
    assert found.spread.n_units == 20
    assert len(significant)
    assert significant.between(0.08, 0.22).all()
