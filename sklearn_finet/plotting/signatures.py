"""The views of ``Signatures.plot``."""

import textwrap
from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from .._inputs.bands import BANDS
from .._inputs.parameters import check_option
from ..inference.conventions import ALPHA
from . import effects, findings, panels
from .scalp import literal

# A view asks for its axes: rows, columns, and each panel's width and height in inches.
# It accepts ``spare`` more columns in a caller's axes, and leaves those empty.
Grid = Callable[..., np.ndarray]


def draw(found: Any, kind: str, band: Any, ax: Any) -> Figure:
    """Draw one view, under a heading that says what it rests on."""
    check_option("kind", kind, VIEWS)
    if band is not None and kind != "channel_time":
        raise ValueError(f"band applies to kind='channel_time', not to {kind!r}.")
    needs, view = VIEWS[kind]
    if needs:
        found._field(needs)
    if band is not None:
        found._band(band)
    used: list[Any] = []

    def grid(
        rows: int, columns: int, width: float, height: float, spare: int = 0
    ) -> np.ndarray:
        if ax is None:
            size = max(columns * width, 6.5), rows * height + 0.5
            layout = "none" if kind == "findings" else "constrained"
            axes = plt.subplots(rows, columns, figsize=size, layout=layout)[1]
        elif np.size(ax) == rows * columns:
            axes = ax
        elif np.size(ax) == rows * (columns + spare):
            axes, unused = np.hsplit(np.reshape(ax, (rows, -1)), [columns])
            for each in unused.flat:
                each.set_axis_off()
        else:
            raise ValueError(
                f"kind={kind!r} has {rows * columns} panels; ax holds {np.size(ax)}."
            )
        used.extend(np.ravel(axes))
        return np.reshape(used, (rows, columns))

    view(found, grid, *([band] if kind == "channel_time" else []))
    figure = used[0].figure
    if ax is None:
        footer = [found._basis()]
        if kind in ("overview", "map"):
            footer = [*_listed(found, always=kind == "map"), *footer]
        if kind in ("overview", "findings"):
            footer += _wrapped(found._outliers(), 140).splitlines()
        figure.supxlabel("\n".join(footer), fontsize=9, color="0.25")
        if cautions := _wrapped(found._doubts(), int(11 * figure.get_figwidth())):
            figure.suptitle(cautions, color=panels.RED, weight="bold", size=10)
        extra = len(footer) - 1 + len(cautions.splitlines())
        figure.set_figheight(figure.get_figheight() + 0.17 * extra)
        if kind == "findings":
            findings.arrange(
                figure, len(found._rows), len(cautions.splitlines()), len(footer)
            )
    elif cautions := _wrapped(found._doubts(), 60):
        # The figure is the caller's, so stay inside our own panel.
        title = f"{cautions}\n{used[0].get_title()}"
        used[0].set_title(title, color=panels.RED, size=8)
    return figure


def _wrapped(texts: list[str], width: int) -> str:
    return "\n".join(textwrap.fill(literal(text), width) for text in texts)


def _listed(found: Any, always: bool) -> list[str]:
    """Name every finding, where the titles do not say it all."""
    rows = found._rows
    if len(rows) == 1 and not rows[0].caution and not always:
        return []
    return [
        literal(f"Finding {number}: {row.headline}")
        + (f" ({row.caution})" if row.caution else "")
        for number, row in enumerate(rows, start=1)
    ]


def _overview(found: Any, grid: Grid) -> None:
    left, middle, right = grid(1, 3, 3.8, 3.0)[0]
    first = found._rows[0]
    panels.spectrum(found, left)
    where = "not determined" if first.finding.place_pvalue > ALPHA else first.site
    findings.first_map(found, first, middle, f"Where: {literal(where)}")
    panels.time_course(found, right)


def _filters(found: Any, grid: Grid) -> None:
    panels.filter_bank(found, grid(1, 1, 6.5, 4.2).item())


def _bands(found: Any, grid: Grid) -> None:
    relevance = found.band_relevance()
    patterns = [found.band_pattern(name) for name in relevance.index]
    panels.maps(
        found,
        grid(1, len(patterns), 2.6, 2.8)[0],
        patterns,
        [f"{name}\nrelevance {value:.2f}" for name, value in relevance.items()],
        "Pattern (relative)",
    )


def _classes(found: Any, grid: Grid) -> None:
    patterns = list(found._field("class_patterns"))
    first, *rest = grid(1, len(patterns) + 1, 3.2, 3.0)[0]
    per_hertz = found._field("class_relevance") / (found.freqs[1] - found.freqs[0])
    panels.by_class(found, first, found.freqs, per_hertz)
    first.set(xlabel=panels.frequency_label(found), ylabel="Relevance per Hz")
    names, row = [literal(label) for label in found.classes], found._rows[0]
    if not found._lags and len(names) == 2:
        first.set_title("Two classes share one curve", size=9)
    mapped = found.effect_map
    if mapped is None or len(mapped.classes) != len(names):
        return panels.maps(found, rest, patterns, names, "Pattern (relative)")
    values, label = findings.by_channel(mapped, row.finding)
    label, limit = f"{label}\nminus the mean of the classes", np.abs(values).max()
    for ax, name, own in zip(rest, names, values, strict=True):
        title = f"{name}\nin the first finding"
        panels.measured(
            mapped,
            ax,
            own,
            title,
            label * (ax is rest[-1]),
            limit,
            power=row.finding.kind != "evoked",
        )


def _frequency_channel(found: Any, grid: Grid) -> None:
    ax = grid(1, 1, 6.5, _height(found)).item()
    values = found._field("frequency_pattern").T
    values = values / (np.abs(values).max() or 1)
    panels.heat_map(found, ax, values, "channel", "frequency", "Pattern (relative)")
    ax.set_title("Which rhythm, where")


def _frequency_time(found: Any, grid: Grid) -> None:
    ax = grid(1, 1, 6.5, 4.0).item()
    values = found._field("time_frequency_relevance") / (
        found.freqs[1] - found.freqs[0]
    )
    panels.heat_map(
        found, ax, values, "frequency", "time", "Relevance per Hz and window"
    )
    ax.set_title("Which rhythm, when")


def _channel_time(found: Any, grid: Grid, band: Any) -> None:
    if band is None:
        peak = found.peak_frequency
        band = next(name for name, (_, high) in BANDS.items() if peak < high)
    ax = grid(1, 1, 6.5, _height(found)).item()
    values = found.channel_time(band)
    panels.heat_map(found, ax, values, "channel", "time", "Relevance per window")
    name = band if isinstance(band, str) else f"{band[0]:g} to {band[1]:g} Hz"
    ax.set_title(f"Where and when: {name}")


def _paper(found: Any, grid: Grid) -> None:
    top, bottom = grid(2, 3, 4.0, max(3.2, 0.8 * _height(found)))
    top[0].plot(found.freqs, found._field("frequency_probability"), color=panels.BLUE)
    top[0].set(xlabel=panels.frequency_label(found), title="Frequency probability")
    power = found.mean_spatial_power()
    panels.scalp(found, top[1], power, "Spatial power", label="Relative to the peak")
    top[2].plot(found.times, found.mean_temporal_power(), color=panels.BLUE)
    top[2].set(xlabel=panels.TIME, title="Temporal power")
    panels.filter_bank(found, bottom[0])
    spatial, temporal = found._field("spatial_power"), found._field("temporal_power")
    panels.heat_map(
        found, bottom[1], spatial.T, "channel", "frequency", "Mean |weight|"
    )
    panels.heat_map(found, bottom[2], temporal, "frequency", "time", "Mean |weight|")


def _sensitivity(found: Any, grid: Grid) -> None:
    left, right = grid(1, 2, 5.0, 3.4)[0]
    centres = found._field("passbands").mean(axis=1)
    values = found._field("filter_sensitivity").T
    panels.by_class(found, left, centres, values, marker="o", ls="", alpha=0.7)
    left.set(xlabel="Filter centre (Hz)", ylabel="Sensitivity", title="By filter")
    table = found.band_sensitivity().rename(columns=literal)
    table.plot.bar(ax=right, rot=0, title="By band", legend=False)


def _class_filters(found: Any, grid: Grid) -> None:
    filters, passbands = found._field("spatial_filters"), found._field("passbands")
    for label, row in zip(
        found.classes.tolist(), grid(len(found.classes), 3, 2.8, 2.6), strict=True
    ):
        chosen = found.class_filters(label)[: len(row)]
        for k, ax in zip(chosen, row, strict=False):
            title = "{}: {:.0f} to {:.0f} Hz".format(literal(label), *passbands[k])
            key = "Mean |weight| (relative)" if k == chosen[-1] else None
            panels.scalp(found, ax, np.abs(filters[k]).mean(axis=0), title, label=key)
        for ax in row[len(chosen) :]:
            ax.set_axis_off()
        if not len(chosen):
            row[0].set_title(f"{literal(label)}: no specific filter")


def _kernels(found: Any, grid: Grid) -> None:
    spectra, patterns = found._field("kernel_spectra"), found._field("mixing_patterns")
    rows = -(-len(patterns) // 4)
    pairs = grid(rows, 8, 1.8, 1.8).reshape(-1, 2)
    for i, (left, right) in enumerate(pairs[: len(patterns)]):
        k = i * len(spectra) // len(patterns)
        left.plot(found.freqs, spectra[k], color=panels.BLUE)
        left.set(title=f"Kernel {k}", xlabel="Hz", ylabel="Gain" * (i % 4 == 0))
        left.set_ylim(bottom=0)
        panels.scalp(found, right, patterns[i], "")
    for ax in pairs[len(patterns) :].flat:
        ax.set_axis_off()


def _height(found: Any) -> float:
    return float(np.clip(0.11 * len(found.ch_names) + 1.5, 3, 8.5))


# Each view, with the field that tells whether the network can give it.
VIEWS: dict[str, tuple[str, Callable[..., None]]] = {
    "overview": ("", _overview),
    "findings": ("", findings.draw),
    "map": ("effect_map", effects.draw),
    "filters": ("passbands", _filters),
    "bands": ("frequency_pattern", _bands),
    "classes": ("class_patterns", _classes),
    "frequency_channel": ("frequency_pattern", _frequency_channel),
    "frequency_time": ("time_frequency_relevance", _frequency_time),
    "channel_time": ("channel_time_relevance", _channel_time),
    "paper": ("temporal_power", _paper),
    "sensitivity": ("filter_sensitivity", _sensitivity),
    "class_filters": ("filter_sensitivity", _class_filters),
    "kernels": ("kernel_spectra", _kernels),
}
