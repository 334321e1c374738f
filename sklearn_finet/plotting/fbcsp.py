"""The bands and patterns that FBCSP chose."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._inputs.layout import Layout
from .scalp import literal, plot_scalp


def plot_fbcsp(
    class_pairs: Sequence[Sequence[Any]],
    bands: np.ndarray,
    selected: np.ndarray,
    relevance: np.ndarray,
    gaps: np.ndarray,
    patterns: np.ndarray,
    layout: Layout,
    n_patterns: int,
) -> Figure:
    """Draw a row a class pair: each band's relevance, then the main patterns.

    ``selected``, ``relevance`` and ``gaps`` (log power in the second class less that
    in the first) are (class pairs, bands, filters); ``patterns`` adds channels.
    """
    n_maps = min(n_patterns, int(selected.sum(axis=(1, 2)).max()))
    width = max(2.0, len(bands) / 5)
    figure, axes = plt.subplots(
        len(class_pairs),
        1 + n_maps,
        figsize=(2.4 * (width + n_maps) + 0.8, 2.7 * len(class_pairs) + 0.4),
        width_ratios=[width] + [1] * n_maps,
        layout="constrained",
        squeeze=False,
    )
    image = None
    for p, (pair, row) in enumerate(zip(class_pairs, axes, strict=True)):
        _plot_bands(row[0], bands, selected[p].sum(axis=1), relevance[p].sum(axis=1))
        row[0].set_title(f"{literal(pair[0])} against {literal(pair[1])}")
        ranked = sorted(
            map(tuple, np.argwhere(selected[p])), key=lambda at: -relevance[p][at]
        )
        for ax, at in zip(row[1:], ranked, strict=False):
            pattern = patterns[p][at] / np.abs(patterns[p][at]).max()
            image = plot_scalp(
                pattern,
                layout.ch_names,
                layout.positions,
                ax,
                limit=1,
                ch_types=layout.ch_types,
            )
            weaker = pair[0] if gaps[p][at] > 0 else pair[1]
            ax.set_title(
                f"{_name(bands[at[0]])} Hz, relevance {relevance[p][at]:.2f}\n"
                f"less power in class {literal(weaker)}",
                fontsize=9,
            )
        for ax in row[1 + len(ranked) :]:
            ax.set_axis_off()
    if image is not None:
        figure.colorbar(
            image,
            ax=axes[:, -1],
            shrink=0.7 / len(class_pairs),
            ticks=[-1, 0, 1],
            label="Pattern (peak = 1)",
        )
    note = f" ({layout.sfreq:g} Hz sampling assumed)" if layout.sfreq_assumed else ""
    figure.suptitle(f"FBCSP: chosen bands and their most relevant patterns{note}")
    return figure


def _name(band: np.ndarray) -> str:
    return f"{band[0]:.4g}\N{EN DASH}{band[1]:.4g}"


def _plot_bands(
    ax: Axes, bands: np.ndarray, counts: np.ndarray, relevance: np.ndarray
) -> None:
    bars = ax.bar(range(len(bands)), relevance, color="#4d6f91")
    ax.bar_label(bars, [str(count or "") for count in counts], fontsize=8)
    ax.axhline(0, color="0.3", linewidth=0.8)
    ax.set_xticks(
        range(len(bands)),
        [_name(band) for band in bands],
        fontsize=8,
        rotation=90 * (len(bands) > 8),
    )
    ax.margins(y=0.15)
    ax.set_xlabel("Band (Hz); at each bar, the filters kept")
    ax.set_ylabel("Relevance (inner held-out)")
    ax.spines[["top", "right"]].set_visible(False)
