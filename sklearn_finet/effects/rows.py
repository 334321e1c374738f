"""From the regions of the map to findings: each one's place, size and cautions."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._conventions import ALPHA
from .._inputs.layout import Layout
from .._inputs.montage import tidy
from . import cautions, merging, readings
from . import constants as c
from .changes import Words
from .channels import DECIBELS, Channels, curves, neighbours
from .design import Design
from .extents import Extent
from .merging import Candidate
from .places import Comparison
from .records import Finding
from .regions import Region

MOST_LINES = 4  # that a sentence names
UNITS = {"eeg": (1e6, "µV"), "mag": (1e15, "fT"), "grad": (1e13, "fT/cm")}  # from SI


@dataclass(frozen=True, eq=False)
class Describer:
    """Measures regions at the channels of ``layout``, on the units of ``design``."""

    channels: Channels
    design: Design
    layout: Layout
    classes: tuple[str, ...] | None
    tested: bool

    def findings(self, regions: list[Region]) -> list[Finding]:
        """Return one finding for each distinct effect, strongest first."""
        kept: list[Candidate] = []
        # A response comes before the power that it brings.
        for region in sorted(regions, key=lambda r: (not r.extent.phase_locked, -r.z)):
            own = self._candidate(region)
            for k, host in enumerate(kept):
                if both := self._joined(host, own):
                    kept[k] = both
                    break
            else:
                kept.append(own)
        rows = [own.row for own in sorted(kept, key=lambda own: -own.region.z)]
        if self.tested:
            return rows
        return [replace(row, pvalue=np.nan, place_pvalue=np.nan) for row in rows]

    def _candidate(self, region: Region) -> Candidate:
        extent, channels = region.extent, self.channels
        n_channels = len(self.layout.ch_names)
        compared = self._compare(extent)
        near = neighbours(self.layout)
        channel = compared.place(
            region.pattern,
            near,
            self.layout.type_scales if extent.phase_locked else None,
        )
        if extent.shape == "steady" and self.design.people is None:
            pair = compared.pair(channel)
            extent = readings.lasting(channels, self.design, extent, channel, pair)
            compared, region = self._compare(extent), replace(region, extent=extent)
        pair, words = compared.pair(channel), self._words(channel)
        place_pvalue = compared.pvalue(channel, *pair)
        shift = None
        if extent.shape == "steady":
            line = words.of_line(compared, channel, extent.frequency)
            change = f"it is steady, {line}"
        elif extent.phase_locked:
            change = words.of_signal(compared, channel)
            if extent.shape == "oscillation":
                change = (
                    f"it is a series of waves of about {extent.frequency:.0f} Hz, and "
                    f"at {extent.time:.2f} s {change}"
                )
            elif shift := readings.latency(
                channels, self.design, extent, channel, pair
            ):
                change = words.of_latency(shift.sizes, shift.early, shift.late)
                extent = extent._replace(tmin=shift.tmin, tmax=shift.tmax)
                place_pvalue = shift.pvalue
        elif place_pvalue > ALPHA and (
            coupled := readings.coupling(
                channels, self.design, extent, compared, n_channels
            )
        ):
            pairs, index, sites = coupled
            change = words.of_correlation(pairs, index, list(map(self._site, sites)))
            channel, place_pvalue = sites[0], pairs.pvalue(index, *pairs.pair(index))
        else:
            change = words.of_power(compared, channel)
        # The place is tested only after the effect, so it cannot be more certain.
        place_pvalue = max(place_pvalue, region.pvalue)
        placed = place_pvalue <= ALPHA or not self.tested
        if not placed:
            change = words.undetermined(extent.phase_locked, len(compared.levels))
        agree = self._agreement(compared, channel, pair)
        row = replace(
            extent.finding(self.layout.ch_names[channel % n_channels]),
            laplacian=channel >= n_channels,
            pvalue=region.pvalue,
            place_pvalue=place_pvalue,
            n_subjects=1 if agree is None else int(agree.sum()),
            change=change,
            cautions=self._cautions(region, compared, channel, placed, agree),
            pair=pair,
            shifted=shift is not None,
            **self._curves(extent, compared, channel),
        )
        site = channel % n_channels
        around = frozenset(() if near is None else near[site].tolist())
        at_eyes = bool(cautions.NEAR_EYES.fullmatch(self._landmark(channel)))
        return Candidate(region, row, site, around, at_eyes)

    def _compare(self, extent: Extent) -> Comparison:
        channels, span = self.channels, (extent.tmin, extent.tmax)
        if extent.shape == "steady":
            values = channels.fourier(extent.frequency, *span)
            values = np.abs(values) if self.design.people is not None else values
        elif extent.shape == "oscillation":
            values = channels.mean_signal(extent.time, extent.time)
        elif extent.shape == "wave":
            values = channels.mean_signal(*span)
        else:
            values = channels.band_power(extent.fmin, extent.fmax, *span)
        return Comparison.of(self.design, values, log_power=not extent.phase_locked)

    def _agreement(
        self, compared: Comparison, channel: int, pair: tuple[int, int]
    ) -> np.ndarray | None:
        """Tell for each person whether the difference goes the stated way."""
        design = self.design
        if design.people is None:
            return None
        weights = design.estimator[pair[1]] - design.estimator[pair[0]]
        values = compared.values[:, channel]
        middle = compared.levels[list(pair), channel].mean()
        return (
            np.bincount(
                design.people, weights * (values - middle) * (np.abs(weights) > 1e-6)
            )
            > 0
        )

    def _cautions(
        self,
        region: Region,
        compared: Comparison,
        channel: int,
        placed: bool,
        agree: np.ndarray | None,
    ) -> tuple[str, ...]:
        found = []
        clear = region.own >= c.MOST_A_PERSON
        if agree is not None and len(agree) == len(clear) and not placed:
            if clear.sum() == 1:
                found.append(cautions.ONE_SUBJECT)
            elif 0 < agree[clear].sum() < clear.sum():
                found.append(cautions.OPPOSITE)
        site = self._landmark(channel)
        found += cautions.of_extent(region.extent, site, *self.channels.freqs[[0, -1]])
        if placed and not self.channels.averaged:
            low, high = compared.pair(channel)
            weights = self.design.estimator[high] - self.design.estimator[low]
            values = (
                np.abs(own)
                if np.iscomplexobj(own := compared.values[:, channel])
                else own
            )
            clipped = values.clip(*np.quantile(values, [0.05, 0.95]))
            if not np.iscomplexobj(own) and weights @ clipped < weights @ values / 2:
                found.append(cautions.FEW_TRIALS)
        return tuple(found)

    def _curves(
        self, extent: Extent, compared: Comparison, channel: int
    ) -> dict[str, Any]:
        """Return the fields of a finding that its figure shows."""
        channels, design, words = self.channels, self.design, self._words(channel)
        gain, unit = (
            (words.gain, words.unit) if extent.phase_locked else (DECIBELS, "dB")
        )
        levels = (
            np.abs(compared.levels) if extent.shape == "steady" else compared.levels
        )
        spectra = channels.spectra(channel, extent.tmin, extent.tmax)
        if extent.phase_locked:
            course = channels.times, channels.waveforms[:, channel] * gain
        else:
            course = (
                channels.windows,
                channels.courses(channel, extent.fmin, extent.fmax),
            )
        return {
            "levels": ((levels - levels.mean(axis=0)) * gain).astype(np.float32),
            "unit": unit,
            "spectrum": curves(design, channels.freqs, spectra),
            "course": curves(design, *course),
        }

    def _joined(self, host: Candidate, own: Candidate) -> Candidate | None:
        """Return the one candidate that two are, or None if they are distinct."""
        first, row = host.row, own.row
        if len(self.classes or ()) == 2 and merging.is_shift(own, host):
            here, there = (self._words(0).name(each.pair[1]) for each in (first, row))
            change = (
                f"power shifts in frequency, from about {first.frequency:.0f} Hz in "
                f"{here} to {row.frequency:.0f} Hz in {there}; at the first of these, "
                f"{first.change}"
            )
            fmin, fmax = min(first.fmin, row.fmin), max(first.fmax, row.fmax)
            return merging.joined(host, own, change=change, fmin=fmin, fmax=fmax)
        if not merging.is_part_of(own, host):
            return None
        change = first.change
        lines = own.region.extent.shape == host.region.extent.shape == "steady"
        lines &= not (first.fmin - 1 <= row.frequency <= first.fmax + 1)
        if lines and len(first.covers) < MOST_LINES and not first.place_pvalue > ALPHA:
            compared = self._compare(own.region.extent)
            channel = host.channel + first.laplacian * len(self.layout.ch_names)
            if compared.t[..., channel].max() > compared.critical:
                words = self._words(channel)
                change += f"; {words.of_line(compared, channel, row.frequency)}"
        return merging.joined(host, own, change=change)

    def _landmark(self, channel: int) -> str:
        """Return a channel's 10-05 site, or "" if it is not on the scalp."""
        layout, index = self.layout, channel % len(self.layout.ch_names)
        position = None if layout.positions is None else layout.positions[index]
        return (
            cautions.site_of(layout.ch_names[index], position) if layout.scalp else ""
        )

    def _site(self, channel: int) -> str:
        name = self.layout.ch_names[channel % len(self.layout.ch_names)]
        return tidy(name) if self.layout.scalp else name

    def _words(self, channel: int) -> Words:
        types = self.layout.ch_types or ("eeg",)
        kind = types[channel % len(types)]
        gain, unit = UNITS.get(kind, UNITS["eeg"])
        # Arrays can come in any unit. Only SI units give numbers of this size.
        if not 0.01 < gain * np.abs(self.channels.waveforms[:, channel]).mean() < 1e4:
            gain, unit = 1.0, "data units"
        return Words(self.classes, gain, unit, self.tested)
