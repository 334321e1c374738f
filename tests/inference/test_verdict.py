"""The score, chance level and p-value of several fits, against plain loops."""

import numpy as np
import pytest
from sklearn.metrics import accuracy_score

from sklearn_finet.inference.schemes import Scheme
from sklearn_finet.inference.verdict import judge_classes, judge_trajectories

HALVES = np.arange(24).reshape(2, 12)
PEOPLE = np.arange(24) // 2


def orders_of(n):
    rows = np.tile(np.arange(n), (39, 1))
    return np.vstack([rows[0], np.random.default_rng(0).permuted(rows, axis=1)])


def scheme_of(people):
    if not people:
        return Scheme(orders_of(24), "trials")
    return Scheme(2 * orders_of(12)[:, PEOPLE], "whole people", people=PEOPLE)


def check(verdict, each):
    """Compare with the scores of each fit under each order, (fits, orders, ...)."""
    total = each.mean(axis=0).reshape(40, -1).mean(axis=1)
    wanted = total[0], total[1:].mean(), np.mean(total >= total[0] - 1e-9)
    assert verdict[1:4] == pytest.approx(wanted)
    np.testing.assert_allclose(verdict.scores, each[:, 0])
    np.testing.assert_allclose(verdict.chances, each[:, 1:].mean(axis=1))


def correlations(decoded, true):
    return np.diag(np.corrcoef(decoded.T, true.T), true.shape[1])


@pytest.mark.parametrize("people", [False, True])
def test_classes_are_scored_by_trial_or_by_each_persons_mean(people):
    scheme, y, size = scheme_of(people), PEOPLE % 2, 1 + people
    values = np.random.default_rng(1).normal(size=(24, 2)) + 0.5 * np.eye(2)[y]
    fits, each = [], []
    for rows in HALVES:
        own = values[rows]
        fits.append({"trials": rows, "values": own, "predicted": own.argmax(axis=1)})
        predicted = own.reshape(-1, size, 2).mean(axis=1).argmax(axis=1)
        labels = y[scheme.orders[:, rows[::size]]]
        each.append([accuracy_score(true, predicted) for true in labels])
    check(judge_classes(fits, y, scheme, "accuracy"), np.array(each))


@pytest.mark.parametrize("people", [False, True])
def test_values_are_scored_by_trial_or_by_each_persons_mean(people):
    rng, scheme, size = np.random.default_rng(1), scheme_of(people), 1 + people
    y = rng.normal(size=(12, 2))[PEOPLE]
    decoded, fits, each = 0.2 * y + rng.normal(size=(24, 2)), [], []
    for rows in HALVES:
        means = decoded[rows].reshape(-1, size, 2).mean(axis=1)
        r = np.array([correlations(means, y[o[rows[::size]]]) for o in scheme.orders])
        fit = {"trials": rows, "samples": 0 * rows, "decoded": decoded[rows].T}
        # The r on all samples sets the level, and those on the points set the lead.
        # People are scored anew, from their means.
        fits.append(fit | {"r": r[0] + people, "correlations": r - 0.1})
        each.append(r)
    check(judge_trajectories(fits, list(y[..., None]), scheme), np.array(each))


def test_the_folds_are_pooled_if_the_values_of_one_never_vary():
    y = np.r_[np.ones(12), np.arange(12)][:, None]
    decoded = y + np.random.default_rng(0).normal(size=(24, 1))
    flat = {"r": np.zeros(1), "correlations": np.zeros((40, 1))}
    fits = [
        flat | {"trials": rows, "samples": 0 * rows, "decoded": decoded[rows].T}
        for rows in HALVES
    ]
    fits[1]["r"] = correlations(decoded[12:], y[12:])
    verdict = judge_trajectories(fits, list(y[..., None]), scheme_of(False))
    assert verdict.score == pytest.approx(correlations(decoded, y)[0])
