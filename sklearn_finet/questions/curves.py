"""The score over time of one set of trials, and its summary over a cohort."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..inference import intervals
from ..inference.folds import Split
from ..inference.groups import Design
from ..inference.pvalues import max_pvalues
from ..inference.schemes import Scheme
from . import features
from .scoring import Scorer
from .sliding import slide

# The powers are those of whitened channels, so little covariance is left to estimate.
SHRINKAGES = {"evoked": None, "power": 0.9}
# In a cohort's test each person's z is limited to this, so that one person with a huge
# effect does not make a result for everyone.
MAX_Z = 3.0
Z_STEP = 2**-10  # z is kept in integers, whose sum does not depend on their order


@dataclass(frozen=True)
class Trials:
    """(trials, channels, samples) and their axes, with nothing of use above ``fmax``.

    ``cleaners`` holds a matrix for each fold, which takes the channels to those that
    are decoded, as when eye activity is removed.
    """

    data: np.ndarray
    sfreq: float
    tmin: float
    fmax: float
    cleaners: Sequence[np.ndarray] = ()

    def windows(self, kind: str, fold: int) -> features.Windows | None:
        """Return the "evoked" or "power" features, as one fold sees them."""
        typical = np.abs(self.data[:: max(1, len(self.data) // 8)]).mean() or 1.0
        data = np.divide(self.data, typical, dtype="f4", casting="unsafe")
        if len(self.cleaners):
            data = self.cleaners[fold].astype("f4") @ data
        if kind == "evoked":
            return features.evoked(data, self.sfreq, self.tmin)
        return features.power(data, self.sfreq, self.tmin, self.fmax)


@dataclass(frozen=True)
class Curve:
    """Scores in cells, which are times or pairs of times.

    ``cells`` has each one's kind and times. ``scores`` has a row for each person, or
    one row with its ``spread``. ``z`` is the standardised test statistic under each
    order of the targets, or None where no test is valid.
    """

    cells: pd.DataFrame
    metric: str
    scores: np.ndarray
    spread: intervals.Spread
    z: np.ndarray | None

    def table(self) -> pd.DataFrame:
        """Return the cells with their scores, 95% intervals and corrected p-values."""
        score = self.scores.mean(axis=0)
        low, high = intervals.interval(score, self.spread, self.metric)
        pvalue = np.nan if self.z is None else max_pvalues([self.z])[0]
        return self.cells.assign(score=score, ci_low=low, ci_high=high, pvalue=pvalue)


def over_time(
    trials: Trials,
    targets: np.ndarray,
    groups: np.ndarray,
    folds: Sequence[Split],
    scheme: Scheme,
    *,
    confounds: np.ndarray | None = None,
    people: bool = False,
    matrix: bool = False,
    alone: bool = True,
    crossed: bool = False,
) -> Curve:
    """Decode waveforms and power in each time window.

    ``targets`` holds class indices, or a row of numbers a trial. With ``people``, the
    groups are people who are each scored. The jackknife is skipped unless the result
    is to stand ``alone``, since a cohort's interval comes from its people.
    ``crossed`` says that the folds train in one condition and test in another.
    """
    design = Design.of(targets, groups, folds, scheme.orders)
    known = None if confounds is None else design.rows(confounds)
    cells, parts = [], []
    for kind, shrinkage in SHRINKAGES.items():
        if (windows := trials.windows(kind, 0)) is not None:
            values = map(
                design.rows, _by_fold(trials, kind, windows.values, len(folds))
            )
            parts.append(slide(values, design, shrinkage, known, matrix, crossed))
            cells.append(_cells(kind, windows.times, matrix))
    (held, strata), groups, classify = design.strata(), design.groups, targets.ndim == 1
    predictions = np.dstack([part.predictions for part in parts])
    score = Scorer(predictions, design.coded[held], strata, classify)
    each = [score(groups[held] == g) for g in np.unique(groups[held])] if people else []
    scores = np.array([row for row in each if not np.isnan(row).any()])
    if len(scores) > 1:
        spread = intervals.between_people(scores, len(set(held)), scheme.widen)
    else:
        scores = score(np.ones(len(held), bool))[None]
        blocks = intervals.blocks_of(held)
        replicates = intervals.leave_out(score, blocks) if alone else scores
        spread = intervals.jackknife(replicates, len(set(held)), scheme.widen)
    null = np.hstack([part.statistics for part in parts])
    z = (null - null.mean(axis=0)) / (null.std(axis=0) + 1e-30) if scheme.unit else None
    metric = "roc_auc" if classify else "r"
    return Curve(pd.concat(cells, ignore_index=True), metric, scores, spread, z)


@dataclass
class Cohort:
    """People's curves, added as they come, so that only their scores stay in memory."""

    first: Curve | None = None
    scores: dict[str, np.ndarray] = field(default_factory=dict)
    z: np.ndarray | None = None
    n_units: int = 0

    def add(self, name: str, curve: Curve) -> None:
        """Add one person, whose cells must be those of the others."""
        self.first = self.first or curve
        self.scores[name] = curve.scores[0]
        self.n_units += curve.spread.n_units
        if curve.z is not None:
            steps = np.rint(curve.z.clip(-MAX_Z, MAX_Z) / Z_STEP).astype(np.int32)
            self.z = steps if self.z is None else self.z + steps

    def curve(self) -> Curve:
        """Return the people's mean, tested by the sum of their z values."""
        assert self.first is not None
        if len(self.scores) == 1:
            return self.first
        scores = np.array([self.scores[name] for name in sorted(self.scores)])
        spread = intervals.between_people(scores, self.n_units)
        return Curve(self.first.cells, self.first.metric, scores, spread, self.z)


def _by_fold(
    trials: Trials, kind: str, first: np.ndarray, n: int
) -> Iterator[np.ndarray]:
    """Yield each fold's features, which are the ``first`` fold's unless cleaned."""
    values = first
    for fold in range(n):
        if fold and len(trials.cleaners) and (own := trials.windows(kind, fold)):
            values = own.values
        yield values


def _cells(kind: str, times: np.ndarray, matrix: bool) -> pd.DataFrame:
    if not matrix:
        return pd.DataFrame({"kind": kind, "time": times})
    train, test = np.repeat(times, len(times)), np.tile(times, len(times))
    return pd.DataFrame({"kind": kind, "train_time": train, "test_time": test})
