"""95% intervals of scores, and the prevalence of an effect among people.

One person's standard error comes from the jackknife over blocks of trials, since the
spread of the folds' scores is too narrow (Varoquaux 2018). A cohort's comes from the
spread of its people's scores.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincinv, stdtr, stdtrit

from .conventions import ALPHA

N_BLOCKS = 40  # enough for a steady standard error, and few enough to be quick


class Spread(NamedTuple):
    """A score's standard error, with its degrees of freedom.

    ``n_units`` counts the trials behind the score, or the people if each has one
    label.
    """

    error: np.ndarray
    df: int
    n_units: int


def blocks_of(units: np.ndarray) -> np.ndarray:
    """Return each trial's block: a run of neighbouring units, which stay whole."""
    index = np.unique(units, return_inverse=True)[1]
    n_units = index.max() + 1
    return index * min(N_BLOCKS, n_units) // n_units


def leave_out(
    score: Callable[[np.ndarray], np.ndarray | float], blocks: np.ndarray
) -> np.ndarray:
    """Return the score without each block in turn; ``score`` takes a mask of trials."""
    return np.array([score(blocks != block) for block in range(blocks.max() + 1)])


def jackknife(replicates: np.ndarray, n_units: int, widen: float = 1.0) -> Spread:
    """Return the standard error from the (blocks, ...) result of :func:`leave_out`."""
    known = replicates[~np.isnan(replicates.reshape(len(replicates), -1)).any(axis=1)]
    if (n := len(known)) < 2:
        return Spread(np.full(replicates.shape[1:], np.nan), 1, n_units)
    return Spread(widen * np.sqrt((n - 1) * known.var(axis=0)), n - 1, n_units)


def between_people(scores: np.ndarray, n_units: int, widen: float = 1.0) -> Spread:
    """Return the standard error of the mean of (people, ...) scores."""
    n = len(scores)
    return Spread(widen * scores.std(axis=0, ddof=1) / np.sqrt(n), n - 1, n_units)


def interval(
    score: np.ndarray | float, spread: Spread, metric: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return the 95% interval of a score, which stays within the metric's range.

    A correlation's is symmetric in Fisher's z. Any other score gets Wilson's interval
    of a proportion, for the number of trials that would give its standard error. So
    a perfect score has an interval too.
    """
    t = stdtrit(spread.df, 1 - ALPHA / 2)
    if metric == "r":
        r = np.clip(score, -1 + 1e-9, 1 - 1e-9)
        z, half = np.arctanh(r), t * spread.error / (1 - r**2)
        return np.tanh(z - half), np.tanh(z + half)
    lowest = -1.0 if metric == "kappa" else 0.0
    share = np.clip((score - lowest) / (1 - lowest), 0, 1)
    variance = (spread.error / (1 - lowest)) ** 2
    binomial = np.maximum(share * (1 - share), 1e-12)
    k = t**2 * np.maximum(variance / binomial, (variance < 1e-18) / spread.n_units)
    centre = (share + k / 2) / (1 + k)
    half = np.sqrt(k * binomial + k**2 / 4) / (1 + k)
    low, high = np.clip([centre - half, centre + half], 0, 1)
    return lowest + (1 - lowest) * low, lowest + (1 - lowest) * high


def difference_pvalue(difference: float, spread: Spread) -> float:
    """Return the two-sided p-value of a t-test of a difference between scores."""
    t = abs(difference) / np.maximum(spread.error, 1e-12)
    return float(2 * stdtr(spread.df, -t))


def prevalence(n_significant: int, n_tested: int) -> tuple[float, float, float]:
    """Return the share of the population that shows an effect, and its 95% interval.

    This is the Bayesian prevalence of Ince et al. (2021), with a uniform prior. A
    person is significant with probability θ = α + (1 - α) γ, where γ is the prevalence,
    so θ has a beta posterior that is cut off below α. The result is the posterior's
    mode and its shortest interval.
    """
    a, b = n_significant + 1, n_tested - n_significant + 1
    # In terms of 1 - θ, which keeps its precision when nobody is significant.
    mass = betainc(b, a, 1 - ALPHA)
    starts = np.linspace(0, ALPHA, 501)
    ends = 1 - betaincinv(
        b, a, mass * np.stack([starts + 1 - ALPHA, starts]).clip(0, 1)
    )
    low, high = ends[:, np.argmin(ends[1] - ends[0])]
    thetas = np.array([n_significant / n_tested, low, high])
    mode, low, high = np.clip((thetas - ALPHA) / (1 - ALPHA), 0, 1).tolist()
    return mode, low, high
