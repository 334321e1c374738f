"""The effect maps of a study: each subject's, and the cohort's.

A map knows no decoder. Decoders that search the same channels and frequencies share
one, and subjects are independent of each other under every design.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._inputs.sources import is_epochs, take, unpack
from .._inputs.trials import Trials, read_trials
from ..decoding.mapping import can_map, design_of
from ..decoding.targets import Targets
from ..effects.mapping import Measured, map_of, measure
from ..effects.records import EffectMap
from ..inference.schemes import Scheme
from ..inference.verdict import Fit
from . import controls
from .tasks import Case

# With fewer trials of a class than this, a person's own map has too few permutations.
# People's class means are then compared directly.
FEWEST_TRIALS = 5


@dataclass(frozen=True)
class View:
    """The channels and frequencies that a decoder searched, and how it read arrays."""

    ch_names: tuple[str, ...]
    band: tuple[float, float]
    sfreq: float
    tmin: float
    n_times: int | None = field(compare=False)


class Mapped(NamedTuple):
    """One subject's map, and what the cohort's map needs of them."""

    effects: EffectMap
    person: Measured | None


def view_of(fits: Sequence[Fit], targets: Targets) -> View | None:
    """Return the view of one decoder's fits, or None if they get no map."""
    for fit in fits:
        if (
            "signatures" in fit
            and "layout" in fit
            and can_map(fit["signatures"], targets)
        ):
            layout, band = fit["layout"], fit["signatures"]._searched
            return View(
                layout.ch_names, band, layout.sfreq, layout.tmin, layout.n_times
            )
    return None


def of_subject(
    case: Case, view: View, rows: np.ndarray, for_cohort: bool
) -> Mapped | None:
    """Return the map of some ``rows`` of a case, which are one person's."""
    design = design_of(case.data.X, case.targets, case.plain, rows, case.confounds)
    if (
        len(np.unique(design.targets)) < 2
        or (trials := _read(case, rows, view)) is None
    ):
        return None
    measured = measure(trials, view.band, design, case.plain, for_cohort=for_cohort)
    return Mapped(map_of(measured), measured.as_one_person() if for_cohort else None)


def of_pooled(case: Case, view: View, rows: np.ndarray) -> EffectMap | None:
    """Return the map of pooled trials, from the means of their groups of people."""
    if (trials := _read(case, rows, view)) is None:
        return None
    design = design_of(case.data.X, case.targets, case.plain, rows, case.confounds)
    return map_of(measure(trials, view.band, design, case.plain, people=True))


def each_has_a_map(targets: Targets, scheme: Scheme, rows: np.ndarray) -> bool:
    """Tell whether every one of some pooled people can be tested on their own."""
    if scheme.level != "trials" or not (scheme.unit or scheme.drifts):
        return False
    people = np.unique(targets.groups[rows], return_inverse=True)[1]
    if targets.classes is None:
        return bool(np.bincount(people).min() >= 2 * FEWEST_TRIALS)
    counts = np.zeros((people.max() + 1, len(targets.classes)))
    np.add.at(counts, (people, targets.values[rows]), 1)
    return bool(counts.min() > 0 and np.median(counts.min(axis=1)) >= FEWEST_TRIALS)


def _read(case: Case, rows: np.ndarray, view: View) -> Trials | None:
    """Read trials as they were before any step of a pipeline.

    The result is None for arrays that such a step has reshaped, since their rate and
    channels are then unknown.
    """
    X = take(case.data.X, rows)
    if case.question.eyes:
        classify = case.targets.classes is not None
        X = controls.without_eyes(
            X, controls.eye_cleaner(case.data, rows, classify, case.question)
        )
    source = unpack(X)
    given: dict[str, Any] = {"sfreq": None, "ch_names": None}
    if source.sfreq is None:
        if source.data[0].shape != (len(view.ch_names), view.n_times):
            return None
        given = {"sfreq": view.sfreq, "ch_names": view.ch_names, "tmin": view.tmin}
    elif is_epochs(X) and set(view.ch_names) < set(source.ch_names or ()):
        X = X.pick(list(view.ch_names))
    if (source.sfreq or view.sfreq) < 2 * view.band[1] - 1e-6:
        return None
    return read_trials(X, **given, default_sfreq=view.sfreq)
