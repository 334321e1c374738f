"""What an estimator remembers of its training data, to hold later input against."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .fingerprints import fingerprints
from .montage import match
from .notices import warn
from .parameters import check_number
from .shapes import SWAP, check_axes
from .sources import EXTRACRANIAL, Source, same_start

# Volts, millivolts and microvolts are 1000 apart; recordings in one unit never this.
UNIT_RATIO = 200.0


@dataclass(frozen=True, eq=False)
class Layout:
    """Rate, channels, timing and amplitude of the training trials."""

    sfreq: float
    sfreq_assumed: bool
    ch_names: tuple[str, ...]
    named: bool  # False where the names are our own, "ch0", "ch1", ...
    positions: np.ndarray | None  # (channels, 3), metres, in MNE's head frame
    bads: tuple[str, ...]
    tmin: float
    n_times: int | None = None  # None where trials may have any length
    amplitude: float = 1.0  # a typical channel's deviation, in the user's unit
    # False for intracranial contacts and for MEG without positions. Their names are
    # no 10-20 sites, and their positions are NaN, so that no map is drawn.
    scalp: bool = True
    tmin_assumed: bool = False  # nobody gave it, so no other start contradicts it
    live: np.ndarray | None = None  # (channels,): which were not flat
    fingerprints: np.ndarray | None = None  # of some trials
    ch_types: tuple[str, ...] | None = None  # MNE's; None for arrays
    mains: float | None = None  # Hz, if the Epochs say
    # (channels,): where sensor types are mixed, the typical deviation of each
    # channel's type, divided by that of the first channel's type.
    type_scales: np.ndarray | None = None

    @property
    def units(self) -> np.ndarray:
        """What each channel is divided by, (channels, 1), in the user's unit."""
        scales = 1.0 if self.type_scales is None else self.type_scales[:, None]
        return np.full((len(self.ch_names), 1), self.amplitude) * scales

    def typical(self, deviations: np.ndarray) -> float:
        """Return the amplitude of data with these (trials, channels) deviations."""
        scales = 1.0 if self.type_scales is None else self.type_scales
        return typical(deviations / scales)

    def channel_order(self, source: Source) -> list[int] | None:
        """Check rate, start and channels; return the indices that order those."""
        if source.sfreq is not None and not _same(source.sfreq, self.sfreq):
            raise ValueError(
                f"X is sampled at {source.sfreq:g} Hz, but the estimator was fitted "
                f"at sfreq={self.sfreq:g} Hz. Resample X, or fit at its rate."
            )
        self._check_start(source.tmin)
        if source.ch_names is None or not self.named:
            if source.n_channels != len(self.ch_names):
                raise ValueError(
                    f"X has {source.n_channels} channels, but the estimator was "
                    f"fitted on {len(self.ch_names)}. Pass the same channels."
                    + _swap(source, len(self.ch_names))
                )
            return None
        if source.ch_names == self.ch_names:
            return None
        scalp = self.scalp and source.scalp
        found = match(self.ch_names + self.bads, source.ch_names, scalp)
        missing = [name for name in self.ch_names if name not in found]
        known = set(found.values())
        new = [name for i, name in enumerate(source.ch_names) if i not in known]
        if missing or new:
            raise ValueError(
                f"X has {source.n_channels} good channels and the estimator was fitted "
                f"on {len(self.ch_names)}, but they differ. Missing or marked bad: "
                f"{missing}; new: {new}. Pick the same channels, and interpolate "
                "bad ones."
            )
        return [found[name] for name in self.ch_names]

    def _check_start(self, tmin: float | None) -> None:
        if tmin is None or self.tmin_assumed or same_start(tmin, self.tmin, self.sfreq):
            return
        warn(
            f"X starts at tmin={tmin:g} s, but the estimator was fitted on trials that "
            f"start at tmin={self.tmin:g} s. Unless you mean to test on another time "
            "window, cut X as the training trials were."
        )

    def check_unit(self, amplitude: float) -> None:
        """Refuse data whose amplitude shows that it is in another unit."""
        ratio = amplitude / self.amplitude
        if ratio and not 1 / UNIT_RATIO < ratio < UNIT_RATIO:
            raise ValueError(
                f"X has a typical amplitude of {amplitude:.3g}, the training data had "
                f"{self.amplitude:.3g}. They look like different units (volts and "
                "microvolts?). Convert X to the unit used in fit; Epochs are in volts."
            )

    def check_live(self, deviations: np.ndarray) -> None:
        """Warn of channels that have gone flat, given (trials, channels) deviations."""
        flat = np.count_nonzero(deviations, axis=0) <= len(deviations) / 2
        if self.live is None or flat.all() or not (dead := flat & self.live).any():
            return
        warn(
            f"Channels {[self.ch_names[i] for i in np.flatnonzero(dead)]} are flat in "
            "X, but were not in training, so the predictions may be confidently wrong. "
            "Interpolate them, or fit without them."
        )

    def with_scales(self, deviations: np.ndarray) -> "Layout":
        """Check the training trials' (trials, channels) deviations; note live ones."""
        scales, kinds = None, set(self.ch_types or ())
        if len(kinds) > 1 and kinds <= EXTRACRANIAL:
            types = np.array(self.ch_types)
            sizes = {kind: typical(deviations[:, types == kind]) for kind in kinds}
            scales = np.array([sizes[kind] or 1.0 for kind in types])
            scales /= scales[0]
        self._check_scales(deviations if scales is None else deviations / scales)
        live = np.mean(deviations > 0, axis=0) > 0.9
        return replace(self, live=live, type_scales=scales)

    def _check_scales(self, deviations: np.ndarray) -> None:
        """Warn of channels in another unit, given (trials, channels) deviations."""
        usual = np.median(deviations, axis=0)
        if not usual.any():
            return
        ratios = usual / np.quantile(usual[usual > 0], 0.5, method="lower")
        if huge := [self.ch_names[i] for i in np.flatnonzero(ratios > UNIT_RATIO)]:
            warn(
                f"Channels {huge} are up to {ratios.max():.3g} times as large as the "
                "typical one, and may drown the rest. If they are counters, triggers "
                "or in another unit, drop them or mark them bad."
            )


def describe(
    source: Source, sfreq: Any, ch_names: Any, tmin: Any, default_sfreq: float
) -> Layout:
    """Combine what the data say with an estimator's parameters, which must agree."""
    if sfreq is not None:
        check_number("sfreq", sfreq, positive=True)
    if tmin is not None:
        check_number("tmin", tmin)
    rate = _agree("sfreq", sfreq, source.sfreq, 0.0)
    if rate is None:
        warn(
            f"X is an array and sfreq is not set, so {default_sfreq:g} Hz is assumed; "
            "every frequency and time reported is wrong if it is not. Set sfreq, or "
            "pass Epochs (in MOABB, return_epochs=True)."
        )
    start = _agree("tmin", tmin, source.tmin, 1 / (rate or default_sfreq))
    names = _names(ch_names, source)
    if source.ch_names is None:
        check_axes(source.data, named=names is not None)
    return Layout(
        sfreq=rate or default_sfreq,
        sfreq_assumed=rate is None,
        ch_names=names or tuple(f"ch{i}" for i in range(source.n_channels)),
        named=names is not None,
        positions=source.positions,
        bads=source.bads,
        tmin=start or 0.0,
        scalp=source.scalp,
        tmin_assumed=start is None,
        fingerprints=fingerprints(source),
        ch_types=source.ch_types,
        mains=source.mains,
    )


def typical(deviations: np.ndarray) -> float:
    """Return the median of the deviations that are not zero, or 0 if all are."""
    live = np.sort(deviations[deviations > 0], axis=None)
    return float(live[len(live) // 2]) if len(live) else 0.0


def _same(a: float, b: float, slack: float = 0.0) -> bool:
    return math.isclose(a, b, rel_tol=1e-5, abs_tol=slack)


def _agree(name: str, given: Any, found: float | None, slack: float) -> float | None:
    if found is None:
        return None if given is None else float(given)
    if given is not None and not _same(given, found, slack):
        raise ValueError(
            f"{name}={given:g} contradicts the Epochs, which have {name}={found:g}. "
            f"Leave {name}=None to take it from them."
        )
    return found


def _names(given: Any, source: Source) -> tuple[str, ...] | None:
    if given is None:
        return source.ch_names
    if isinstance(given, str):
        raise ValueError(f"ch_names must be a list of names; got {given!r}.")
    names = tuple(str(name) for name in given)
    if source.ch_names is not None:
        _check_names(list(dict.fromkeys(names)), source.ch_names, source)
        return source.ch_names
    if len(names) != source.n_channels or len(set(names)) != len(names):
        raise ValueError(
            f"ch_names must name each of X's {source.n_channels} channels once; got "
            f"{len(names)} names, {len(set(names))} of them different."
            + _swap(source, len(names))
        )
    return names


def _check_names(given: list[str], held: tuple[str, ...], source: Source) -> None:
    """Hold the parameter ``ch_names`` against the good channels that Epochs hold."""
    found = match(held + source.bads, given, source.scalp)
    if not found.keys() >= set(held):
        raise ValueError(
            f"ch_names={given} contradicts the Epochs, which have {list(held)}. Leave "
            "ch_names=None to take them."
        )
    if len(found) < len(given):
        raise ValueError(
            f"ch_names={given} names channels that are not among the Epochs' EEG "
            f"channels, {list(held)}. Leave ch_names=None."
        )
    order = [found[name] for name in held]
    if order != sorted(order):
        warn(
            f"ch_names={given} is in another order than the Epochs, {list(held)}. The "
            "Epochs' order is used, and later arrays must follow it. Leave "
            "ch_names=None, or call epochs.reorder_channels(ch_names)."
        )


def _swap(source: Source, n_channels: int) -> str:
    """Return a hint where an array has the wanted channels on its last axis."""
    swapped = source.data[0].shape[1] == n_channels != source.n_channels
    return f" {SWAP}" if swapped and source.ch_names is None else ""
