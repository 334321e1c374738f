"""What all parts of the stack have in common.

Every part fits a matrix of targets, (trials, outputs). For classes it has one column a
class, which is 1 in that class's trials and 0 in the others. For a value v, which is
standardised, its columns are -v and v. So a value is treated like two classes.
"""

import inspect
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator

from .._inputs.chunks import chunks
from .cosines import CosineTrials

Features = TypeVar("Features")
PRIOR = -3.0  # the log odds that a part is of use, before any trial is seen


class Sources(NamedTuple):
    """Spatial filters (sources, channels) and amplitude gains (sources, freqs)."""

    filters: np.ndarray
    gains: np.ndarray


class Part(BaseEstimator, Generic[Features]):
    """A small estimator whose scores are a sum of terms over sources and time.

    Fitting has two steps. ``prepare`` needs no targets, and is done once. ``solve``
    needs them, and is repeated for each fold.

    Attributes
    ----------
    prior : float
        The log odds that this part is of use, before any trial is seen.
    spatial_ : (components, channels)
        The only way in which a part reads the channels.
    weights_ : (outputs, sources, ...)
    offset_ : (outputs,)
        The constant that the scores hold besides the terms.
    """

    phase_locked: ClassVar[bool] = False
    prior: float
    spatial_: np.ndarray
    weights_: np.ndarray
    offset_: np.ndarray

    def prepare(self, X: CosineTrials) -> Features | None:
        """Return the trials' features, or None if this part does not apply to them."""
        raise NotImplementedError

    def solve(self, features: Features, train: np.ndarray, Y: np.ndarray) -> np.ndarray:
        """Fit the targets Y of the rows ``train``; return the scores of all rows."""
        raise NotImplementedError

    def terms(self, X: CosineTrials, n_windows: int) -> np.ndarray:
        """Return the scores less ``offset_``: (trials, outputs, sources, windows)."""
        raise NotImplementedError

    def sources(self) -> Sources:
        """Return what each source looks at."""
        raise NotImplementedError

    def fit(self, X: CosineTrials, Y: np.ndarray) -> Self:
        """Fit all trials, outside a stack."""
        if (features := self.prepare(X)) is None:
            raise ValueError(f"{self!r} does not apply to these trials.")
        self.solve(features, np.arange(len(Y)), Y)
        return self

    def decision_function(self, X: CosineTrials) -> np.ndarray:
        """Return the scores, (trials, outputs)."""
        runs = chunks(len(X.coefs), X.coefs[0].size)
        sums = [self.terms(X.subset(rows), 1).sum(axis=(2, 3)) for rows in runs]
        return np.vstack(sums) + self.offset_

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__ = dict(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return dict(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "spatial" in state:  # format 2 stored fitted arrays only, without the "_"
            state = {f"{name}_": value for name, value in state.items()}
        parameters = inspect.signature(type(self)).parameters
        defaults = {name: parameter.default for name, parameter in parameters.items()}
        for name, value in (defaults | state).items():
            setattr(self, name, value)


def contrasts(Y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return (outputs, trials) weights, and the norms that they were divided by.

    They are the centred targets. Applied to noise of variance 1, they give sums whose
    variances add up to the degrees of freedom, outputs - 1. Divided by the norms once
    more, they give each of several equal classes' mean less the mean of all.
    """
    centred, k = Y - Y.mean(axis=0), Y.shape[1]
    norms = np.sqrt(np.sum(centred**2, axis=0) * k / (k - 1)) + 1e-9
    return (centred / norms).T.astype(np.float32), norms
