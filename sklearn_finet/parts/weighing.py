"""The stack's final regression: a weight for each part, from its out-of-fold scores."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_softmax


def weigh(
    scores: np.ndarray,
    Y: np.ndarray,
    sample_weight: np.ndarray,
    priors: np.ndarray,
    classify: bool,
    *,
    threshold: float = 0.15,
    null_variance: float = 2.5,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the parts' weights, none below zero, and an intercept for each output.

    It is a logistic or a linear regression with positive weights (Breiman 1996). Among
    few trials, useless parts would get their share by chance. So the scale of each
    weight's prior is the probability that its part is of use,

        p = expit(prior + z |z| / (2 null_variance)),

    where z is the part's correlation with the targets, in standard errors.

    Parameters
    ----------
    scores : (trials, outputs, parts)
    Y : (trials, outputs)
    sample_weight : (trials,)
    priors : (parts,)
        The log odds that each part is of use.
    classify : bool
    threshold : float
        A part is dropped if its p is below this share of the largest.
    null_variance : float
        The variance of a useless part's z. It is above 1 because the folds share
        training trials.
    """
    k = scores.shape[1]
    scores = scores - scores.mean(axis=1, keepdims=True)
    deviations = np.sqrt(np.mean(scores**2, axis=(0, 1)))
    deviations[deviations < 1e-9] = 1
    scores = scores / deviations
    centred = Y - sample_weight @ Y / sample_weight.sum()
    z = np.tensordot(sample_weight[:, None] * centred, scores, 2)
    z /= np.sqrt(np.sum(sample_weight @ centred**2) * k / (k - 1))
    inclusion = expit(priors + z * np.abs(z) / (2 * null_variance)) + 1e-12
    kept = inclusion > threshold * inclusion.max()
    scales = inclusion[kept] * np.sqrt(k - 1)
    sizes, intercept = _maximise(scores[..., kept] * scales, Y, sample_weight, classify)
    weights = np.zeros(len(kept))
    weights[kept] = sizes * scales
    return weights / deviations, intercept


def _maximise(
    scores: np.ndarray, Y: np.ndarray, sample_weight: np.ndarray, classify: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the most probable weights and intercepts.

    A weight's prior is w^0.1 exp(-w² / 2), which keeps it above zero. An intercept's
    is normal, with a standard deviation of 2, around its value without any part.
    """
    k, n_parts = scores.shape[1:]
    total = sample_weight.sum()
    base = np.log(sample_weight @ Y) if classify else sample_weight @ Y / total
    base -= base.mean()

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        weights, shifts = np.exp(x[:n_parts]), x[n_parts:]
        outputs = scores @ weights + base + shifts
        if classify:
            logs = log_softmax(outputs, axis=1)
            value, errors = -sample_weight @ np.vecdot(logs, Y), np.exp(logs) - Y
        else:  # normal errors, whose variance is estimated too
            squares = sample_weight @ np.sum((outputs - Y) ** 2, axis=1) + 1e-6 * total
            value, errors = total / 2 * np.log(squares), (outputs - Y) * total / squares
        errors *= sample_weight[:, None]
        value += weights @ weights / 2 - 0.1 * x[:n_parts].sum() + shifts @ shifts / 8
        slopes = weights * (np.tensordot(errors, scores, 2) + weights) - 0.1
        return value, np.r_[slopes, errors.sum(axis=0) + shifts / 4]

    bounds = [(-15, 5)] * n_parts + [(None, None)] * k
    start = np.r_[np.full(n_parts, -1.0), np.zeros(k)]
    x = minimize(loss, start, jac=True, bounds=bounds, tol=1e-12).x
    return np.exp(x[:n_parts]), base + x[n_parts:]
