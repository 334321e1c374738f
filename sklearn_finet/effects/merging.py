"""From candidates to the findings: one row for each distinct effect."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._inputs.bands import BANDS
from ..inference.conventions import ALPHA
from . import cautions
from . import constants as c
from .records import Finding
from .regions import Region
from .rows import Candidate, Describer
from .sentences import is_placed
from .sites import Sites

MOST_LINES = 4  # that a sentence names


def findings(describer: Describer, regions: list[Region]) -> list[Finding]:
    """Return the rows of some regions, strongest first."""
    kept: list[Candidate] = []
    # A response comes before the power that it brings.
    for region in sorted(regions, key=lambda r: (not r.extent.phase_locked, -r.z)):
        for own in _by_place(describer, region):
            for k, host in enumerate(kept):
                if both := _joined(describer, host, own):
                    kept[k] = both
                    break
            else:
                kept.append(own)
    kept.sort(key=lambda own: (own.row.pvalue, not is_placed(own.row), -own.region.z))
    rows = [own.row for own in kept]
    if describer.tested:
        return rows
    return [replace(row, pvalue=np.nan, place_pvalue=np.nan) for row in rows]


def _by_place(describer: Describer, region: Region) -> Iterator[Candidate]:
    """Yield a region's candidate, and a second if its rhythm has a distant source."""
    first, sites = describer.candidate(region), describer.sites
    if region.extent.shape == "rhythm" and sites.distances is not None:
        far = sites.distances[first.channel % len(sites)] > c.FAR
        if np.linalg.norm(region.pattern * far, axis=0).max() > c.SECOND_SOURCE:
            second = describer.candidate(replace(region, pattern=region.pattern * far))
            if second.row.place_pvalue <= ALPHA and far[second.channel % len(sites)]:
                yield first._replace(
                    region=replace(region, pattern=region.pattern * ~far)
                )
                first = second
    yield first


def _joined(describer: Describer, host: Candidate, own: Candidate) -> Candidate | None:
    """Return the one candidate that two are, or None if they are distinct."""
    pair, first, row = Pair(host, own, describer), host.row, own.row
    words = describer.words(host.channel)
    changes: dict[str, Any] = {"covers": np.vstack([first.covers, row.covers])}
    if len(describer.classes or ()) == 2 and pair.is_shift():
        here, there = (words.name(each.pair[1]) for each in (first, row))
        changes |= {
            "fmin": min(first.fmin, row.fmin),
            "fmax": max(first.fmax, row.fmax),
        }
        changes["change"] = (
            f"power shifts in frequency, from about {first.frequency:.0f} Hz in {here} "
            f"to {row.frequency:.0f} Hz in {there}; at the first of these, "
            f"{first.change}"
        )
    elif not pair.is_one_effect():
        return None
    elif pair.is_another_line() and len(first.covers) < MOST_LINES:
        compared = describer.compare(own.region.extent)
        if compared.t[..., host.channel].max() > compared.critical:
            line = words.of_line(compared, host.channel, row.frequency)
            changes["change"] = f"{first.change}; {line}"
    region = replace(host.region, z=max(host.region.z, own.region.z))
    return Candidate(region, replace(first, **changes), host.channel)


@dataclass(frozen=True, eq=False)
class Pair:
    """A ``host`` that has its row, and another candidate, which is our ``own``."""

    host: Candidate
    own: Candidate
    describer: Describer

    @property
    def sites(self) -> Sites:
        return self.describer.sites

    def is_one_effect(self) -> bool:
        """Tell whether our candidate only shows more of the host's effect."""
        own, host = self.own.row, self.host.row
        a, b = self.own.region.extent, self.host.region.extent
        if a.tmin >= max(b.reach[3], host.tmax) or a.tmax <= b.reach[2]:
            elsewhere = own.place_pvalue <= ALPHA and not self._same_source()
            return self._same_artefact() and not elsewhere
        if self._same_artefact() or (b.phase_locked and self._is_evoked_power()):
            return True
        # The host explains what differs here, unless this has a place of its own.
        if self._lies_within() and (own.place_pvalue > ALPHA or self._is_far_field()):
            return True
        if not self._same_source():
            return False
        if not a.phase_locked:
            return self._is_power_of_host()
        if b.shape == "wave":
            touching = own.tmin < host.tmax and own.tmax > host.tmin
            return touching and (a.shape != "wave" or host.shifted or self._same_way())
        return b.shape == "oscillation" or a.shape != "wave"

    def is_shift(self) -> bool:
        """Tell whether a source's power rises at one frequency and falls beside it."""
        a, b = self.own.row, self.host.row
        gap = max(a.fmin - b.fmax, b.fmin - a.fmax)
        width = min(a.fmax - a.fmin, b.fmax - b.fmin)
        return (
            a.kind == b.kind == "rhythm"
            and self._same_source()
            and a.pair == b.pair[::-1]
            and -width < gap <= width
            and min(a.tmax, b.tmax) - max(a.tmin, b.tmin) > (b.tmax - b.tmin) / 2
            and max(a.place_pvalue, b.place_pvalue) <= ALPHA
        )

    def is_another_line(self) -> bool:
        """Tell whether both are steady-state responses, at different frequencies."""
        a, b = self.own.region.extent, self.host.region.extent
        apart = not b.reach[0] <= a.frequency <= b.reach[1]
        return (
            a.shape == b.shape == "steady"
            and apart
            and self.host.row.place_pvalue <= ALPHA
        )

    def _is_evoked_power(self) -> bool:
        """Tell whether the mean waveforms make most of our change of power."""
        (region, row, channel), design = self.own, self.describer.design
        return not region.extent.phase_locked and (
            self.describer.channels.evoked_share(
                design, channel, row.pair, region.extent
            )
            > c.EXPLAINS
        )

    def _is_power_of_host(self) -> bool:
        """Tell whether a change of power of the host's source is the host's own."""
        a, b = self.own.region.extent, self.host.region.extent
        if b.shape == "wave":
            # A wave has power too, most of all where its latency varies. That power is
            # slow or broad, and hardly outlasts the wave.
            slow = a.frequency < BANDS["alpha"][0] or a.fmax > c.WAVE_SPREAD * a.fmin
            return slow and a.tmax - a.tmin < b.tmax - b.tmin + 3 * c.POWER_FLANK
        if b.phase_locked:
            lines = self.host.row.covers[self.host.row.covers[:, 0] > 0]
            return bool(((lines[:, 1] < a.fmax) & (lines[:, 2] > a.fmin)).any())
        return self._same_way() and a.fmin < b.reach[1] and a.fmax > b.reach[0]

    def _lies_within(self) -> bool:
        """Tell whether our candidate's peak lies where the host itself shows."""
        a, b = self.own.region.extent, self.host.region.extent
        if a.phase_locked:
            return b.phase_locked and b.reach[2] <= a.time <= b.reach[3]
        if b.shape != "wave":
            return b.reach[0] <= a.frequency <= b.reach[1]
        own = self.own.row
        vague = cautions.BRIEF in own.cautions and own.place_pvalue > ALPHA
        return vague or a.frequency <= 2 * b.fmax

    def _is_far_field(self) -> bool:
        """Tell whether a large wave's own field explains our candidate's place."""
        if self.host.region.extent.shape != "wave":
            return False
        if not self.own.region.extent.phase_locked:
            return cautions.BRIEF in self.own.row.cautions
        (a, b), (here, there) = self._levels(self.host), self._levels(self.own)
        left = here - there * np.vdot(a, b) / (np.vdot(b, b) + 1e-30)
        explained = np.linalg.norm(left) < c.VALLEY * np.linalg.norm(here)
        return bool(explained) and self._same_way()

    def _same_way(self) -> bool:
        return bool(np.vdot(*self._levels(self.host)) > 0)

    def _levels(self, at: Candidate) -> tuple[np.ndarray, np.ndarray]:
        """Return our candidate's and the host's class means at the channel of one."""
        own, host = self.own.row.levels, self.host.row.levels
        return own[:, at.channel], host[:, at.channel]

    def _same_source(self) -> bool:
        own, host = (each.channel % len(self.sites) for each in (self.own, self.host))
        near = self.sites.neighbours
        alike = self.own.region.weights @ self.host.region.weights >= c.ALIKE
        return bool(alike or own == host or (near is not None and own in near[host]))

    def _same_artefact(self) -> bool:
        own, host = self.own.row.cautions, self.host.row.cautions
        near_eyes = cautions.NEAR_EYES.fullmatch(self.sites.landmark(self.own.channel))
        eyes = cautions.EYES in host and bool(near_eyes)
        muscle = cautions.MUSCLE in own and cautions.MUSCLE in host
        return eyes or (muscle and self.own.row.pair == self.host.row.pair)
