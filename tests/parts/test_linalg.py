"""Covariances, whitening and spatial filters, against SciPy and plain forms."""

import numpy as np
import pytest
from parts.planted import cosine
from scipy import linalg as reference

from sklearn_finet.parts import linalg

AXES = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]


def with_eigenvalues(*values):
    return AXES * values @ AXES.T


def test_the_covariance_gives_every_trial_the_median_power():
    rng = np.random.default_rng(0)
    trials = rng.normal(size=(70, 3, 20)) * rng.lognormal(size=(70, 1, 1))
    each = trials @ trials.mT / 20
    traces = np.trace(each, axis1=1, axis2=2)
    wanted = np.mean(each / traces[:, None, None], axis=0) * np.median(traces)
    np.testing.assert_allclose(linalg.covariance(trials), wanted)


def test_the_whitener_whitens_the_loaded_covariance():
    C = with_eigenvalues(1, 2, 4, 9)
    loaded = C + (0.1 * 4 + 0.3) * np.eye(4)
    W = linalg.whitener(C, 0.1, loading=0.3)
    np.testing.assert_allclose(W @ loaded @ W.T, np.eye(4), atol=1e-9)
    root = linalg.whitener(C, 0.1, loading=0.3, symmetric=True)
    np.testing.assert_allclose(root, reference.fractional_matrix_power(loaded, -0.5))
    strongest = linalg.whitener(C, n_components=2)
    np.testing.assert_allclose(
        np.abs(strongest @ AXES[:, 2:]), np.diag([1 / 2, 1 / 3]), atol=1e-9
    )


@pytest.mark.parametrize(
    ("eigenvalues", "loading", "rank"),
    [((0, 1e-3, 1, 2), 0, 3), ((0.1, 0.22, 0.28, 2), 1, 2), ((0, 0, 0, 0), 0, 1)],
)
def test_the_whitener_leaves_out_empty_directions(eigenvalues, loading, rank):
    W = linalg.whitener(1e-9 * with_eigenvalues(*eigenvalues), loading=1e-9 * loading)
    assert W.shape == (rank, 4)
    assert np.isfinite(W).all()


def test_an_eigenvalue_that_rounding_made_negative_counts_as_zero():
    root = linalg.whitener(np.diag([-1e-9, 4]), symmetric=True)
    assert np.isfinite(root).all()
    assert root[1, 1] == pytest.approx(1 / 2)


def test_a_huge_shared_signal_does_not_set_the_ridge():
    root = linalg.whitener(with_eigenvalues(0, 1, 2, 1e5), 0.01, symmetric=True)
    loaded = with_eigenvalues(0, 1, 2, 1e5) + 0.01 * 30 * 2 * np.eye(4)
    np.testing.assert_allclose(root @ loaded @ root, np.eye(4), atol=1e-6)


def test_spatial_filters_are_scipys_generalised_eigenvectors():
    A, C = np.diag([3.0, -1, 0, 2]), with_eigenvalues(1, 2, 4, 9)
    values, filters = linalg.spatial_filters(A, linalg.whitener(C))
    wanted, vectors = reference.eigh(A, C)
    np.testing.assert_allclose(values, wanted, atol=1e-9)
    np.testing.assert_allclose(np.abs(filters), np.abs(vectors.T), atol=1e-9)


def test_the_leading_directions_are_singular_vectors():
    matrices = np.random.default_rng(0).normal(size=(2, 4, 5))
    wanted = np.linalg.svd(np.hstack(list(matrices)))[0].T[1::-1]
    np.testing.assert_allclose(
        cosine(linalg.leading_directions(matrices, 2), wanted), 1
    )
