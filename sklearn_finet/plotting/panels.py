"""The panels that views of signatures are made of. Each draws into one Axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._inputs.bands import BANDS
from ..inference.conventions import ALPHA
from .scalp import label_channels, literal, plot_scalp

BLUE, ORANGE, RED = "#2166ac", "#e08214", "#b2182b"
BAND_COLOURS = dict(
    zip(BANDS, ("#8c510a", "#1b9e77", "#2166ac", "#984ea3", "#666666"), strict=True)
)
FREQUENCY, TIME = "Frequency (Hz)", "Time from event (s)"


def frequency_label(found: Any) -> str:
    """Label the frequency axis, saying so where the rate is a guess."""
    return "Frequency (Hz, rate assumed)" if found.sfreq_assumed else FREQUENCY


def time_label(found: Any) -> str:
    """Label the time axis; a regressor's times are lags before its prediction."""
    return "Time before the prediction (s)" if found._lags else TIME


def spectrum(found: Any, ax: Axes) -> None:
    """Relevance over frequency."""
    per_hertz = 1 / (found.freqs[1] - found.freqs[0])
    _curve(found, ax, found.freqs, "spectral", per_hertz)
    ax.set(xlabel=frequency_label(found), ylabel="Relevance per Hz")
    row = found._rows[0].finding
    ax.set_title(
        f"What: {f'{row.frequency:.1f} Hz' if row.kind == 'rhythm' else row.kind}"
    )
    shade(ax, row.fmin, row.fmax)


def time_course(found: Any, ax: Axes) -> None:
    """Relevance over time."""
    _curve(found, ax, found.times, "temporal", 1.0)
    ax.set(xlabel=time_label(found), ylabel="Relevance per window")
    row = found._rows[0]
    ax.set_title(f"When: {row.interval}")
    shade(ax, row.finding.tmin, row.finding.tmax)


def shade(ax: Axes, start: float, stop: float) -> None:
    """Mark a finding's own range."""
    ax.axvspan(start, stop, color="0.93", lw=0, zorder=0)


def scalp(
    found: Any,
    ax: Axes,
    values: np.ndarray,
    title: str,
    limit: float | None = None,
    label: str | None = None,
) -> None:
    """A map scaled so that ``limit``, by default its peak, is 1."""
    scaled = values / (limit or np.abs(values).max() or 1)
    measured(found, ax, scaled, title, label, 1)


def measured(
    found: Any,
    ax: Axes,
    values: np.ndarray,
    title: str,
    label: str | None,
    limit: float | None = None,
    marked: list[str | None] | None = None,
    power: bool = False,
) -> None:
    """A map in the values' own unit, on which the ``marked`` channels are named."""
    image = plot_scalp(
        values,
        found.ch_names,
        found.positions,
        ax,
        limit=limit,
        scalp=found.scalp,
        marked=marked,
        ch_types=found.ch_types,
        power=power,
    )
    ax.set_title(title, size=10 if "\n" in title else None)
    if label and image is None:
        ax.set_ylabel(label)
    elif label:
        ax.figure.colorbar(image, ax=ax, shrink=0.6, label=label)


def maps(
    found: Any,
    axes: Any,
    patterns: list[np.ndarray],
    titles: list[str],
    label: str,
) -> None:
    """Draw maps on one colour scale."""
    limit = float(np.abs(patterns).max())
    for ax, values, title in zip(axes, patterns, titles, strict=True):
        scalp(found, ax, values, title, limit, label if ax is axes[-1] else None)


def heat_map(
    found: Any,
    ax: Axes,
    values: np.ndarray,
    rows: str,
    columns: str,
    label: str,
) -> None:
    """A matrix whose axes are each "frequency", "time" or "channel"."""
    ticks = {
        "frequency": found.freqs,
        "time": found.times,
        "channel": np.arange(len(found.ch_names)),
    }
    limit = float(np.abs(values).max()) or 1.0
    signed = values.min() < 0
    mesh = ax.pcolormesh(
        _edges(ticks[columns]),
        _edges(ticks[rows]),
        values,
        cmap="RdBu_r" if signed else "Reds",
        vmin=-limit * signed,
        vmax=limit,
        rasterized=True,
    )
    ax.figure.colorbar(mesh, ax=ax, label=label)
    names = {
        "frequency": frequency_label(found),
        "time": time_label(found),
        "channel": "",
    }
    ax.set(xlabel=names[columns], ylabel=names[rows])
    if rows == "channel":
        label_channels(ax.yaxis, found.ch_names, most=64)
        ax.invert_yaxis()


def filter_bank(found: Any, ax: Axes) -> None:
    """Each filter's passband as a bar, coloured by the band of its centre."""
    passbands = found._field("passbands")
    order = np.argsort(passbands.mean(axis=1))
    passbands = passbands[order]
    if found.filter_exponents is not None:
        twin = ax.inset_axes((1.02, 0, 0.2, 1), sharey=ax)
        twin.plot(found.filter_exponents[order], np.arange(len(order)) + 1, "k.")
        twin.set(xlabel="Exponent", xlim=(1.5, 10.5), xticks=[2, 6, 10])
        twin.tick_params(labelleft=False)
    centres = passbands.mean(axis=1)
    for name, (low, high) in BANDS.items():
        if len(rows := np.flatnonzero((centres >= low) & (centres < high))):
            starts, stops = passbands[rows].T
            ax.hlines(rows + 1, starts, stops, BAND_COLOURS[name], lw=3, label=name)
    ax.set(xlabel=frequency_label(found), ylabel="Filter, by centre frequency")
    ax.set_title("Learned passbands")
    ax.legend(frameon=False, loc="upper left")


def by_class(found: Any, ax: Axes, x: Any, values: np.ndarray, **style: Any) -> None:
    """One line for each row of (classes, n) values."""
    for label, row in zip(found.classes, values, strict=True):
        ax.plot(x, row, label=literal(label), **style)
    ax.legend(frameon=False)


def _curve(found: Any, ax: Axes, x: np.ndarray, name: str, gain: float) -> None:
    y = getattr(found, f"{name}_relevance") * gain
    ax.axhline(0, color="0.7", linewidth=0.8)
    ax.plot(x, y, color=BLUE, marker="o" if len(x) < 3 else None)
    if (chance := getattr(found, f"{name}_chance")) is not None:
        ax.plot(x, chance * gain, ":", color="0.4", label="chance")
    if found.spread and (spread := found.spread[f"{name}_relevance"] * gain).any():
        label = "± s.e.m." if found.n_subjects > 1 else "± s.d. over fits"
        ax.fill_between(
            x, y - spread, y + spread, color=BLUE, alpha=0.2, lw=0, label=label
        )
    if (pvalues := getattr(found, f"{name}_pvalues")) is not None:
        marked = pvalues <= ALPHA
        label = (
            f"relevance: corrected p ≤ {ALPHA}"
            if marked.any()
            else "no significant relevance"
        )
        ax.plot(
            x[marked],
            np.full(marked.sum(), 0.02),
            "s" if marked.any() else " ",
            color=ORANGE,
            markersize=4,
            transform=ax.get_xaxis_transform(),
            label=label,
        )
    if ax.get_legend_handles_labels()[0]:
        ax.margins(y=0.1)
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + 0.08 * (high - low))  # room for the legend
        above_marks = (0, 0.08, 1, 0.92)
        ax.legend(
            fontsize=8, framealpha=0.7, edgecolor="none", bbox_to_anchor=above_marks
        )
    ax.spines[["top", "right"]].set_visible(False)


def _edges(centres: np.ndarray) -> np.ndarray:
    step = centres[1] - centres[0] if len(centres) > 1 else 1.0
    return np.append(centres, centres[-1] + step) - step / 2
