"""The effect map of the trials that a decoder was tested on."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._inputs.layout import Layout
from .._inputs.sources import is_epochs
from .._inputs.trials import read_like
from ..effects.design import Design
from ..effects.mapping import Measured, map_of, measure
from ..inference.schemes import Scheme
from ..signatures.record import Signatures
from .targets import Targets


def has_one_target_a_trial(targets: Targets) -> bool:
    """Tell whether the targets are classes or single values, as the map needs."""
    return targets.classes is not None or targets.trajectories[0].shape == (1, 1)


def measure_trials(
    X: Any,
    targets: Targets,
    scheme: Scheme,
    layout: Layout,
    band: tuple[float, float],
    *,
    confounds: np.ndarray | None = None,
    people: bool = False,
    for_cohort: bool = False,
) -> Measured:
    """Scan the trials X, which are like those of a decoder's ``layout``.

    ``confounds`` is (trials, columns). With ``people``, the targets' groups are people.
    """
    onsets = X.events[:, 0] if is_epochs(X) and X.preload else None
    order = np.lexsort((np.arange(len(targets.groups)) if onsets is None else onsets,))
    series = [order[targets.groups[order] == g] for g in np.unique(targets.groups)]
    classes = None if targets.classes is None else tuple(map(str, targets.classes))
    design = Design(
        targets.values if classes else targets.values[:, 0],
        classes,
        targets.groups,
        len(scheme.orders) - 1,
        confounds,
        series,
    )
    trials = read_like(X, layout)
    return measure(trials, band, design, scheme, people=people, for_cohort=for_cohort)


def with_map(
    found: Signatures, X: Any, targets: Targets, scheme: Scheme, layout: Layout
) -> Signatures:
    """Return the signatures with the map of their trials, where there can be one."""
    if found._lags or not has_one_target_a_trial(targets):
        return found
    measured = measure_trials(X, targets, scheme, layout, found._searched)
    return replace(found, effect_map=map_of(measured))
