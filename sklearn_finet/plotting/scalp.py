"""One value a channel: on the scalp where positions are known, otherwise as bars."""

from collections.abc import Collection, Sequence
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes

from .._inputs.montage import standard_positions, tidy

MIN_CHANNELS = 4
# Spheres (x, y, z, radius) in metres. MEG positions are in the device's frame.
HEAD, HELMET = (0.0, 0.015, 0.03, 0.1), (0.0, 0.0, -0.05, 0.14)
TYPE_NAMES = {"mag": "Magnetometers", "grad": "Gradiometers", "eeg": "EEG"}


def literal(text: Any) -> str:
    """Keep matplotlib from reading a user's name as a formula or a hidden label."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def locate(ch_names: Sequence[str], positions: np.ndarray | None) -> np.ndarray | None:
    """Return (channels, 3) positions that can carry a map, or None."""
    found = standard_positions(ch_names) if positions is None else positions
    distinct = len(np.unique(found.round(4), axis=0)) == len(found)
    usable = len(found) >= MIN_CHANNELS and np.isfinite(found).all() and distinct
    return found if usable else None


def plot_scalp(
    values: np.ndarray,
    ch_names: Sequence[str],
    positions: np.ndarray | None,
    ax: Axes,
    *,
    limit: float | None = None,
    marked: Collection[str | None] | None = None,
    scalp: bool = True,
    ch_types: Sequence[str] | None = None,
    power: bool = False,
) -> Any:
    """Draw signed values, red for positive, on a colour scale of ``±limit``.

    The ``marked`` channels are named; by default, the one with the largest value. Each
    sensor type gets its own map. A pair of planar gradiometers is drawn as its root
    mean square or, if the values are ``power``, as its mean.

    Return the image, for a colour bar, or None where only bars were drawn, as they are
    for channels off the ``scalp``.
    """
    limit = limit or float(np.abs(values).max()) or 1.0
    if marked is None:
        marked = [ch_names[np.abs(values).argmax()]] if values.any() else []
    named = np.array([name in marked for name in ch_names])
    if not scalp:
        return _bars(values, ch_names, ax, limit)
    found = standard_positions(ch_names) if positions is None else positions
    distinct = len(set(map(tidy, ch_names))) == len(ch_names)
    names = np.array([tidy(name) if distinct else name for name in ch_names])
    types = np.array(ch_types or ["eeg"] * len(values))
    kinds, image = [kind for kind in TYPE_NAMES if kind in types] or [types[0]], None
    for index, kind in enumerate(kinds):
        rows, own = np.flatnonzero((types == kind) | (len(kinds) == 1)), ax
        if len(kinds) > 1:
            ax.set_axis_off()
            own = ax.inset_axes((index / len(kinds), 0, 0.95 / len(kinds), 1))
        places, place = np.unique(found[rows].round(4), axis=0, return_inverse=True)
        paired = len(places) < len(rows)
        usable = locate((), places) is not None
        if not usable or (paired and kind != "grad"):
            _bars(values[rows], names[rows].tolist(), own, limit)
        else:
            order = 1 if power or not paired else 2
            merged = np.bincount(place, values[rows] ** order) / np.bincount(place)
            labels = dict(
                zip(place[named[rows]], names[rows][named[rows]], strict=True)
            )
            image = _map(merged ** (1 / order), places, labels, own, limit, kind)
        if len(kinds) > 1 or kind == "grad":
            merging = f"\n({'mean' if power else 'RMS'} of pairs)" * (usable and paired)
            own.set_xlabel(TYPE_NAMES[kind] + merging, size=8)
    return image


def _bars(values: np.ndarray, ch_names: Sequence[str], ax: Axes, limit: float) -> None:
    ax.bar(
        range(len(values)), values, color=np.where(values >= 0, "#b2182b", "#2166ac")
    )
    ax.axhline(0, color="0.3", linewidth=0.8)
    ax.set_ylim(-1.05 * limit * (values.min() < 0), 1.05 * limit)
    label_channels(ax.xaxis, ch_names, most=12, rotation=90 * (len(values) > 4))


def _map(
    values: np.ndarray,
    places: np.ndarray,
    labels: dict[int, str],
    ax: Axes,
    limit: float,
    kind: str,
) -> Any:
    """Draw one value for each of (places, 3) positions, and name some by index."""
    numbers = [str(index) for index in range(len(places))]
    info = mne.create_info(numbers, 1.0, "eeg")
    info.set_montage(
        mne.channels.make_dig_montage(
            dict(zip(numbers, places, strict=True)), coord_frame="head"
        )
    )
    image, _ = mne.viz.plot_topomap(
        values,
        info,
        axes=ax,
        show=False,
        cmap="RdBu_r",
        vlim=(-limit, limit),
        contours=0,
        sphere=HELMET if kind in ("mag", "grad") else HEAD,
        extrapolate="local",
    )
    sensors = np.asarray(ax.collections[-1].get_offsets())
    box = {"facecolor": "w", "alpha": 0.8, "pad": 1, "linewidth": 0}
    for index, name in labels.items():  # MNE's own labels are slow
        x, y = sensors[index]
        ax.text(x, y, literal(name), ha="center", va="center", size=8, bbox=box)
    return image


def label_channels(
    axis: Any, ch_names: Sequence[str], most: int = 32, rotation: float = 0
) -> None:
    """Name the channels along an axis, every n-th where there are over ``most``."""
    ticks = range(0, len(ch_names), -(-len(ch_names) // most))
    labels = [literal(ch_names[i]) for i in ticks]
    axis.set_ticks(
        list(ticks), labels, fontsize=7 if len(ticks) > 6 else 10, rotation=rotation
    )
