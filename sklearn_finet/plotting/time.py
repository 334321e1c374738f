"""The score over time, and the matrix of training by test times."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..inference.conventions import ALPHA
from .panels import BLUE, ORANGE, RED, TIME
from .scalp import literal

KINDS = {"evoked": "Waveforms", "power": "Band power"}
COLOURS = BLUE, ORANGE, "#1b9e77", "#984ea3", RED, "#666666"
SIGNIFICANT = f"p ≤ {ALPHA}, permutation test, corrected"


def curves(table: pd.DataFrame, metric: str) -> Figure:
    """A panel for each kind, with a curve and its 95% interval for each condition."""
    chance, label = _scale(metric)
    table = table.assign(condition=table.get("condition", ""))
    kinds = dict(list(table.groupby("kind", sort=False)))
    size = 1 + 4.2 * len(kinds), 3.6
    figure, axes = plt.subplots(
        1, len(kinds), figsize=size, sharex=True, sharey=True, layout="constrained"
    )
    low, high = min(table.ci_low.min(), chance), max(table.ci_high.max(), chance)
    for ax, (kind, part) in zip(np.ravel(axes), kinds.items(), strict=True):
        for k, (name, rows) in enumerate(part.groupby("condition", sort=False)):
            colour = COLOURS[k % len(COLOURS)]
            text = literal(name) or "score and its 95% interval"
            ax.plot(rows.time, rows.score, color=colour, label=text)
            ax.fill_between(
                rows.time, rows.ci_low, rows.ci_high, color=colour, alpha=0.18, lw=0
            )
            marked = rows.time[rows.pvalue <= ALPHA]
            below = np.full(len(marked), low - 0.04 * (k + 1) * (high - low))
            ax.plot(marked, below, "s", color=colour, markersize=3)
        ax.axhline(chance, color="0.5", linestyle=":", linewidth=1)
        if table.time.min() < 0 < table.time.max():
            ax.axvline(0, color="0.8", linewidth=0.8, zorder=0)
        ax.set(title=KINDS[kind], xlabel=TIME)
        ax.spines[["top", "right"]].set_visible(False)
    first = np.ravel(axes)[0]
    first.set_ylabel(label)
    if table.pvalue.notna().any():
        first.plot([], [], "s", color="0.3", markersize=3, label=SIGNIFICANT)
    figure.legend(
        *first.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=len(kinds),
        frameon=False,
    )
    return figure


def matrices(table: pd.DataFrame, metric: str) -> Figure:
    """A matrix for each condition and kind, with its significant cells outlined."""
    chance, label = _scale(metric)
    table = table.assign(condition=table.get("condition", ""))
    parts = table.groupby(["condition", "kind"], sort=False)
    shape = table.condition.nunique(), table.kind.nunique()
    size = 1.2 + 3.9 * shape[1], 0.6 + 3.9 * shape[0]
    figure, axes = plt.subplots(*shape, figsize=size, layout="constrained")
    reach = max((table.score - chance).abs().max(), 0.05)
    for ax, ((name, kind), rows) in zip(np.ravel(axes), parts, strict=False):
        scores = rows.pivot(index="train_time", columns="test_time", values="score")
        image = ax.pcolormesh(
            scores.columns,
            scores.index,
            scores,
            cmap="RdBu_r",
            vmin=chance - reach,
            vmax=chance + reach,
            rasterized=True,
        )
        edges = image.get_coordinates()[0, :, 0]
        _outline(ax, edges, (rows.pvalue <= ALPHA).to_numpy().reshape(scores.shape))
        ax.plot(edges[[0, -1]], edges[[0, -1]], color="0.4", linestyle=":", linewidth=1)
        title = KINDS[kind] + (f"\n{literal(name)}" if name else "")
        ax.set(xlabel="Test time (s)", ylabel="Training time (s)", aspect="equal")
        ax.set_title(title)
    figure.colorbar(image, ax=axes, shrink=0.8 / shape[0], label=label)
    if table.pvalue.notna().any():
        figure.supxlabel(f"Outlined: {SIGNIFICANT}", fontsize=10)
    return figure


def _outline(ax: Axes, edges: np.ndarray, marked: np.ndarray) -> None:
    """Draw the borders between marked cells and the rest."""
    row, column = np.nonzero(np.diff(np.pad(marked, ((1, 1), (0, 0))), axis=0))
    ax.hlines(edges[row], edges[column], edges[column + 1], "k", linewidth=0.8)
    row, column = np.nonzero(np.diff(np.pad(marked, ((0, 0), (1, 1))), axis=1))
    ax.vlines(edges[column], edges[row], edges[row + 1], "k", linewidth=0.8)


def _scale(metric: str) -> tuple[float, str]:
    return (0.0, "Held-out r") if metric == "r" else (0.5, "Held-out AUC")
