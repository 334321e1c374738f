"""The stack is the weighted sum of its parts, weighed on trials they never saw."""

import numpy as np
import pytest
from parts.planted import MIXING, planted

from sklearn_finet.inference.folds import inner_folds
from sklearn_finet.parts.cosines import CosineTrials
from sklearn_finet.parts.evoked import EvokedPart
from sklearn_finet.parts.slow import SlowPart
from sklearn_finet.parts.stack import BORROWED_PRIOR, Task, cross_fit, fit_stack
from sklearn_finet.parts.tangent import TangentPart
from sklearn_finet.parts.weighing import weigh

X, Y = planted("wave")
TASK = Task(X, Y.argmax(axis=1), True, np.zeros(48, int), np.ones(48))
FOLDS = inner_folds(TASK.values, TASK.groups, True)


def test_the_targets_of_classes_and_of_a_value():
    np.testing.assert_array_equal(TASK.Y, Y)
    values = Task(X, np.array([-0.5, 2]), False, None, None)
    assert values.Y.tolist() == [[0.5, -0.5], [-2, 2]]


def test_the_output_is_the_weighted_sum_of_the_useful_and_the_borrowed_parts():
    own = [TangentPart(prior=-20), TangentPart((60, 70)), EvokedPart(prior=0)]
    borrowed = SlowPart().fit(CosineTrials(X.coefs[:8] + 1, 2), Y[:8])
    stack = fit_stack(own, TASK, [borrowed])
    assert [type(part) for part in stack.parts] == [EvokedPart, SlowPart]
    assert not hasattr(own[2], "weights_")

    evoked, lent = EvokedPart(), borrowed.decision_function(X)
    lent -= lent.mean(axis=0)
    scores = np.dstack([cross_fit(evoked, X, Y, FOLDS), lent])
    priors = np.array([0, BORROWED_PRIOR])
    weights, intercept = weigh(scores, Y, np.ones(48), priors, True)
    wanted = np.dstack([evoked.decision_function(X), lent]) @ weights + intercept
    np.testing.assert_allclose(stack.decision_function(X), wanted, atol=1e-3)
    total = stack.terms(X, 3).sum(axis=(2, 3)) + stack.intercept
    np.testing.assert_allclose(total, wanted, atol=1e-3)
    for rows in stack.sources():
        np.testing.assert_allclose(np.abs(rows).max(axis=1), np.ones(8), rtol=1e-5)

    mixed = CosineTrials((MIXING @ X.coefs).astype("f4"), 2)
    found = stack.prepend(np.linalg.inv(MIXING)).decision_function(mixed)
    np.testing.assert_allclose(found, wanted, atol=1e-3)


def test_with_one_trial_a_class_the_first_part_stands_alone():
    task = Task(X.subset([0, 1]), np.arange(2), True, np.zeros(2, int), np.ones(2))
    stack = fit_stack([SlowPart(), TangentPart()], task)
    assert [type(part) for part in stack.parts] == [SlowPart]
    found = stack.decision_function(task.X)
    np.testing.assert_allclose(found, [[1, -1], [-1, 1]], atol=1e-4)
    with pytest.raises(ValueError, match="None of the parts applies"):
        fit_stack([TangentPart((60, 70))], task)
