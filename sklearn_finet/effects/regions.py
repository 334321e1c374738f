"""From the map to distinct effects.

The strongest significant cell gives an effect, with a pattern over the channels. That
pattern is taken out of the cells around it, and the search repeats on what is left, as
in matching pursuit. So a strong effect does not hide a weak one beside it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..inference.conventions import ALPHA
from . import constants as c
from . import extents
from .correction import Family
from .extents import Extent, Span
from .statistic import Scan, bounded

MEDIAN_DEVIATION = 0.6745  # of a standard normal variable


@dataclass(frozen=True, eq=False)
class Region:
    """One effect on the map.

    Attributes
    ----------
    pattern : (contrasts, channels)
        The t values of the whitened channels in its strongest cell.
    own : (people,)
        Each person's z value in that cell.
    """

    extent: Extent
    z: float
    pvalue: float
    pattern: np.ndarray
    own: np.ndarray

    @property
    def weights(self) -> np.ndarray:
        """How clearly each channel shows it, whatever the sign, with unit length."""
        excess = np.square(self.pattern).sum(axis=0) - 2 * len(self.pattern)
        return excess.clip(1e-6) / np.linalg.norm(excess.clip(1e-6))


class Search:
    """The t values that the effects found so far do not explain.

    ``families[kind]`` holds the people's own scans, after their sum in a cohort.
    ``channels`` says where each person has the channels that all have.
    """

    def __init__(
        self,
        families: Mapping[str, Sequence[Family]],
        channels: Sequence[list[int]],
        ends: Span,
    ) -> None:
        self.families, self.channels, self.ends = families, channels, ends
        every = [family for own in families.values() for family in own]
        self.maxima = np.max([family.maxima for family in every], axis=0)
        self.left = {f: [scan.t.copy() for scan in f.scans] for f in every}

    def pvalues(self, kind: str) -> np.ndarray:
        """Return the corrected p-value of each cell of a kind."""
        own = [f.pvalues(f.z(), self.maxima) for f in self.families[kind]]
        return np.min(own, axis=0)

    def z(self, kind: str) -> np.ndarray:
        """Return the z value of each cell of a kind."""
        return np.max([family.z() for family in self.families[kind]], axis=0)

    def regions(self) -> list[Region]:
        """Return the significant effects, or else the largest one."""
        # Lines come first, since their cycles also show as waves.
        kinds = [kind for kind in ("line", "wave", "power") if kind in self.families]
        found = [region for kind in kinds for region in self._peel(kind)]
        if not found:
            kind = min(kinds, key=lambda k: (self.pvalues(k).min(), -self.z(k).max()))
            cell = np.lexsort((-self.z(kind), self.pvalues(kind)))[0]
            family = max(self.families[kind], key=lambda f: f.z()[cell])
            found = [self._region(kind, family, cell)]
        return found

    def _peel(self, kind: str) -> Iterator[Region]:
        for _ in range(c.MOST_ROWS):
            for family in self.families[kind]:  # what people share comes first
                z = family.z(self.left[family])
                significant = family.pvalues(z, self.maxima) <= ALPHA
                if kind == "line":
                    significant = _prominent(family, significant)
                if significant.any():
                    break
            else:
                return
            cell = int(np.where(significant, z, -np.inf).argmax())
            yield (region := self._region(kind, family, cell))
            self._remove(kind, cell, region.extent)

    def _region(self, kind: str, family: Family, cell: int) -> Region:
        scan, left = family.scans[0], self.left[family]
        extent: Extent | None
        if kind == "line":
            size = sum(_sizes(t) @ _direction(_sizes(t[cell])[None])[0] for t in left)
            extent = extents.of_line(scan, cell, np.asarray(size))
        else:
            each = [np.tensordot(t, _direction(_source(scan, t, cell))) for t in left]
            profile = np.sum(each, axis=0) / np.sqrt(len(left))
            if kind == "power":
                extent = extents.of_power(scan, cell, profile, self.ends)
            else:
                t = max(left, key=lambda t: np.square(t[cell]).sum())
                source = t @ np.linalg.svd(_direction(t[cell]), False)[2][0]
                extent = extents.of_oscillation(scan, cell, source, self.ends)
                extent = extent or extents.of_wave(scan, cell, profile, self.ends)
        people = self.families[kind][-1]
        patterns = [
            _own_part(people.scans[0], t, cell, extent)[:, own]
            for t, own in zip(self.left[people], self.channels, strict=True)
        ]
        if len(patterns) > 1:
            patterns = [_sizes(p)[None] if kind == "line" else p for p in patterns]
            patterns = [bounded(p) / np.sqrt(len(patterns)) for p in patterns]
        return Region(
            extent,
            float(family.z(left)[cell]),
            float(self.pvalues(kind)[cell]),
            np.sum(patterns, axis=0),
            np.array([own.z[0, cell] for own in people.scans]),
        )

    def _remove(self, kind: str, cell: int, extent: Extent) -> None:
        """Take an effect out of the cells that it can reach."""
        if kind == "line" and "wave" in self.families:
            people, waves = self.families[kind][-1], self.families["wave"]
            passed = waves[0].scans[0].boxes[:, 1] > extent.frequency / 2
            sizes = [_sizes(t[cell])[None] for t in self.left[people]]
            for t, size in zip(self.left[waves[-1]], sizes, strict=True):
                t[passed] = _deflated(t[passed], size, signed=False)
            for family in waves[:-1]:
                [t], pairs = self.left[family], zip(sizes, self.channels, strict=True)
                size = np.mean([size[:, own] for size, own in pairs], axis=0)
                t[passed] = _deflated(t[passed], size, signed=False)
        signed = extent.shape not in ("oscillation", "steady")
        for family in self.families[kind]:
            boxes, (fmin, fmax, tmin, tmax) = family.scans[0].boxes, extent.reach
            near = (boxes[:, 0] < fmax) & (boxes[:, 1] > fmin)
            near &= (boxes[:, 2] < tmax) & (boxes[:, 3] > tmin)
            for t in self.left[family]:
                pattern = _own_part(family.scans[0], t, cell, extent)
                t[near] = _deflated(t[near], pattern, signed)
                t[cell] = 0


def _own_part(scan: Scan, t: np.ndarray, cell: int, extent: Extent) -> np.ndarray:
    """Return the part of a cell's t values that holds throughout an effect.

    A large cell can hold a second effect too, but that shows in only a part of it.
    """
    if extent.shape in ("oscillation", "steady"):
        return t[cell]
    pattern = _source(scan, t, cell)
    direction, sizes = _direction(pattern), _sizes(pattern) + 1e-30
    absent = np.zeros(len(sizes), bool)
    for cells in extents.thirds(scan, extent):
        part = t[cells].mean(axis=0)
        seen = np.sum(part * pattern, axis=0) / sizes
        amount = np.vdot(part, direction) / (np.vdot(pattern, direction) + 1e-30)
        expected = amount * sizes
        noise = np.median(np.abs(seen - expected)) / MEDIAN_DEVIATION
        absent |= (seen < c.VALLEY * expected) & (expected - seen > c.ABSENT * noise)
    return pattern * ~absent


def _source(scan: Scan, t: np.ndarray, cell: int) -> np.ndarray:
    """Return a cell's t values, as far as they can come from one source.

    One source changes power in one direction. Other channels go the opposite way only
    because the mean over channels was subtracted, and then they all do so alike.
    """
    pattern, sizes = t[cell], _sizes(t[cell])
    opposite = pattern[:, sizes.argmax()] @ pattern < 0
    if scan.kind != "power" or not opposite.any():
        return pattern
    usual = np.median(sizes[opposite])
    return pattern * np.where(opposite, usual / np.maximum(sizes, usual), 1)


def _sizes(t: np.ndarray) -> np.ndarray:
    """Return the length of (..., contrasts, features) over the contrasts."""
    return np.linalg.norm(t, axis=-2)


def _direction(pattern: np.ndarray) -> np.ndarray:
    """Return unit weights that stress a pattern's clearest features."""
    weights = pattern * _sizes(pattern) ** 2
    return weights / (np.linalg.norm(weights) + 1e-30)


def _deflated(t: np.ndarray, pattern: np.ndarray, signed: bool) -> np.ndarray:
    """Shrink (cells, contrasts, features) by what a pattern explains of each cell.

    No value grows, and a ``signed`` pattern leaves its opposite alone.
    """
    sizes = _sizes(t)
    values, pattern = (
        (t, pattern) if signed else (sizes[:, None], _sizes(pattern)[None])
    )
    direction = _direction(pattern)
    amounts = np.tensordot(values, direction) / (np.vdot(pattern, direction) + 1e-30)
    explained = (
        c.OVER_SUBTRACTION * amounts.clip(0)[:, None] * (_sizes(pattern) - 1).clip(0)
    )
    return t * (1 - explained / (sizes + 1e-9)).clip(0)[:, None]


def _prominent(family: Family, candidates: np.ndarray) -> np.ndarray:
    """Tell which of some lines stand out from the frequencies below and above them.

    Those lie a quarter to a half of the line's frequency away: one wave is spread over
    all of them, and a few cycles of an oscillation are not. Slow oscillations are left
    to the cells of waves, unless they last so long that their line is narrow.
    """
    size = np.sqrt(sum(np.square(_sizes(s.t)).max(axis=1) for s in family.scans))
    boxes = family.scans[0].boxes
    freqs, step = boxes[:, :2].mean(axis=1), np.ptp(boxes[0, :2])
    prominent = candidates & (freqs > (c.STEADY_CYCLES - 0.5) * step)
    for k in np.flatnonzero(prominent):
        freq, slow = freqs[k], freqs[k] <= freqs[-1] / 4
        near, far = (1.5 * step, 2.5 * step) if slow else (freq / 4, freq / 2)
        for apart in (freqs - freq, freq - freqs):
            side = size[(apart >= near) & (apart <= far)]
            prominent[k] &= not len(side) or size[k] > c.PROMINENCE * np.median(side)
    return prominent
