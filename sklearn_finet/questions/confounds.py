"""Confounds: their matrix, their tie to the target, and predictions without them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats
from scipy.linalg import pinv
from scipy.special import log_softmax

from ..inference.conventions import ALPHA, p_text
from ..inference.groups import Design, centred
from ..inference.pvalues import max_pvalues
from ..inference.scores import Trajectories
from ..inference.verdict import Fit
from .query import as_numbers, as_text
from .scoring import Scorer

MIN_PROBABILITY = 1e-12  # keeps the logarithm of a certain prediction finite
N_SHUFFLES = 1999


def design_matrix(table: pd.DataFrame) -> np.ndarray:
    """Return (trials, k): numbers, and indicators for levels of text."""
    columns = [np.empty((len(table), 0))]
    for name in table:
        if (numbers := as_numbers(table[name])) is not None:
            columns.append(numbers.to_numpy()[:, None])
        else:
            columns.append(pd.get_dummies(as_text(table[name])).to_numpy(float)[:, 1:])
    matrix = np.hstack(columns)
    matrix = matrix[:, np.ptp(matrix, axis=0) > 0]
    return (matrix - matrix.mean(axis=0)) / matrix.std(axis=0)


def without_confounds(
    fits: Sequence[Fit],
    confounds: np.ndarray,
    orders: np.ndarray,
    values: list[np.ndarray] | None = None,
) -> list[Fit]:
    """Return the fits, with the confounds regressed out of their held-out predictions.

    Regressing them out of the signals would not do, since a decoder of power is not
    linear in the signals. Its predictions can be controlled whatever it is (Dinga et
    al. 2020). The regression never sees the targets. The folds share
    its slopes, since one fold may hold only a few people. ``values`` are a regressor's
    targets.
    """
    outputs = np.vstack(
        [f["decoded"].T if values else _logits(f["values"]) for f in fits]
    )
    trials = np.concatenate([fit["trials"] for fit in fits])
    number = np.repeat(np.arange(len(fits)), [len(fit["trials"]) for fit in fits])
    known = confounds[trials] - confounds[trials].mean(axis=0)
    outputs = outputs - known @ (_inverse(centred(known, number)) @ outputs)
    adjusted = []
    for k, fit in enumerate(fits):
        own = outputs[number == k]
        if values:
            r = Trajectories(values).correlations(
                own.T, fit["trials"], fit["samples"], orders
            )
            true = np.hstack([values[trial] for trial in fit["trials"]])
            rmse = np.sqrt(np.nanmean((own.T - true) ** 2, axis=1))
            new = {"decoded": own.T, "correlations": r, "r": r[0], "rmse": rmse}
        else:
            new = {"values": log_softmax(own, axis=1), "predicted": own.argmax(axis=1)}
        adjusted.append(fit | new)
    return adjusted


def _logits(values: np.ndarray) -> np.ndarray:
    """Return centred logits from probabilities, their logarithms or decision values."""
    if (values >= 0).all() and np.allclose(values.sum(axis=1), 1):
        values = np.log(np.maximum(values, MIN_PROBABILITY))
    values = np.where(values < -1e29, np.log(MIN_PROBABILITY), values)  # a lost class
    return values - values.mean(axis=1, keepdims=True)


def tie(confound: np.ndarray, design: Design) -> tuple[float, float]:
    """Return a (rows, k) confound's correlation with the target, and its p-value.

    With several levels or classes it is the largest canonical correlation, which has
    no sign. The test permutes the targets.
    """
    coded = design.coded
    x, y = (centred(part, design.groups) for part in (confound, coded))
    bases = [_basis(x), _basis(y)]
    if not all(basis.size for basis in bases):
        return np.nan, np.nan
    permuted = np.array([bases[0].T @ coded[order] for order in design.orders])
    pvalue = max_pvalues([(permuted**2).sum(axis=(1, 2))[:, None]])[0][0]
    r = np.linalg.svdvals(bases[0].T @ bases[1])[0]
    signed = x.shape[1] == y.shape[1] == 1
    return float(r * np.sign(x.T @ y).item() if signed else r), float(pvalue)


def score_alone(confound: np.ndarray, design: Design) -> float:
    """Return the held-out AUC or r of a ridge regression on the confound alone."""
    coded, ridge, predictions = design.coded, np.eye(confound.shape[1]), []
    for train, test in design.folds:
        x = centred(confound[train], design.groups[train])
        slopes = np.linalg.solve(x.T @ x + ridge, x.T @ coded[train])
        predictions.append((confound[test] @ slopes)[..., None])
    held, strata = design.strata()
    score = Scorer(
        np.vstack(predictions), coded[held], strata, design.targets.ndim == 1
    )
    return float(score(np.ones(len(held), bool))[0])


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Return the pseudo-inverse of standardised columns, some of which may be empty."""
    return pinv(matrix, atol=1e-8)


def _basis(matrix: np.ndarray) -> np.ndarray:
    vectors, singular, _ = np.linalg.svd(matrix, full_matrices=False)
    return vectors[:, singular > 1e-8]


def imbalances(people: pd.DataFrame, target: pd.Series, classes: bool) -> list[str]:
    """Return a caution for each column that goes with the target; a row is a person."""
    cautions = []
    for name in people:
        known = people[name].notna().to_numpy()
        column, y = people[name][known], target[known]
        numbers = as_numbers(column)
        if column.nunique() < 2 or as_text(column).equals(as_text(y)):
            continue
        if numbers is None and column.nunique() > len(column) / 2:  # names, not levels
            continue
        coded = (
            pd.factorize(y)[0] if classes else stats.zscore(y.to_numpy(float))[:, None]
        )
        everyone = np.zeros(len(y), int)
        rng = np.random.default_rng(0)
        orders = rng.permuted(np.tile(np.arange(len(y)), (N_SHUFFLES + 1, 1)), axis=1)
        orders[0] = np.arange(len(y))
        matrix = design_matrix(column.to_frame())
        r, pvalue = tie(matrix, Design(coded, everyone, [], orders))
        if not pvalue <= ALPHA:
            continue
        if not classes:
            fact = f"goes with the target (r = {r:.2f}; "
        elif numbers is not None:
            means = numbers.groupby(y.to_numpy()).mean()
            listed = ", ".join(f"{mean:.3g} in {k}" for k, mean in means.items())
            fact = f"differs between the groups (its mean is {listed}; "
        else:
            fact = "differs between the groups ("
        cautions.append(
            f"The participants' {name} {fact}permutation test, {p_text(pvalue)}). The "
            f"score and the findings may be due to it. To control for it, add {name} "
            "to the confounds."
        )
    return cautions
