"""The stack's weights, against the posterior written out and maximised by SciPy."""

import numpy as np
import pytest
from scipy import optimize, special

from sklearn_finet.parts.weighing import weigh


@pytest.mark.parametrize(("k", "classify"), [(2, True), (3, True), (2, False)])
def test_the_weights_are_the_most_probable_ones(k, classify):
    rng, priors = np.random.default_rng(0), np.array([-1.0, -0.5, -2, -9])
    y = rng.permutation(np.r_[np.arange(30) % k, [0] * 10])
    Y = np.eye(k)[y] if classify else np.outer(rng.normal(0.5, 1, 40), [-1, 1])
    counts = rng.uniform(0.5, 1.5, 40)
    scores = rng.normal(size=(40, k, 4)) + Y[..., None] * [0.7, 0.4, -0.6, 0]
    scores *= [1, 10, 1, 1]
    found = weigh(scores, Y, counts, priors, classify, threshold=0.1, null_variance=2)

    scores -= scores.mean(axis=1, keepdims=True)
    sizes = np.sqrt(np.mean(scores**2, axis=(0, 1)))
    mean = np.average(Y, axis=0, weights=counts)
    z = np.einsum("n,nk,nkp->p", counts, Y - mean, scores / sizes)
    z /= np.sqrt(counts @ np.sum((Y - mean) ** 2, axis=1) * k / (k - 1))
    inclusion = special.expit(priors + z * abs(z) / 4)
    scales = inclusion * (inclusion > 0.1 * inclusion.max()) * np.sqrt(k - 1) / sizes
    assert 0 < np.count_nonzero(scales) < 4
    base = np.log(mean) - np.log(mean).mean() if classify else mean

    def loss(x):
        w, shifts = np.exp(x[:4]), x[4:]
        outputs = scores @ (w * scales) + base + shifts
        if classify:
            misfit = -counts @ special.log_softmax(outputs, axis=1)[range(40), y]
        else:
            misfit = (
                counts.sum() / 2 * np.log(counts @ ((outputs - Y) ** 2).sum(axis=1))
            )
        return misfit - np.log(w**0.1 * np.exp(-(w**2) / 2)).sum() + shifts @ shifts / 8

    best = optimize.minimize(loss, np.zeros(4 + k)).x
    np.testing.assert_allclose(found[0], np.exp(best[:4]) * scales, rtol=1e-3)
    np.testing.assert_allclose(found[1], base + best[4:], atol=1e-3)


def test_a_part_without_any_score_leaves_the_class_shares():
    Y = np.eye(2)[[0] * 30 + [1] * 10]
    weights, intercept = weigh(np.zeros((40, 2, 1)), Y, np.ones(40), np.zeros(1), True)
    assert 0 < weights[0] < 1
    np.testing.assert_allclose(special.softmax(intercept), [0.75, 0.25], atol=1e-4)
