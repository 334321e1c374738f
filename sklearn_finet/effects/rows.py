"""One region of the map, measured at the channels: its place, size and cautions."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..inference.conventions import ALPHA
from . import cautions, readings
from . import constants as c
from .changes import Words
from .channels import DECIBELS, Channels, curves
from .design import Design
from .extents import Extent
from .places import Comparison
from .records import Finding
from .regions import Region
from .sites import Sites


class Candidate(NamedTuple):
    """A region with its row, and the row's channel, which can be a Laplacian."""

    region: Region
    row: Finding
    channel: int


@dataclass(frozen=True, eq=False)
class Describer:
    """Measures regions in ``channels``, whose units are those of ``design``."""

    channels: Channels
    design: Design
    sites: Sites
    classes: tuple[str, ...] | None
    tested: bool

    def candidate(self, region: Region) -> Candidate:
        """Return a region with its row."""
        extent, sites = region.extent, self.sites
        compared = self.compare(extent)
        scales = sites.layout.type_scales if extent.phase_locked else None
        channel = compared.place(region.pattern, sites.neighbours, scales)
        if extent.shape == "steady" and self.design.people is None:
            given = self.channels, self.design, extent, channel, compared.pair(channel)
            region = replace(region, extent=(extent := readings.lasting(*given)))
            compared = self.compare(extent)
        row, channel = self._reading(extent, compared, channel)
        # The place is tested only after the effect, so it cannot be more certain.
        place_pvalue = max(row.place_pvalue, region.pvalue)
        placed, change = place_pvalue <= ALPHA or not self.tested, row.change
        if not placed:
            words = self.words(channel)
            change = words.undetermined(extent.phase_locked, len(compared.levels))
        agree = self._agreement(compared, channel)
        row = replace(
            self._with_curves(row, extent, compared, channel),
            channel=sites.layout.ch_names[channel % len(sites)],
            laplacian=channel >= len(sites),
            pvalue=region.pvalue,
            place_pvalue=place_pvalue,
            n_subjects=int(agree.sum()),
            change=change,
            pair=compared.pair(channel),
            cautions=self._cautions(region, compared, channel, placed, agree),
        )
        return Candidate(region, row, channel)

    def compare(self, extent: Extent) -> Comparison:
        """Compare the classes at every channel, by the measure that suits an effect."""
        channels, span = self.channels, (extent.tmin, extent.tmax)
        if extent.shape == "steady":
            values = channels.fourier(extent.frequency, *span)
            # People differ in the phase of their responses.
            values = np.abs(values) if self.design.people is not None else values
        elif extent.shape == "oscillation":
            values = channels.mean_signal(extent.time, extent.time)
        elif extent.shape == "wave":
            values = channels.mean_signal(*span)
        else:
            values = channels.band_power(extent.fmin, extent.fmax, *span)
        return Comparison.of(self.design, values, log_power=not extent.phase_locked)

    def words(self, channel: int) -> Words:
        """Return the words for a channel, in its own unit."""
        size = float(np.abs(self.channels.waveforms[:, channel]).mean())
        return Words(self.classes, *self.sites.unit(channel, size), self.tested)

    def _reading(
        self, extent: Extent, compared: Comparison, channel: int
    ) -> tuple[Finding, int]:
        """Return what differs with its p-value, and the channel that shows it."""
        pair, words = compared.pair(channel), self.words(channel)
        row = replace(extent.finding(""), place_pvalue=compared.pvalue(channel, *pair))
        given = self.channels, self.design, extent
        if extent.shape == "steady":
            change = (
                f"it is steady, {words.of_line(compared, channel, extent.frequency)}"
            )
        elif extent.shape == "oscillation":
            change = (
                f"it is a series of waves of about {extent.frequency:.0f} Hz, and at "
                f"{extent.time:.2f} s {words.of_signal(compared, channel)}"
            )
        elif extent.shape == "wave":
            change = words.of_signal(compared, channel)
            if shift := readings.latency(*given, channel, pair):
                change = words.of_latency(shift.sizes, shift.early, shift.late)
                row = replace(row, tmin=shift.tmin, tmax=shift.tmax, shifted=True)
                row = replace(row, place_pvalue=shift.pvalue)
        else:
            change = words.of_power(compared, channel)
            plain = row.place_pvalue <= ALPHA and channel < len(self.sites)
            if not plain and (
                coupled := readings.coupling(*given, compared, len(self.sites))
            ):
                pairs, index, (channel, other) = coupled
                names = [self.sites.name(each) for each in (channel, other)]
                change = words.of_correlation(pairs, index, names)
                row = replace(row, place_pvalue=pairs.pvalue(index, *pairs.pair(index)))
        return replace(row, change=change), channel

    def _agreement(self, compared: Comparison, channel: int) -> np.ndarray:
        """Tell for each person whether the difference goes the stated way.

        With one label a person, that is whether they lie on their own class's side of
        the point halfway between the two classes.
        """
        if self.design.people is None:
            return np.ones(1, bool)
        low, high = compared.pair(channel)
        weights = self.design.estimator[high] - self.design.estimator[low]
        middle = compared.levels[[low, high], channel].mean()
        votes = weights.round(6) * (compared.values[:, channel] - middle)
        return np.bincount(self.design.people, votes) > 0

    def _cautions(
        self,
        region: Region,
        compared: Comparison,
        channel: int,
        placed: bool,
        agree: np.ndarray,
    ) -> tuple[str, ...]:
        found, clear = [], region.own >= c.MOST_A_PERSON
        if len(clear) > 1 and not placed:
            if clear.sum() == 1:
                found.append(cautions.ONE_SUBJECT)
            elif 0 < agree[clear].sum() < clear.sum():
                found.append(cautions.OPPOSITE)
        site, (low, high) = self.sites.landmark(channel), self.channels.freqs[[0, -1]]
        found += cautions.of_extent(region.extent, site, low, high)
        values = compared.values[:, channel]
        if placed and not self.channels.averaged and not np.iscomplexobj(values):
            weights = np.subtract(*self.design.estimator[list(compared.pair(channel))])
            clipped = values.clip(*np.quantile(values, [c.TRIMMED, 1 - c.TRIMMED]))
            if abs(weights @ clipped) < abs(weights @ values) / 2:
                found.append(cautions.FEW_TRIALS)
        return tuple(found)

    def _with_curves(
        self, row: Finding, extent: Extent, compared: Comparison, channel: int
    ) -> Finding:
        """Return a row with what its figure shows."""
        channels, words = self.channels, self.words(channel)
        if extent.phase_locked:
            gain, unit = words.gain, words.unit
            times, course = channels.times, channels.waveforms[:, channel] * gain
        else:
            gain, unit, times = DECIBELS, "dB", channels.windows
            course = channels.courses(channel, extent.fmin, extent.fmax)
        levels = (
            np.abs(compared.levels) if extent.shape == "steady" else compared.levels
        )
        spectra = channels.spectra(channel, row.tmin, row.tmax)
        return replace(
            row,
            levels=((levels - levels.mean(axis=0)) * gain).astype(np.float32),
            unit=unit,
            spectrum=curves(self.design, channels.freqs, spectra),
            course=curves(self.design, times, course),
        )
