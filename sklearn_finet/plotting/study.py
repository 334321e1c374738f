"""Figures of a cohort study."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..inference.conventions import ALPHA, score_text
from . import panels
from .scalp import literal

MAX_WRITTEN = 7  # classes whose confusions fit into their cells


def scores(subjects: pd.DataFrame, summary: pd.DataFrame, score_name: str) -> Figure:
    """Each estimator's mean and chance level, and each subject's score and verdict."""
    size = 7.5, 1.5 + 0.5 * len(summary)
    figure, ax = plt.subplots(figsize=size, layout="constrained")
    pvalues, rows = subjects.chance_pvalue, np.arange(len(summary))
    y = pd.Series(0.0, subjects.index)
    for row, name in enumerate(summary.index):
        own = subjects.estimator == name
        y[own] = row + np.linspace(-0.3, 0.3, own.sum() + 2)[1:-1]
    style: Any
    for label, chosen, style in (
        ("above chance", pvalues <= ALPHA, {"color": panels.BLUE}),
        ("no better than chance", pvalues > ALPHA, {"color": panels.BLUE, "mfc": "w"}),
        ("not tested", pvalues.isna(), {"color": "0.6"}),
    ):
        if chosen.any():
            ax.plot(subjects.score[chosen], y[chosen], "o", label=label, **style)
    label = "mean" if len(subjects) else "all people"
    ax.vlines(summary.score, rows - 0.38, rows + 0.38, "k", lw=2, label=label)
    ax.vlines(summary.chance, rows - 0.38, rows + 0.38, "0.5", ":", label="chance")
    ax.set_yticks(rows, [literal(name) for name in summary.index])
    ax.set(xlabel=_held_out(score_name), ylim=(len(summary) - 0.5, -0.5))
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    return figure


def confusions(counts: dict[str, dict[str, tuple[list[Any], np.ndarray]]]) -> Figure:
    """Each estimator's confusions over all subjects, as shares of a true class."""
    if not counts:
        raise ValueError("Only classifiers have confusion matrices.")
    totals = {}
    for name, subjects in counts.items():
        labels = list(
            dict.fromkeys(str(c) for part in subjects.values() for c in part[0])
        )
        tables = [
            pd.DataFrame(n, *[list(map(str, c))] * 2) for c, n in subjects.values()
        ]
        totals[name] = pd.concat(tables).groupby(level=0).sum().loc[labels, labels]
    n_classes = max(map(len, totals.values()))
    side = np.clip(1.8 + 0.18 * n_classes, 3.4, 9)
    columns = min(len(counts), int(11 // side))
    rows = -(-len(counts) // columns)
    many = n_classes > MAX_WRITTEN
    size = side * columns + 0.2 + many, side * rows
    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained")
    for ax in np.ravel(axes)[len(counts) :]:
        ax.set_axis_off()
    for ax, (name, total) in zip(np.ravel(axes), totals.items(), strict=False):
        shares = total.div(total.sum(axis=1).clip(lower=1), axis=0).to_numpy()
        image = ax.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        for (i, j), share in () if many else np.ndenumerate(shares):
            colour = "w" if share > 0.6 else "k"
            ax.text(j, i, f"{share:.0%}", ha="center", va="center", color=colour)
        ticks = range(0, len(total), -(-len(total) // 40))
        labels = [literal(total.index[tick]) for tick in ticks]
        long = len(labels) * max(map(len, labels)) > 6 * side
        ax.set_xticks(ticks, labels, rotation=90 * long)
        ax.set_yticks(ticks, labels)
        ax.set(xlabel="Predicted", ylabel="True", title=literal(name))
    if many:
        figure.colorbar(
            image, ax=axes, shrink=0.6 / rows, label="Share of the true class"
        )
    return figure


def channel_subsets(
    summary: pd.DataFrame, fits: pd.DataFrame, settings: dict[str, Any], score_name: str
) -> Figure:
    """The mean score and its standard error against the number of channels."""
    if not (subsets := settings.get("channel_subsets")):
        raise ValueError("The study was run without channel_subsets.")
    summary = summary.drop(list(settings.get("calibration", ())), errors="ignore")
    counts = fits.groupby("estimator").n_channels.mean()[summary.index]
    # Subsets of one size stand side by side.
    same = counts.groupby(counts)
    x = counts * 1.04 ** (same.cumcount() - (same.transform("size") - 1) / 2)
    figure, ax = plt.subplots(figsize=(8, 3.8), layout="constrained")
    for name, row in summary.iterrows():
        marker = {int: "o", list: "s"}.get(type(subsets.get(name)), "D")
        style: Any = {"marker": marker, "ls": "", "capsize": 3, "label": literal(name)}
        ax.errorbar(x[name], row.score, np.nan_to_num(row["sem"]), **style)
    ax.set_xscale("log", base=2)
    ticks = np.unique(counts.round())
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    return _against(ax, x, "Channels", summary, score_name)


def calibration(
    summary: pd.DataFrame, fits: pd.DataFrame, settings: dict[str, Any], score_name: str
) -> Figure:
    """The mean score and its standard error against a subject's own training trials."""
    if not (limited := settings.get("calibration")):
        raise ValueError("The study was run without calibration.")
    summary = summary.assign(n_own=fits.groupby("estimator").n_own.mean())
    bases = [n.rpartition(" [")[0] if n in limited else n for n in summary.index]
    figure, ax = plt.subplots(figsize=(8, 3.8), layout="constrained")
    for name, part in summary.groupby(np.array(bases), sort=False):
        part = part.sort_values("n_own")
        style: Any = {"marker": "o", "capsize": 3, "label": literal(name)}
        ax.errorbar(part.n_own, part.score, part["sem"].fillna(0), **style)
    ax.locator_params("x", integer=True)
    label = "The subject's own training trials"
    return _against(ax, summary.n_own, label, summary, score_name)


def _against(
    ax: Any, x: Any, label: str, summary: pd.DataFrame, score_name: str
) -> Figure:
    ax.plot(x, summary.chance, "_", color="0.5", markersize=12, label="chance")
    ax.set(xlabel=label, ylabel=f"{_held_out(score_name)}, mean ± s.e.m.")
    ax.figure.legend(loc="outside right center", frameon=False)
    return ax.figure


def _held_out(score_name: str) -> str:
    return f"Held-out {score_text(score_name)}"


def clusters(
    means: dict[Any, Any], members: dict[Any, list[str]], doubted: set[str]
) -> Figure:
    """A row for each cluster: its spectrum, and its pattern in each band.

    ``doubted`` names the subjects who were decoded no better than chance.
    """
    bands = list(next(iter(means.values())).band_relevance().index)
    figure = plt.figure(
        figsize=(4 + 2.2 * len(bands), 3 * len(means)), layout="constrained"
    )
    rows = figure.subfigures(len(means), squeeze=False)[:, 0]
    for row, (label, found) in zip(rows, means.items(), strict=True):
        first, *rest = row.subplots(
            1, 1 + len(bands), width_ratios=[1.6] + [1] * len(bands)
        )
        panels.spectrum(found, first)
        panels.maps(
            found, rest, [found.band_pattern(b) for b in bands], bands, "Pattern"
        )
        names = ", ".join(map(literal, members[label][:12])) + " …" * (
            len(members[label]) > 12
        )
        title = "In no cluster" if label < 0 else f"Cluster {label}"
        weak = len(doubted.intersection(members[label]))
        doubt = f"\n{weak} of {len(members[label])} NO BETTER THAN CHANCE" * bool(weak)
        row.suptitle(f"{title}: {names}{doubt}", weight="bold")
    return figure


def erd(
    found: Any,
    classical: dict[str, Any],
    indices: list[np.ndarray],
    pvalues: np.ndarray | None,
) -> Figure:
    """The signatures above, and what the Morlet transform shows below."""
    figure, (top, bottom) = plt.subplots(
        2, 3, figsize=(11.5, 6.4), layout="constrained"
    )
    found.plot(ax=top)
    freqs, times = classical["freqs"], classical["times"]
    bottom[0].plot(freqs, classical["spectrum"], color=panels.ORANGE)
    peak = freqs[classical["spectrum"].argmax()]
    bottom[0].set(xlabel=panels.FREQUENCY, ylabel="r² of power and class, best channel")
    bottom[0].set_title(f"Classical: {peak:g} Hz")
    title = f"r² at {peak:g} Hz"
    panels.scalp(
        found, bottom[1], classical["scalp"], title, label="Relative to the peak"
    )
    ax = bottom[2]
    if indices:
        mean = 100 * np.mean(indices, axis=0)
        ax.plot(times, mean, color=panels.ORANGE)
        if pvalues is not None:
            error = 100 * np.std(indices, axis=0, ddof=1) / np.sqrt(len(indices))
            ax.fill_between(
                times, mean - error, mean + error, color=panels.ORANGE, alpha=0.2, lw=0
            )
            marked = pvalues <= ALPHA
            if marked.any():
                ax.plot(
                    times[marked], mean[marked], "k.", label=f"p ≤ {ALPHA}, corrected"
                )
                ax.legend(frameon=False, fontsize=8)
        ax.set(title="Alpha C3/C4 index", ylabel="Contralateral less ipsilateral (%)")
    else:
        where = classical["ers"][:, classical["scalp"].argmax()]
        panels.by_class(
            found, ax, times, 100 * where[:, np.abs(freqs - peak) <= 2].mean(axis=1)
        )
        channel = literal(found.ch_names[classical["scalp"].argmax()])
        ax.set(title=f"ERD/ERS at {channel}", ylabel="Change of power (%)")
    ax.axhline(0, color="0.7", linewidth=0.8)
    ax.set_xlabel(panels.TIME)
    top[2].sharex(ax)
    for axes in bottom[::2]:
        axes.spines[["top", "right"]].set_visible(False)
    reference = (
        "the second before the event"
        if classical["baseline"]
        else "the mean of all trials (no baseline)"
    )
    figure.supxlabel(
        f"Above: the network, {found._basis()}. "
        f"Below: Morlet power against {reference}.",
        fontsize=9,
        color="0.35",
    )
    return figure
