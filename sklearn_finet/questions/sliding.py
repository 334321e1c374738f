"""A linear decoder for each time window, for all folds and permutations at once.

The decoder of window t has the weights w(t) = C⁻¹ X(t)ᵀ y. X(t) holds the training
trials' features, y their centred targets, and C is the features' shrunk covariance. For
two classes that is linear discriminant analysis, and for a value it is ridge
regression. C is estimated from all windows together, which is steadier than from one
(Guggenmos, Sterzer and Cichy 2018).

The test statistic is the covariance of the held-out predictions with their targets,
w(t)ᵀ X_test(u)ᵀ y_test. It is a product of two sums over trials, so each permutation
refits every decoder at the cost of one more column in a matrix product.

A strong effect at t makes w(t) large, and so magnifies the noise at every other time u.
In a matrix of times, the statistic is therefore divided by the larger of |w(t)| and
|w(u)|. Otherwise each true effect would grow false arms along its row and column.

The same happens across conditions. An effect in either condition magnifies the noise of
the other, even if their patterns are unrelated. There, the statistic is divided by
√(a + b - 1), where a and b are the squared sizes of the two sums over trials, as
multiples of their means under permutation. That restores the variance under the null.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, pinv, solve_triangular
from sklearn.covariance import ledoit_wolf_shrinkage, shrunk_covariance

from ..inference.groups import Design, centred
from .features import quieter

MIN_SHRINKAGE = 1e-3  # keeps C invertible after an average reference
BUDGET = 2**20  # values in one batch of permutations


@dataclass(frozen=True)
class Slid:
    """The held-out result of the decoders.

    Attributes
    ----------
    predictions : (held-out trials, outputs, cells)
        A cell is a window or, in a matrix, a pair of training and test windows.
    statistics : (orders, cells)
        The test statistic under each order of the targets.
    """

    predictions: np.ndarray
    statistics: np.ndarray


def slide(
    features: Iterable[np.ndarray],
    design: Design,
    shrinkage: float | None = None,
    confounds: np.ndarray | None = None,
    matrix: bool = False,
    crossed: bool = False,
) -> Slid:
    """Train and test the decoders.

    Parameters
    ----------
    features : for each fold, (trials, windows, features)
    design : Design
        The targets and their orders. Differences between its groups are not used.
    shrinkage : float, optional
        Of C towards its diagonal. By default it is Ledoit and Wolf's estimate.
    confounds : (trials, k), optional
        They are regressed out of the features, with slopes from the training trials
        (Snoek, Miletić and Scholte 2019).
    matrix : bool
        Test each window's decoder on every window.
    crossed : bool
        The training and test trials are from different conditions.
    """
    targets, (_, groups, folds, orders, _) = design.coded.astype("f4"), design
    predictions, total, energy = [], np.zeros(()), np.zeros(())
    tested = np.zeros((), "f4")
    for values, (train, test) in zip(features, folds, strict=True):
        parts = _whitened(values, groups, train, test, shrinkage, confounds)
        _, n_windows, n_features = parts[0].shape
        flat = [part.reshape(len(part), -1) for part in parts]
        size = n_windows * max(n_features, n_windows * matrix) * targets.shape[1]
        batch, found, squares, kept = max(BUDGET // size, 32), [], [], []
        for first in range(0, len(orders), batch):
            some = orders[first : first + batch]
            # Each is (orders, outputs, windows, features).
            weights, sums = (
                (targets[some[:, rows]].mT.reshape(-1, len(rows)) @ part).reshape(
                    len(some), -1, n_windows, n_features
                )
                for rows, part in zip((train, test), flat, strict=True)
            )
            cells = weights @ sums.mT if matrix else np.vecdot(weights, sums)
            found.append(cells.sum(axis=1).reshape(len(some), -1) / len(train))
            if crossed:
                kept.append(sums)
            if matrix or crossed:
                squares.append(np.vecdot(weights, weights).sum(axis=1) / len(train))
            if not first:
                formula = "otf,nuf->notu" if matrix else "otf,ntf->not"
                held = np.einsum(formula, weights[0], parts[1], optimize=matrix)
                predictions.append(held.reshape(*held.shape[:2], -1) / len(train))
        total = total + np.concatenate(found)
        energy = energy + (np.concatenate(squares) if squares else 0)
        # The folds share their training trials, whose noise meets all test trials.
        tested = tested + np.concatenate(kept) if crossed else tested
    if crossed:
        sizes = energy, np.vecdot(tested, tested).sum(axis=1)
        a, b = (size / (size[1:].mean(axis=0) + 1e-30) for size in sizes)
        a, b = (a[:, :, None], b[:, None]) if matrix else (a, b)
        variance = np.maximum(a + b - 1, np.maximum(a, b)).reshape(total.shape)
        total = total / np.sqrt(variance + 1e-30)
    elif matrix:
        larger = np.maximum(energy[:, :, None], energy[:, None]).reshape(total.shape)
        total = total / np.sqrt(larger + 1e-30)
    return Slid(np.concatenate(predictions), total)


def _whitened(
    values: np.ndarray,
    groups: np.ndarray,
    train: np.ndarray,
    test: np.ndarray,
    shrinkage: float | None,
    confounds: np.ndarray | None,
) -> list[np.ndarray]:
    """Return the training and test features, with the training trials' C as identity.

    Each part is centred within its groups, so the targets need no centring.
    """
    parts = [centred(values[rows], groups[rows]) for rows in (train, test)]
    if confounds is not None:
        known = [centred(confounds[rows], groups[rows]) for rows in (train, test)]
        slopes = np.tensordot(pinv(known[0], atol=1e-8), parts[0], 1)
        parts = [
            part - np.tensordot(c, slopes, 1).astype(part.dtype)
            for part, c in zip(parts, known, strict=True)
        ]
    scale = np.sqrt(np.median((parts[0] ** 2).mean(axis=1), axis=0))
    scale += 1e-3 * scale.mean() + 1e-30  # a flat channel stays flat
    parts = [part / scale for part in parts]
    tamed = parts[0] * quieter(np.linalg.norm(parts[0], axis=2, keepdims=True))
    flat = tamed.reshape(-1, len(scale)).astype(float)
    shrinkage = shrinkage or ledoit_wolf_shrinkage(flat, assume_centered=True)
    covariance = flat.T @ flat / len(flat) + 1e-12 * np.eye(len(scale))
    covariance = shrunk_covariance(covariance, np.clip(shrinkage, MIN_SHRINKAGE, 1))
    factor = cholesky(covariance, lower=True)
    whitener = solve_triangular(factor, np.eye(len(factor)), lower=True).T.astype("f4")
    parts = [np.tensordot(part, whitener, 1) for part in parts]
    sizes = [np.linalg.norm(part, axis=2, keepdims=True) for part in parts]
    typical = float(np.median(sizes[0]))
    return [
        centred(part * quieter(size, typical), groups[rows])
        for part, size, rows in zip(parts, sizes, (train, test), strict=True)
    ]
