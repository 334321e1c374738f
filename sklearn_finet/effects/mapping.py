"""The effect map of one set of trials, or of a cohort."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from .._inputs.layout import Layout
from .._inputs.montage import match
from .._inputs.trials import Trials
from ..inference.schemes import Scheme
from . import cells, merging, statistic
from . import constants as c
from .channels import Channels
from .correction import Family
from .design import VALUE_NAMES, Design, of_classes, of_groups, paired
from .extents import Span
from .records import EffectMap
from .regions import Search
from .rows import Describer
from .signals import Signals
from .sites import Sites
from .statistic import Scan

FEWEST_TO_PLACE = 6  # people; with fewer, no two-sided test by sign flips reaches 0.05


@dataclass(frozen=True, eq=False)
class Measured:
    """All that is needed of some trials to make their map, or to join a cohort.

    ``permuted`` says what changed places, and is empty where no test is valid.
    """

    scans: dict[str, Scan]
    channels: Channels
    design: Design
    layout: Layout
    ends: Span
    classes: tuple[str, ...] | None
    permuted: str
    n_confounds: int

    def as_one_person(self) -> "Measured":
        """Keep only what a cohort needs: each class's means, and z to three digits."""
        scans = self.scans.items()
        return replace(
            self,
            scans={kind: replace(s, z=s.z.astype(np.float16)) for kind, s in scans},
            channels=self.channels.combined(self.design.estimator),
            design=paired(self.design, [range(len(self.design.coding))]),
        )


def measure(
    trials: Trials,
    band: Span,
    design: Design,
    scheme: Scheme,
    *,
    people: bool = False,
    for_cohort: bool = False,
) -> Measured:
    """Scan trials within a ``band``, under the permutations that ``scheme`` allows.

    ``design`` is that of the single trials. With ``people``, its strata are people.
    """
    signals, classes, weights = Signals.of(trials, *band), design.names, None
    n_confounds = 0 if design.confounds is None else design.confounds.shape[1]
    permuted = scheme.unit
    if scheme.drifts and not people:
        permuted = "the trials' values, once their drift was removed"
    elif scheme.level == "groups":
        design, weights = of_groups(design, people)
    elif scheme.level == "classes" or people:
        design, weights = of_classes(design, people)
        what = "the classes within" if classes else "the signs of the slopes of"
        valid = scheme.unit or scheme.drifts
        permuted = f"{what} each {'person' if people else 'group'}" if valid else ""
    elif not scheme.unit:
        # Nothing is tested, so the plain differences are described, drift and all.
        design = replace(design, strata=0 * design.strata, series=[])
    panels = chain(cells.panels(signals), cells.outside(trials, *band))
    channels = Channels.of(signals)
    return Measured(
        statistic.scan(panels, design, weights, for_cohort),
        channels if weights is None else channels.combined(weights),
        design,
        trials.layout,
        (trials.layout.tmin, signals.start + signals.duration),
        classes,
        permuted,
        n_confounds,
    )


def map_of(measured: Measured) -> EffectMap:
    """Return the map and the findings of one set of trials."""
    families = {kind: [Family.of([scan])] for kind, scan in measured.scans.items()}
    everything = list(range(len(measured.layout.ch_names)))
    return _map(measured, families, [everything])


def map_of_cohort(people: Sequence[Measured]) -> EffectMap | None:
    """Return the map of people who are each :meth:`Measured.as_one_person`.

    It rests on those whose own test is valid, if there are any. The result is None if
    their trials differ in length, range or classes, or have no channel in common.
    """
    people = [person for person in people if person.permuted] or people
    first = people[0]
    kinds = [k for k in first.scans if all(_same(first, p, k) for p in people)]
    names = first.layout.ch_names
    places = [match(names, p.layout.ch_names, first.layout.scalp) for p in people]
    shared = [name for name in names if all(name in own for own in places)]
    if len(people) < 2 or not shared or "power" not in kinds:
        return None
    picks = [[own[name] for name in shared] for own in places]
    families = {}
    for kind in kinds:
        scans = [person.scans[kind] for person in people]
        families[kind] = [Family.of(scans)]
        if scans[0].kept is not None:
            columns = [
                cells.comparable(kind, own, len(person.layout.ch_names))
                for person, own in zip(people, picks, strict=True)
            ]
            families[kind].insert(0, Family.of([statistic.summed(scans, columns)]))
    positions, types, rows = first.layout.positions, first.layout.ch_types, picks
    scales = first.layout.type_scales
    counts = [len(person.layout.ch_names) for person in people]
    if all(
        p.channels.waveforms.shape[1] > n for p, n in zip(people, counts, strict=True)
    ):
        rows = [
            own + [n + i for i in own] for own, n in zip(picks, counts, strict=True)
        ]
    together = replace(
        first,
        channels=Channels.stacked([person.channels for person in people], rows),
        design=paired(first.design, [person.design.targets for person in people]),
        layout=replace(
            first.layout,
            ch_names=tuple(shared),
            ch_types=types and tuple(types[i] for i in picks[0]),
            type_scales=None if scales is None else scales[picks[0]],
            positions=None if positions is None else positions[picks[0]],
        ),
        permuted=" or ".join(dict.fromkeys(person.permuted for person in people)),
    )
    return _map(together, families, picks)


def _same(a: Measured, b: Measured, kind: str) -> bool:
    """Tell whether two people have the same classes, and the same cells of a kind."""
    if kind not in b.scans or a.classes != b.classes:
        return False
    boxes = a.scans[kind].boxes, b.scans[kind].boxes
    return boxes[0].shape == boxes[1].shape and np.allclose(*boxes, 0.02, 0.02, True)


def _map(
    measured: Measured, families: dict[str, list[Family]], picks: list[list[int]]
) -> EffectMap:
    design, layout, tested = measured.design, measured.layout, bool(measured.permuted)
    cautions = _outside(families.pop("outside", []), measured) * tested
    search = Search(families, picks, measured.ends)
    describer = Describer(
        measured.channels, design, Sites(layout), measured.classes, tested
    )
    n_subjects = 1 if design.people is None else int(design.people.max()) + 1
    if tested and 1 < n_subjects < FEWEST_TO_PLACE and len(design.coding) == 2:
        cautions.append(
            f"{n_subjects} subjects are too few to test a place or a direction across "
            f"them, which takes {FEWEST_TO_PLACE}. Read each subject's own findings."
        )
    scans = [own[0].scans[0] for own in families.values()]
    pvalues = np.concatenate([search.pvalues(kind) for kind in families])
    return EffectMap(
        kinds=np.repeat(list(families), [len(scan.levels) for scan in scans]),
        levels=np.concatenate([scan.levels for scan in scans]).astype(np.int8),
        boxes=np.vstack([scan.boxes for scan in scans]).astype(np.float32),
        z=np.concatenate([search.z(kind) for kind in families]).astype(np.float32),
        pvalues=pvalues if tested else np.full(len(pvalues), np.nan),
        findings=merging.findings(describer, search.regions()),
        ch_names=list(layout.ch_names),
        positions=layout.positions,
        scalp=layout.scalp,
        ch_types=layout.ch_types and list(layout.ch_types),  # type: ignore[arg-type]
        classes=list(measured.classes or VALUE_NAMES),
        permuted=measured.permuted,
        n_permutations=design.n_permutations,
        n_subjects=n_subjects,
        n_confounds=measured.n_confounds,
        cautions=tuple(cautions),
    )


def _outside(families: list[Family], measured: Measured) -> list[str]:
    """Return a caution if power differs beyond the range that was searched."""
    for family in families:
        z, low, high = family.z(), *measured.channels.freqs[[0, -1]]
        if family.pvalues(z, family.maxima).min() <= c.OUTSIDE_ALPHA:
            fmin, fmax = family.scans[0].boxes[z.argmax(), :2]
            remedy = "lower fmin" if fmin < low else "raise fmax"
            return [
                f"Power also differs outside the {low:g} to {high:g} Hz that were "
                f"searched, most clearly from {fmin:.0f} to {fmax:.0f} Hz. To include "
                f"that, {remedy} (in the command, widen --band)."
            ]
    return []
