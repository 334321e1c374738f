"""Decoded against true trajectories, and the MS-Sinc-ShallowNet paper's figures."""

import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .._inputs.bands import BANDS
from .._inputs.cohorts import read_cohort
from .._inputs.parameters import check_count, check_number
from ..inference import saliency
from ..metrics import _paired, trajectory_r
from ._captions import caption
from .panels import BAND_COLOURS, RED
from .scalp import literal, plot_scalp

__all__ = ["plot_band_saliency", "plot_filter_saliency", "plot_trajectories"]

WEIGHT = "|Weight| (relative)"


def plot_trajectories(
    y_true: Any,
    y_pred: Any,
    *,
    sfreq: float,
    output_names: Sequence[str] | None = None,
    n_trials: int = 5,
    ax: Any = None,
) -> Figure:
    """Draw decoded against true values, trial after trial, one panel an output.

    Parameters
    ----------
    y_true, y_pred : array (trials, outputs, times) or list of (outputs, times)
        The tracked and the decoded trajectories. Each panel gives r over all trials.
    sfreq : float
        Sampling rate, Hz.
    output_names : sequence of str, optional
        The panels' labels, best with their units.
    n_trials : int
        How many of the first trials to draw.
    ax : Axes or sequence of Axes, optional
        Where to draw, one for each output.
    """
    check_number("sfreq", sfreq, positive=True)
    check_count("n_trials", n_trials)
    true, decoded = _paired(y_true, y_pred)
    if max(trial.shape[1] for trial in true) == 1:
        raise ValueError("y_true must hold whole trials, (trials, outputs, times).")
    scores = trajectory_r(true, decoded, multioutput="raw_values")
    count = len(scores)
    names = [f"y{i}" for i in range(count)] if output_names is None else output_names
    for name, value in ("output_names", names), ("ax", names if ax is None else ax):
        if np.size(value) != count:
            raise ValueError(f"y has {count} outputs; {name} holds {np.size(value)}.")
    if ax is None:
        size = 9, 1.4 * count + 0.9
        ax = plt.subplots(count, sharex=True, figsize=size, layout="constrained")[1]
    axes = np.ravel(ax)
    ends = np.cumsum([trial.shape[1] for trial in true[:n_trials]])
    # A NaN between trials keeps a line from joining them.
    times = np.insert(np.arange(ends[-1]) / sfreq, ends[:-1], np.nan)
    for i, (panel, name) in enumerate(zip(axes, np.ravel(names), strict=True)):
        for trials, colour, label in (true, "k", "True"), (decoded, RED, "Decoded"):
            line = np.hstack([trial[i] for trial in trials[:n_trials]])
            line = np.insert(line, ends[:-1], np.nan)
            panel.plot(times, line, color=colour, linewidth=1, label=label)
        for end in ends[:-1]:
            panel.axvline(end / sfreq, color="0.6", linewidth=0.8, linestyle=":")
        panel.set(ylabel=literal(name), xlim=(0, ends[-1] / sfreq))
        panel.set_title(
            f"r = {scores[i]:.2f} on {len(true)} trials", loc="left", size=9
        )
        panel.spines[["top", "right"]].set_visible(False)
    axes[0].legend(
        ncols=2, frameon=False, loc="lower right", bbox_to_anchor=(1, 1), borderpad=0
    )
    axes[-1].set_xlabel("Time (s), trials end to end")
    return axes[0].figure


def plot_filter_saliency(signatures: Any, n_maps: int = 4) -> Figure:
    """Draw each filter's passband, thicker where it is more relevant (figure 8).

    Below are the absolute spatial filters of the ``n_maps`` most relevant ones.
    """
    check_count("n_maps", n_maps)
    relevance = signatures._field("filter_sensitivity").mean(axis=1)
    order = np.argsort(signatures._field("passbands").mean(axis=1))
    passbands, relevance = signatures._field("passbands")[order], relevance[order]
    filters = np.abs(signatures._field("spatial_filters"))[order]
    best = np.sort(np.argsort(-relevance)[:n_maps])
    depth = filters.shape[1]
    size = max(8, 2.2 * len(best)), 4 + 2 * depth
    figure = plt.figure(figsize=size, layout="constrained")
    caption(figure, {1: signatures})
    top, bottom = _rows(figure, [3.6, 2 * depth])

    ax = top.subplots()
    _shade_bands(signatures, ax)
    rows = np.arange(1, len(order) + 1)
    heights = 0.08 + 0.8 * relevance
    ax.barh(rows, np.diff(passbands)[:, 0], heights, passbands[:, 0], color="k")
    ax.set_yticks(rows[:: -(-len(rows) // 16)])
    ax.set_ylabel("Filter (thicker is more relevant)")
    grid = bottom.subplots(depth, len(best), squeeze=False)
    for (d, column), panel in np.ndenumerate(grid):
        k = best[column]
        title = "Filter {}: {:.1f} to {:.1f} Hz".format(k + 1, *passbands[k])
        weights = pd.Series(filters[k, d] / filters[k, d].max(), signatures.ch_names)
        _weights(signatures, panel, weights, title * (d == 0), k == best[-1])
    return figure


def plot_band_saliency(
    signatures: Any,
    *,
    estimator: str | None = None,
    outputs: saliency.Outputs = None,
    clusters: Any = False,
) -> Figure:
    """Draw the paper's spectral, band and spatial relevance (figures 9 and 10).

    Parameters
    ----------
    signatures : Signatures, dict or list of them, or Study
        For several subjects, the figure shows their mean and its standard error. A
        mean that is already taken has no spread, and may have no maps. Subjects fitted
        with one seed share their starting filters, which the error does not show:
        give a study several ``seeds``.
    estimator : str, optional
        Which of a study's estimators; by default the first with signatures.
    outputs : dict, optional
        Outputs to average, as ``{"position": ["px", "py"]}``.
    clusters : bool or mapping of subjects to labels
        Draw groups of subjects apart, as figure 10 does. True takes the groups of
        ``saliency.cluster_saliency``.
    """
    cohort = read_cohort(signatures, estimator)
    groups = _groups(cohort, clusters, outputs)
    mapped = not any(
        found.n_subjects > 1 and found.spatial_filters is None
        for found in cohort.values()
    )
    heights = [3.2, 2.4] if mapped else [3.2]
    size = 10, (sum(heights) + 0.5) * len(groups)
    figure = plt.figure(figsize=size, layout="constrained")
    parts = _rows(figure, [1] * len(groups)) if len(groups) > 1 else [figure]
    for part, (title, group) in zip(parts, groups.items(), strict=True):
        caption(part, group, title)
        rows = _rows(part, heights)
        _spectra(rows[0], list(group.values()), outputs)
        if mapped:
            spatial = saliency.spatial_saliency(group)
            axes = rows[1].subplots(1, len(spatial), squeeze=False)[0]
            for ax, (name, values) in zip(axes, spatial.iterrows(), strict=True):
                _weights(next(iter(group.values())), ax, values, name, ax is axes[-1])
    return figure


def _rows(figure: Any, heights: list[float]) -> list[Any]:
    return list(np.ravel(figure.subfigures(len(heights), height_ratios=heights)))


def _groups(cohort: dict[Any, Any], clusters: Any, outputs: Any) -> dict[str, Any]:
    """Return the subjects of each part of the figure, by its title."""
    if clusters is False or clusters is None:
        return {"": cohort}
    if clusters is True:
        clusters = saliency.cluster_saliency(cohort, outputs=outputs)
    labels = {str(subject): label for subject, label in dict(clusters).items()}
    if missing := [subject for subject in cohort if str(subject) not in labels]:
        raise ValueError(f"clusters has no label for subjects {missing}.")
    by_label: dict[Any, dict[Any, Any]] = {}
    for subject, found in cohort.items():
        by_label.setdefault(labels[str(subject)], {})[subject] = found
    groups = {}
    for label, group in sorted(by_label.items(), key=lambda item: str(item[0])):
        name = "In no cluster" if label == -1 else f"Cluster {label}"
        members = textwrap.shorten(", ".join(map(str, group)), 70, placeholder=" …")
        groups[f"{name}: {members}"] = group
    return groups


def _spectra(figure: Any, subjects: list[Any], outputs: Any) -> None:
    """Draw spectral and band saliency: the subjects' mean and standard error."""

    def summary(readout: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
        tables = pd.concat(readout(found, outputs=outputs) for found in subjects)
        rows = tables.rename(columns=literal).groupby(level=0, sort=False)
        return rows.mean(), rows.sem()

    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    several = len(subjects) > 1
    suffix = ", mean ± s.e.m." if several else ""
    _shade_bands(subjects[0], left)
    mean, error = summary(saliency.spectral_saliency)
    for name in mean:
        (line,) = left.plot(mean[name], label=name)
        if several:
            edges = mean[name] - error[name], mean[name] + error[name]
            left.fill_between(mean.index, *edges, fc=line.get_color(), alpha=0.2, lw=0)
    left.legend(frameon=False)
    left.set(ylabel=f"Spectral saliency{suffix}", ylim=(0, None))
    mean, error = summary(saliency.band_saliency)
    mean.plot.bar(ax=right, yerr=error if several else None, rot=0, legend=False)
    right.set(ylabel=f"Band saliency{suffix}", ylim=(0, None))


def _shade_bands(found: Any, ax: Any) -> None:
    first, last = found.freqs[[0, -1]]
    for name, edges in BANDS.items():
        low, high = np.clip(edges, first, last)
        if high > low:
            ax.axvspan(low, high, color=BAND_COLOURS[name], alpha=0.12, lw=0)
            place = {"transform": ax.get_xaxis_transform(), "ha": "center"}
            ax.text((low + high) / 2, 1.02, name, size=8, **place)
    ax.set(xlim=(first, last), xlabel="Frequency (Hz)")


def _weights(found: Any, ax: Any, values: pd.Series, title: Any, key: bool) -> None:
    """Draw absolute weights by channel name, from 0 to 1; ``key`` adds their scale."""
    names, positions = list(values.index), found.positions
    if positions is not None:
        positions = positions[[found.ch_names.index(name) for name in names]]
    image = plot_scalp(values.to_numpy(), names, positions, ax, limit=1)
    ax.set_title(title, size=10)
    if image is None:
        ax.set_ylabel(WEIGHT * key)
        return
    image.set(cmap="Reds", clim=(0, 1))
    if key:
        ax.figure.colorbar(image, ax=ax, shrink=0.7, label=WEIGHT, ticks=[0, 1])
