"""The linear model of the targets, on the units that are independent of each other.

A unit is a trial, or the mean of a group's trials, or of one class of them.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.fft import dct, idct
from scipy.linalg import block_diag, helmert, orth

from ..inference.dependence import shuffles
from .constants import FEWEST_COEFFICIENTS

VALUE_NAMES = ("a lower value", "a higher value")


@dataclass(frozen=True, eq=False)
class Design:
    """The targets of some units, and how they may be permuted.

    Attributes
    ----------
    targets : (units,)
        Indices among ``names``, or values.
    names : tuple of str, or None
        The classes, or None for values.
    strata : (units,)
        Targets change places only within a stratum, and each has a mean of its own.
    confounds : (units, columns), optional
    series : list of arrays
        Runs of units in recorded order, in which neighbours may be alike.
    people : (units,), optional
        Each unit's person, where there are several.
    """

    targets: np.ndarray
    names: tuple[str, ...] | None
    strata: np.ndarray
    n_permutations: int
    confounds: np.ndarray | None = None
    series: list[np.ndarray] = field(default_factory=list)
    people: np.ndarray | None = None

    @cached_property
    def coding(self) -> np.ndarray:
        """Each class's regressors, (classes, contrasts).

        Values have two stand-ins for classes, one standard deviation apart.
        """
        if self.names is None:
            return np.array([[-0.5], [0.5]])
        return -helmert(len(self.names)).T

    @cached_property
    def nuisance(self) -> np.ndarray:
        """An orthonormal basis of the strata's means and the confounds."""
        columns = (self.strata[:, None] == np.unique(self.strata)).astype(float)
        if self.confounds is not None:
            columns = np.hstack([columns, _standardised(self.confounds)])
        return orth(columns, 1e-8).astype(np.float32)

    @cached_property
    def regressors(self) -> np.ndarray:
        """The (units, contrasts) targets, less what the nuisance explains."""
        if self.names is None:
            return self.residuals(_standardised(self.targets[:, None]))
        return self.residuals(self.coding[self.targets])

    @cached_property
    def permuted(self) -> tuple[np.ndarray, np.ndarray]:
        """The orthonormal regressors under each permutation, the true ones first.

        They are (permutations, contrasts, units). The second array holds the matrices
        that made them orthonormal, which turn their products into coefficients.
        """
        orders = shuffles(self.strata, self.n_permutations, np.random.default_rng(0))
        orders = np.vstack([np.arange(len(self.targets)), orders])
        regressors = self.regressors
        if self.names is None:  # values such as reaction times drift
            regressors = self.decorrelated(regressors[:, None])[:, 0]
        rows = self.residuals(regressors[orders.T]).transpose(1, 2, 0)
        eigenvalues, vectors = np.linalg.eigh((rows @ rows.mT).astype(float))
        usable = eigenvalues > 1e-6 * len(self.targets) / len(self.coding) ** 2
        gains = usable / np.sqrt(np.where(usable, eigenvalues, 1))
        roots = ((vectors * gains[:, None]) @ vectors.mT).astype(np.float32)
        return roots @ rows, roots

    @property
    def freedom(self) -> int:
        """The number of units, less the columns of the nuisance."""
        return len(self.targets) - self.nuisance.shape[1]

    @cached_property
    def estimator(self) -> np.ndarray:
        """The (classes, units) weights that give each class's least-squares mean."""
        slopes = np.linalg.pinv(self.regressors, 1e-4)
        weights = (self.coding - self._mean_regressors) @ slopes
        return (weights + 1 / len(self.targets)).astype(np.float32)

    @property
    def _mean_regressors(self) -> np.ndarray | float:
        return 0.0 if self.names is None else self.coding[self.targets].mean(axis=0)

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """Return (units, ...) values less what the nuisance explains."""
        flat = values.reshape(len(values), -1).astype(np.float32, copy=False)
        return (flat - self.nuisance @ (self.nuisance.T @ flat)).reshape(values.shape)

    def decorrelated(self, values: np.ndarray) -> np.ndarray:
        """Return (units, cells, features) residuals whose neighbours are not alike.

        Each feature's spectrum over the trials is estimated in octaves, from all its
        cells together, and is made flat. This is the prewhitening of fMRI analyses.
        """
        if not self.series:
            return values
        parts = [dct(values[rows], norm="ortho", axis=0) for rows in self.series]
        energy = np.vstack([np.square(part).sum(axis=1) for part in parts])
        slowness = np.hstack([np.arange(len(part)) / len(part) for part in parts])
        n_octaves = np.log2(len(values) / FEWEST_COEFFICIENTS / len(parts))
        octaves = np.floor(-np.log2(slowness + 1e-9)).clip(0, max(int(n_octaves), 1))
        gains = np.zeros_like(energy)
        for octave in np.unique(octaves[slowness > 0]):
            inside = (octaves == octave) & (slowness > 0)
            gains[inside] = 1 / np.sqrt(energy[inside].mean(axis=0) + 1e-20)
        gains *= np.sqrt(energy.mean(axis=0))
        flat, first = np.empty_like(values), 0
        for rows, part in zip(self.series, parts, strict=True):
            own = gains[first : first + len(rows), None]
            flat[rows] = idct(part * own, norm="ortho", axis=0)
            first += len(rows)
        return self.residuals(flat)


def of_groups(trials: Design, people: bool) -> tuple[Design, np.ndarray]:
    """Let each stratum, which has one target, count once.

    Return the design of the strata, and the (units, trials) weights of their means.
    """
    member = trials.strata == np.unique(trials.strata)[:, None]
    weights = member / member.sum(axis=1, keepdims=True)
    design = Design(
        trials.targets[member.argmax(axis=1)],
        trials.names,
        np.zeros(len(member), int),
        trials.n_permutations,
        None if trials.confounds is None else weights @ trials.confounds,
        people=np.arange(len(member)) if people else None,
    )
    return design, weights.astype(np.float32)


def of_classes(trials: Design, people: bool) -> tuple[Design, np.ndarray]:
    """Let each class of each stratum count once. Return as :func:`of_groups` does."""
    members = [np.flatnonzero(trials.strata == s) for s in np.unique(trials.strata)]
    blocks, classes = [], []
    for rows in members:
        confounds = None if trials.confounds is None else trials.confounds[rows]
        own = Design(trials.targets[rows], trials.names, 0 * rows, 0, confounds)
        classes.append([0, 1] if own.names is None else np.unique(own.targets))
        blocks.append(own.estimator[classes[-1]])
    weights = block_diag(*blocks)[:, np.argsort(np.concatenate(members))]
    return paired(trials, classes, people), weights


def paired(like: Design, classes: list, people: bool = True) -> Design:
    """Return the design of class means, given the classes that each stratum has."""
    strata = np.repeat(np.arange(len(classes)), [len(own) for own in classes])
    return Design(
        np.concatenate(classes),
        like.names or VALUE_NAMES,
        strata,
        like.n_permutations,
        people=strata if people else None,
    )


def _standardised(columns: np.ndarray) -> np.ndarray:
    centred = columns - columns.mean(axis=0)
    spread = centred.std(axis=0)
    varies = spread > 1e-9 * np.abs(columns).max(axis=0)
    return centred / np.where(varies, spread, np.inf)
