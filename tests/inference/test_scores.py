import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import hypergeom
from sklearn import metrics

from sklearn_finet.inference.schemes import choose_scheme
from sklearn_finet.inference.scores import Trajectories, class_scores, fitting_metric
from sklearn_finet.inference.verdict import judge_classes


@given(st.integers(0, 1000), st.integers(2, 4))
def test_scores_are_sklearns(seed, n_classes):
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.r_[:n_classes, rng.integers(n_classes, size=20)])
    values = rng.integers(4, size=(len(y), n_classes)).astype(float)  # with ties
    predicted = values.argmax(axis=1)
    wanted = {
        "accuracy": metrics.accuracy_score(y, predicted),
        "balanced_accuracy": metrics.balanced_accuracy_score(y, predicted),
        "kappa": metrics.cohen_kappa_score(y, predicted),
        "roc_auc": metrics.roc_auc_score(np.eye(n_classes)[y], values),
    }
    for name, value in wanted.items():
        assert class_scores(name, y[None], predicted, values) == pytest.approx([value])


def test_a_class_of_one_trial_counts_in_the_mean():
    y, predicted = np.array([[0, 0, 1, 1, 2]]), np.array([0, 1, 1, 1, 2])
    found = class_scores("balanced_accuracy", y, predicted, np.eye(3)[predicted])
    assert found == pytest.approx([(0.5 + 1 + 1) / 3])


def test_the_metric_fits_the_classes():
    sizes = [20, 25], [85, 15], [50, 50, 10]
    found = [fitting_metric(np.array(counts)) for counts in sizes]
    assert found == ["accuracy", "roc_auc", "balanced_accuracy"]


def test_unbalanced_classes_get_fishers_exact_test():
    y = (np.arange(60) % 7 == 0).astype(int)
    predicted = np.isin(np.arange(60), [0, 7, 14, 1, 2, 3, 4, 5]).astype(int)
    scheme = choose_scheme(y, np.zeros(60, int), None, 19999)

    def judge(predicted):
        values = np.eye(2)[predicted]
        fit = {"trials": np.arange(60), "predicted": predicted, "values": values}
        return judge_classes([fit], y, scheme, "balanced_accuracy")

    assert judge(predicted).pvalue == pytest.approx(hypergeom.sf(2, 60, 9, 8), abs=0.01)
    assert judge(0 * y)[1:4] == (0.5, 0.5, 1)


@given(st.integers(0, 1000))
def test_the_clock_scores_the_same_under_every_order(seed):
    """So it is chance, whatever the trials' lengths, gaps and the target's origin."""
    rng = np.random.default_rng(seed)
    targets = [np.arange(n)[None] * rng.normal(1, 0.2) for n in rng.integers(5, 30, 8)]
    targets[3][:, :2] = np.nan
    trials, samples = np.array(
        [(i, t) for i, y in enumerate(targets) for t in np.flatnonzero(y[0] == y[0])]
    ).T
    orders = np.vstack(
        [np.arange(8), rng.permuted(np.tile(np.arange(8), (5, 1)), axis=1)]
    )
    wanted = np.corrcoef(
        samples, [targets[i][0, t] for i, t in zip(trials, samples, strict=True)]
    )
    for origin in (0, 1e6):
        known = Trajectories([y + origin for y in targets])
        r = known.correlations(samples[None], trials, samples, orders)
        np.testing.assert_allclose(r, wanted[0, 1])
