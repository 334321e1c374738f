"""The effect map: where in time and frequency the trials differ."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from ..inference.conventions import ALPHA
from . import panels

N_PIXELS = 240  # along each axis of a panel


def draw(found: Any, grid: Callable[..., np.ndarray]) -> None:
    """Draw the z values of the waves, of power, and of the narrow bands."""
    effects = found.effect_map
    waves, power, narrow = grid(1, 3, 4.0, 3.3)[0]
    top = max(5.0, float(effects.z.max()))
    is_wave, is_power = effects.kinds == "wave", effects.kinds == "power"
    is_narrow = is_power & (effects.levels == 0)

    boxes = effects.boxes.copy()
    boxes[is_wave, :2] = effects.levels[is_wave, None] + np.array([-0.5, 0.5])
    _paint(waves, effects, boxes, is_wave, top)
    levels, first = np.unique(effects.levels[is_wave], return_index=True)
    lengths = 1000 * np.diff(effects.boxes[is_wave][first, 2:]).ravel()
    waves.set_yticks(levels, [f"{length:.0f}" for length in lengths])
    waves.set(title="Mean signal", ylabel="Length of the window (ms)")
    image = _paint(power, effects, boxes, is_power & ~is_narrow, top)
    power.set(title="Power", ylabel=panels.frequency_label(found))
    power.figure.colorbar(image, ax=power, pad=0.02).ax.set_title("z")
    for ax in (waves, power):
        ax.set_xlabel(panels.time_label(found))

    for cells, name in (
        (is_narrow, "power"),
        (effects.kinds == "line", "phase-locked"),
    ):
        freqs, z = effects.boxes[cells, :2].mean(axis=1), effects.z[cells]
        [line] = narrow.plot(freqs, z, label=name, lw=1.3 if name == "power" else 0.6)
        marked = effects.pvalues[cells] <= ALPHA
        narrow.plot(freqs[marked], z[marked], "o", color=line.get_color(), ms=4)
    narrow.set(title="Narrow bands, over the whole trial", ylabel="z")
    narrow.set(xlabel=panels.frequency_label(found), ylim=(0, 1.25 * top))
    narrow.legend(fontsize=8, frameon=False, ncols=2, loc="upper right")
    narrow.spines[["top", "right"]].set_visible(False)
    for number, row in enumerate(effects.findings, start=1):
        if not row.pvalue > ALPHA:
            evoked = row.kind == "evoked"
            low, high = waves.get_ylim() if evoked else (row.fmin, row.fmax)
            _outline(waves if evoked else power, number, row.tmin, row.tmax, low, high)


def _paint(
    ax: Axes, effects: Any, boxes: np.ndarray, cells: np.ndarray, top: float
) -> Any:
    """Show the significant cells in colour, and elsewhere the smallest cells in grey.

    A large cell is left out if it overlaps a smaller significant one, which shows
    better where the effect lies.
    """
    if not cells.any():
        return ax.text(
            0.5, 0.5, "Not searched in this range", ha="center", transform=ax.transAxes
        )
    boxes, z, levels = boxes[cells], effects.z[cells], effects.levels[cells]
    significant = effects.pvalues[cells] <= ALPHA
    limits = boxes[:, 2].min(), boxes[:, 3].max(), boxes[:, 0].min(), boxes[:, 1].max()
    x, y = (np.linspace(limits[k], limits[k + 1], N_PIXELS) for k in (0, 2))
    grey, red = np.full((2, N_PIXELS, N_PIXELS), np.nan)
    for k in np.lexsort((z, -levels)):  # the finest and largest are painted last
        fmin, fmax, tmin, tmax = boxes[k]
        smaller = boxes[significant & (levels < levels[k])].T
        overlaps = (smaller[0] < fmax) & (smaller[1] > fmin)
        overlaps &= (smaller[2] < tmax) & (smaller[3] > tmin)
        pixels = np.ix_((y >= fmin) & (y <= fmax), (x >= tmin) & (x <= tmax))
        (red if significant[k] and not overlaps.any() else grey)[pixels] = z[k]
    style: Any = {"extent": limits, "origin": "lower", "aspect": "auto", "vmin": 0}
    image = ax.imshow(
        grey, cmap="Greys", vmax=top if not significant.any() else 2 * top, **style
    )
    coloured = ax.imshow(red, cmap="YlOrRd", vmax=top, **style)
    return coloured if (effects.pvalues <= ALPHA).any() else image


def _outline(
    ax: Axes, number: int, tmin: float, tmax: float, low: float, high: float
) -> None:
    ax.add_patch(Rectangle((tmin, low), tmax - tmin, high - low, fill=False, lw=1.3))
    box = {"facecolor": "w", "pad": 1.5, "linewidth": 0.5}
    ax.text(
        (tmin + tmax) / 2,
        high,
        str(number),
        ha="center",
        va="top",
        size=9,
        weight="bold",
        bbox=box,
    )
