"""Confounds, against SciPy, scikit-learn and least squares."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special, stats
from sklearn.linear_model import Ridge
from sklearn.metrics import roc_auc_score

from sklearn_finet.inference.groups import Design
from sklearn_finet.questions import confounds

HALVES = np.arange(20).reshape(2, 10)
ORDERS = np.array(list(permutations(range(6))))


def without(outputs, known):
    """Remove the slopes of one regression in which each half has its own intercept."""
    slopes = np.linalg.lstsq(np.c_[known, np.eye(2).repeat(10, axis=0)], outputs)[0]
    return outputs - (known - known.mean(axis=0)) @ slopes[:-2]


def test_the_matrix_holds_standardised_numbers_and_levels_but_no_constant():
    table = pd.DataFrame({"age": ["20", "30", "70"], "site": [*"bac"], "same": 1})
    wanted = stats.zscore([[20, 1, 0], [30, 0, 0], [70, 0, 1]])
    np.testing.assert_allclose(confounds.design_matrix(table), wanted)


@pytest.mark.parametrize("form", [special.softmax, special.log_softmax, None])
def test_confounds_leave_the_logits_in_whatever_form_they_come(form):
    rng = np.random.default_rng(0)
    known, logits = rng.normal(1, 0.1, (20, 2)), rng.normal(size=(20, 3))
    values = form(logits, axis=1) if form else logits
    fits = [{"trials": rows, "values": values[rows]} for rows in HALVES]
    found = confounds.without_confounds(fits, known, None)
    wanted = special.log_softmax(without(logits, known), axis=1)
    np.testing.assert_allclose(np.vstack([fit["values"] for fit in found]), wanted)
    np.testing.assert_array_equal(found[1]["predicted"], wanted[10:].argmax(axis=1))


@pytest.mark.parametrize(("certain", "never"), [(1.0, 0.0), (0.0, -np.inf)])
def test_certain_predictions_stay_finite_and_certain(certain, never):
    values = np.where(np.eye(2)[np.arange(20) % 2], certain, never)
    fit = {"trials": np.arange(20), "values": values}
    [found] = confounds.without_confounds([fit], np.zeros((20, 1)), None)
    assert np.isfinite(found["values"]).all()
    np.testing.assert_allclose(np.exp(found["values"]), values == certain, atol=1e-9)


def test_confounds_leave_decoded_values_and_their_scores():
    known, decoded, y = np.random.default_rng(0).normal(1, 1, (3, 20, 1))
    fits = [
        {"trials": rows, "samples": 0 * rows, "decoded": decoded[rows].T}
        for rows in HALVES
    ]
    orders = np.array([np.arange(20), np.arange(20)[::-1]])
    _, found = confounds.without_confounds(fits, known, orders, list(y[..., None]))
    wanted, true = without(decoded, known)[10:, 0], y[10:, 0]
    np.testing.assert_allclose(found["decoded"], [wanted])
    assert found["r"] == pytest.approx([np.corrcoef(wanted, true)[0, 1]])
    assert found["rmse"] == pytest.approx([np.sqrt(np.mean((wanted - true) ** 2))])


def test_a_tie_is_pearsons_r_with_its_exact_two_sided_pvalue():
    x, y = np.array([[0.1, 0.2, 0.4, 0.3, 0.9, 0.5], [6, 3, 4, 5, 0, 1]])
    design = Design(y[:, None], np.zeros(6, int), [], ORDERS)
    r = stats.pearsonr(x, y[ORDERS], axis=1).statistic
    wanted = r[0], np.mean(np.abs(r) >= abs(r[0]) - 1e-9)
    assert confounds.tie(x[:, None], design) == pytest.approx(wanted)
    assert np.isnan(confounds.tie(np.ones((6, 1)), design)).all()


def test_with_several_columns_a_tie_is_the_largest_canonical_correlation():
    x, y = np.random.default_rng(0).normal(size=(6, 2)), np.arange(6) % 3
    angles = linalg.subspace_angles(x - x.mean(axis=0), (np.eye(3)[y] - 1 / 3)[:, :2])
    r, _ = confounds.tie(x, Design(y, 0 * y, [], ORDERS[:20]))
    assert r == pytest.approx(np.cos(angles.min()))


def test_the_score_alone_is_that_of_scikit_learns_ridge():
    y = np.arange(20) % 2
    x = np.random.default_rng(0).normal(size=(20, 3)) * [1, 0.2, 3] + 0.3 * y[:, None]
    folds = [tuple(HALVES), tuple(HALVES[::-1])]
    wanted = [
        roc_auc_score(y[b], Ridge().fit(x[a], y[a]).predict(x[b])) for a, b in folds
    ]
    found = confounds.score_alone(x, Design(y, 0 * y, folds, None))
    assert found == pytest.approx(np.mean(wanted))


def test_only_columns_that_go_with_the_target_get_a_caution():
    group = pd.Series(["control"] * 8 + ["patient"] * 8)
    age = np.r_[21:29, 61:69].astype(float)
    people = pd.DataFrame(
        {
            "same": 1,
            "copy": group,
            "name": [*"abcdefghijklmnop"],
            "town": [*"aaaaaaaabcdefghi"],  # more names than half of the people
            "hand": ["left", "right"] * 8,
            "age": np.r_[np.nan, age[1:]],
            "site": ["north"] * 8 + ["south"] * 8,
        }
    )
    first, second = confounds.imbalances(people, group, True)
    assert "age differs" in first
    assert "25 in control, 64.5 in patient" in first
    assert "site differs" in second
    score = np.sqrt(age[::-1])
    [only] = confounds.imbalances(pd.DataFrame({"age": age}), pd.Series(score), False)
    assert f"r = {np.corrcoef(age, score)[0, 1]:.2f}" in only
