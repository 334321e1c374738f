"""The effect map of the trials that a decoder was tested on."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._inputs.layout import Layout
from .._inputs.sources import is_epochs
from .._inputs.trials import read_like
from ..effects.design import Design
from ..effects.mapping import map_of, measure
from ..inference.schemes import Scheme
from ..signatures.record import Signatures
from .targets import Targets


def can_map(found: Signatures, targets: Targets) -> bool:
    """Tell whether the targets are classes or one value a trial, as the map needs."""
    single = targets.classes is not None or targets.trajectories[0].shape == (1, 1)
    return single and not found._lags


def design_of(
    X: Any,
    targets: Targets,
    scheme: Scheme,
    rows: np.ndarray | None = None,
    confounds: np.ndarray | None = None,
) -> Design:
    """Return the design of some ``rows`` of the trials X, or of all.

    ``confounds`` is (trials, columns), with a row for each of all trials.
    """
    rows = np.arange(len(targets.groups)) if rows is None else rows
    onsets = X.events[rows, 0] if is_epochs(X) and X.preload else rows
    order, groups = np.argsort(onsets, kind="stable"), targets.groups[rows]
    classes, values = None, targets.values[rows]
    if targets.classes is not None:
        present, values = np.unique(values, return_inverse=True)
        classes = tuple(map(str, targets.classes[present]))
    return Design(
        values.ravel(),
        classes,
        groups,
        len(scheme.orders) - 1,
        None if confounds is None else confounds[rows],
        [order[groups[order] == group] for group in np.unique(groups)],
    )


def with_map(
    found: Signatures, X: Any, targets: Targets, scheme: Scheme, layout: Layout
) -> Signatures:
    """Return the signatures with the map of their trials, where there can be one."""
    if not can_map(found, targets):
        return found
    design = design_of(X, targets, scheme)
    measured = measure(read_like(X, layout), found._searched, design, scheme)
    return replace(found, effect_map=map_of(measured))
