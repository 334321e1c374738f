"""Which candidates for a row are one effect, seen twice."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._conventions import ALPHA, BANDS
from . import cautions
from . import constants as c
from .records import Finding
from .regions import Region


class Candidate(NamedTuple):
    """A region as it was measured. ``around`` holds its electrode's neighbours."""

    region: Region
    row: Finding
    channel: int
    around: frozenset[int]
    near_eyes: bool


def is_part_of(own: Candidate, host: Candidate) -> bool:
    """Tell whether a candidate only shows more of an effect that has its row."""
    a, b = own.region.extent, host.region.extent
    if a.tmin >= max(b.reach[3], host.row.tmax) or a.tmax <= b.reach[2]:
        return _same_artefact(own, host) and _same_source(own, host)
    if _same_artefact(own, host):
        return True
    if own.row.place_pvalue > ALPHA and _lies_within(own, host):
        return True  # something is known to differ here, and this has no other place
    if b.shape == "wave" and _lies_within(own, host) and _is_far_field(own, host):
        return True
    if not _same_source(own, host):
        return False
    if cautions.MUSCLE in host.row.cautions and a.frequency >= BANDS["beta"][0]:
        return not a.phase_locked
    levels = [each.row.levels[:, host.channel] for each in (own, host)]  # type: ignore[index]
    same_way = np.vdot(*levels) > 0
    if a.phase_locked and b.shape == "wave":
        touching = own.row.tmin < host.row.tmax and own.row.tmax > host.row.tmin
        return a.shape == "wave" and touching and (same_way or host.row.shifted)
    if a.phase_locked:
        same_band = b.reach[0] <= a.frequency <= b.reach[1]
        return (
            b.shape == "oscillation"
            or a.shape == "steady"
            or (same_band and a.shape != "wave")
        )
    if b.shape == "wave":
        # A wave has power too, most of all where its latency varies. That power is
        # slow or broad, and hardly outlasts the wave.
        slow = a.frequency < BANDS["alpha"][0] or a.fmax > c.WAVE_SPREAD * a.fmin
        return slow and a.tmax - a.tmin < b.tmax - b.tmin + 3 * c.POWER_FLANK
    if b.phase_locked:
        lines = host.row.covers[host.row.covers[:, 0] > 0]
        return bool(((lines[:, 1] < a.fmax) & (lines[:, 2] > a.fmin)).any())
    return bool(same_way and a.fmin < b.reach[1] and a.fmax > b.reach[0])


def is_shift(own: Candidate, host: Candidate) -> bool:
    """Tell whether one rhythm gains just beside where another of its source loses."""
    a, b = own.row, host.row
    gap, width = (
        max(a.fmin - b.fmax, b.fmin - a.fmax),
        min(a.fmax - a.fmin, b.fmax - b.fmin),
    )
    together = min(a.tmax, b.tmax) - max(a.tmin, b.tmin)
    return (
        a.kind == b.kind == "rhythm"
        and _same_source(own, host)
        and a.pair == b.pair[::-1]
        and -width < gap <= width
        and together > (b.tmax - b.tmin) / 2
        and max(a.place_pvalue, b.place_pvalue) <= ALPHA
    )


def joined(host: Candidate, own: Candidate, **changes: object) -> Candidate:
    """Return the host, which now also stands for another's part of the map."""
    covers = np.vstack([host.row.covers, own.row.covers])
    return host._replace(
        row=replace(host.row, covers=covers, **changes),  # type: ignore[arg-type]
        region=replace(host.region, z=max(host.region.z, own.region.z)),
    )


def _same_source(own: Candidate, host: Candidate) -> bool:
    alike = own.region.weights @ host.region.weights >= c.ALIKE
    return (
        bool(alike) or own.row.channel == host.row.channel or own.channel in host.around
    )


def _same_artefact(own: Candidate, host: Candidate) -> bool:
    if cautions.EYES in host.row.cautions and own.near_eyes:
        return True
    return cautions.MUSCLE in own.row.cautions and cautions.MUSCLE in host.row.cautions


def _is_far_field(own: Candidate, host: Candidate) -> bool:
    """Tell whether a large wave's own field explains a candidate at another place."""
    if not own.region.extent.phase_locked:
        return cautions.BRIEF in own.row.cautions
    if (
        own.region.extent.shape != "wave"
        or own.row.levels is None
        or host.row.levels is None
    ):
        return False
    n = own.region.pattern.shape[1]
    a, b = own.row.levels, host.row.levels
    source, here = host.channel, own.channel + n * own.row.laplacian
    amount = np.vdot(a[:, source], b[:, source]) / (
        np.vdot(b[:, source], b[:, source]) + 1e-30
    )
    left = a[:, here] - amount * b[:, here]
    return bool(np.linalg.norm(left) < c.VALLEY * np.linalg.norm(a[:, here]))


def _lies_within(own: Candidate, host: Candidate) -> bool:
    """Tell whether a candidate's peak lies where the host itself shows."""
    a, b = own.region.extent, host.region.extent
    if a.phase_locked:
        return b.phase_locked and b.reach[2] <= a.time <= b.reach[3]
    low, high = (0, 2 * b.fmax) if b.shape == "wave" else b.reach[:2]
    return low <= a.frequency <= high
