"""The effect map alone. It needs no decoder, so many runs take little time."""

from typing import Any

import numpy as np

from benchmarks.common import planting as p
from sklearn_finet._inputs.trials import read_trials
from sklearn_finet.decoding.mapping import design_of
from sklearn_finet.decoding.targets import Targets
from sklearn_finet.effects.mapping import Measured, map_of, map_of_cohort, measure
from sklearn_finet.effects.records import EffectMap

N_PERMUTATIONS = 199
BAND = 0.0, 45.0


def measured(X: np.ndarray, y: Any, groups: Any = None, **options: bool) -> Measured:
    targets = Targets(y, groups, classify=np.asarray(y).dtype.kind != "f")
    scheme = targets.scheme(X, None, N_PERMUTATIONS, options.get("people", False))
    trials = read_trials(X, sfreq=p.SFREQ, ch_names=p.names_of(X), default_sfreq=0)
    return measure(trials, BAND, design_of(X, targets, scheme), scheme, **options)


def of_trials(
    X: np.ndarray, y: Any, groups: Any = None, people: bool = False
) -> EffectMap:
    """Return the map of one set of trials."""
    return map_of(measured(X, y, groups, people=people))


def of_cohort(people: list[tuple[Any, Any]]) -> EffectMap:
    """Return the map of people who each bring their trials and labels."""
    return map_of_cohort(
        [measured(*p, for_cohort=True).as_one_person() for p in people]
    )
