"""Permutations that keep the targets as closely tied to the confounds as they are.

This is the conditional permutation test of Berrett et al. (2020), which Spisak (2022)
applied to held-out predictions. Whatever the confounds explain is then part of chance.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from sklearn.linear_model import LogisticRegression

from .dependence import shuffles
from .folds import one_target_a_group
from .groups import centred, group_means
from .schemes import NO_TEST, Scheme

N_SWEEPS = 30  # rounds of swaps, after which an order has forgotten its start
PENALTY = 0.01  # only keeps the logistic regression finite where classes separate
INSEPARABLE = (
    "The confounds predict the target almost perfectly, so their effects cannot be "
    "told apart from the target's."
)


def given_confounds(
    scheme: Scheme,
    targets: np.ndarray,
    groups: np.ndarray,
    confounds: np.ndarray,
    people: bool = False,
) -> Scheme:
    """Return a scheme whose permutations are likely given (trials, k) confounds.

    ``targets`` holds class indices, or a row of numbers a trial. Trials change places
    only where ``scheme`` lets them, and groups with one target do so as wholes. If the
    groups are ``people``, each has a model of their own.
    """
    n = len(scheme.orders) - 1
    if one_target_a_group(targets, groups):
        first = np.unique(groups, return_index=True)[1]
        means = group_means(confounds, groups)
        everyone = np.zeros(len(first), int)
        orders = first[_sample(targets[first], means, everyone, everyone, n)][:, groups]
    elif (np.sort(scheme.orders[-1]) == scheme.orders[0]).all():
        within = centred(confounds, groups)
        orders = _sample(targets, within, groups * people, _strata(scheme.orders), n)
    else:  # whole blocks change places, and each takes its confounds along
        return scheme
    scheme = replace(scheme, orders=np.vstack([scheme.orders[0], orders], dtype="i4"))
    same = (targets[orders] == targets).reshape(n, -1).all(axis=1)
    if scheme.unit and same.mean() > 0.05:
        cautions = [*scheme.cautions, f"{INSEPARABLE} {NO_TEST}"]
        return replace(scheme, unit="", cautions=cautions)
    return scheme


def _strata(orders: np.ndarray) -> np.ndarray:
    """Number the sets of trials that take each other's targets in some order."""
    some = orders[:50]
    own = np.broadcast_to(orders[0], some.shape)
    links = coo_array((np.ones(some.size), (own.ravel(), some.ravel())))
    return connected_components(links, directed=False)[1]


def _sample(
    targets: np.ndarray,
    confounds: np.ndarray,
    groups: np.ndarray,
    strata: np.ndarray,
    n: int,
) -> np.ndarray:
    """Return (n, items) orders, by random swaps of pairs within strata."""
    coded = np.eye(targets.max() + 1)[targets] if targets.ndim == 1 else targets
    slopes = np.zeros(coded.shape)
    for group in np.unique(groups):
        rows = groups == group
        slopes[rows] = _natural_parameters(
            targets[rows], confounds[rows], coded.shape[1]
        )
    coded, slopes = coded.astype("f4"), slopes.astype("f4")
    rng, sizes = np.random.default_rng(0), np.bincount(strata)
    listed = np.argsort(strata, kind="stable")
    place = np.arange(len(strata)) - (np.cumsum(sizes) - sizes)[strata[listed]]
    left = np.flatnonzero((place % 2 == 0) & (place + 1 < sizes[strata[listed]]))

    def walk(orders: np.ndarray) -> np.ndarray:
        for pairing in shuffles(strata, N_SWEEPS, rng):
            a, b = pairing[listed[left]], pairing[listed[left + 1]]
            at_a, at_b = orders[:, a], orders[:, b]
            log_odds = np.vecdot(coded[at_b] - coded[at_a], slopes[a] - slopes[b])
            swap = rng.logistic(size=log_odds.shape) < log_odds
            orders[:, a] = np.where(swap, at_b, at_a)
            orders[:, b] = np.where(swap, at_a, at_b)
        return orders

    # All orders start from one hub, so the true one is exchangeable with the rest.
    hub = walk(np.arange(len(strata))[None])
    return walk(np.repeat(hub, n, axis=0))


def _natural_parameters(
    targets: np.ndarray, confounds: np.ndarray, n_columns: int
) -> np.ndarray:
    """Return η, such that trial i has the target y with odds exp(y · η[i]).

    The model is logistic regression for classes, and linear regression for values.
    """
    scaled = (confounds - confounds.mean(axis=0)) / (confounds.std(axis=0) + 1e-9)
    if targets.ndim > 1:
        y = targets - targets.mean(axis=0)
        weights, _, rank, _ = np.linalg.lstsq(scaled, y)
        noise = ((y - scaled @ weights) ** 2).sum(axis=0) / max(len(y) - rank - 1, 1)
        return scaled @ weights / np.maximum(noise, 1e-6)
    logits = np.zeros((len(targets), n_columns))
    if len(set(targets)) > 1:
        model = LogisticRegression(C=1 / PENALTY, max_iter=1000).fit(scaled, targets)
        decision = model.decision_function(scaled).reshape(len(targets), -1)
        logits[:, model.classes_[-decision.shape[1] :]] = decision
    return logits
