"""Each finding as it was measured: by class, and over the channels."""

from collections.abc import Callable
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import panels
from .scalp import literal

LINE, PANEL = 0.17, 1.8  # inches: the height of a line of text, and of a panel
MAX_LINES = 6  # of more classes, only the two that differ most are named
N_COLUMNS = 3


def draw(found: Any, grid: Callable[..., np.ndarray]) -> None:
    """Draw one row for each finding: its spectrum, its time course and its map."""
    rows = found._rows
    # Figures that callers laid out for an earlier release have a fourth column.
    axes = grid(len(rows), N_COLUMNS, 3.7, 2.7, spare=1)
    for number, (row, (spectrum, course, scalp)) in enumerate(
        zip(rows, axes, strict=True), 1
    ):
        finding = row.finding
        if found.effect_map is None:
            spectrum.plot(
                found.freqs, found.spectral_relevance / np.ptp(found.freqs[:2])
            )
            course.plot(found.times, found.temporal_relevance)
            spectrum.set_ylabel("Relevance per Hz")
            course.set_ylabel("Relevance per window")
        else:
            _measured(found.effect_map.classes, row, spectrum, course)
        first_map(found, row, scalp)
        if finding.kind != "evoked" or finding.fmin > found.freqs[0]:
            panels.shade(spectrum, finding.fmin, finding.fmax)
        panels.shade(course, finding.tmin, finding.tmax)
        spectrum.set_xlabel(panels.frequency_label(found))
        course.set_xlabel(panels.time_label(found))
        title = fill(f"{number}. {literal(row.headline)}", 38)
        spectrum.set_title(title, loc="left", size=10, weight="bold")
        doubts = (fill(literal(text), 44) for text in finding.cautions)
        course.set_title("\n".join(doubts), color=panels.RED, size=9)
        for ax in (spectrum, course):
            ax.spines[["top", "right"]].set_visible(False)


def first_map(found: Any, row: Any, ax: Axes, title: str = "") -> None:
    """Draw a finding's difference between two classes, or else its pattern."""
    effects, finding = found.effect_map, row.finding
    if effects is None:
        pattern, title = finding.levels[0], title or "The decoder's pattern"
        return panels.scalp(found, ax, pattern, title, label="Pattern (relative)")
    (first, second), (levels, label) = (
        sorted(finding.pair),
        by_channel(effects, finding),
    )
    names = (literal(effects.classes[k]) for k in (second, first))
    title = "\n".join([title] * bool(title) + [fill("{} minus {}".format(*names), 34)])
    marked = None if finding.place_pvalue > panels.ALPHA else finding.channel
    panels.measured(
        effects,
        ax,
        levels[second] - levels[first],
        title,
        label,
        marked=[marked],
        power=finding.kind != "evoked",
    )


def by_channel(effects: Any, finding: Any) -> tuple[np.ndarray, str]:
    """Return a finding's (classes, channels) values, and what they are."""
    n = len(effects.ch_names)
    what = "Power" if finding.kind != "evoked" else "Signal"
    if finding.laplacian:
        return finding.levels[:, n:], f"{what} of the Laplacian ({finding.unit})"
    levels, types = finding.levels[:, :n], np.array(effects.ch_types or ["eeg"] * n)
    if finding.kind == "evoked" and {"mag", "grad"} & {*types} and len({*types}) > 1:
        sizes = np.ptp(levels, axis=0)  # the types have different units
        peaks = [sizes[types == kind].max() or 1 for kind in types]
        return levels / peaks, "Signal (relative to its type's peak)"
    return levels, f"{what} ({finding.unit})"


def arrange(figure: Figure, rows: int, above: int, below: int) -> None:
    """Space the panels, given the lines of text above and below them all.

    On so many panels, constrained layout would take longer than a study's fits.
    """
    titles = max(2, *(ax.get_title().count("\n") + 1 for ax in figure.axes))
    bars = any(ax.containers for ax in figure.axes)
    head, foot = LINE * titles + 0.15, 0.85 if bars else 0.55  # inches, in each row
    top, bottom = LINE * above + head + 0.05, LINE * below + foot + 0.1
    height = top + bottom + rows * PANEL + (rows - 1) * (head + foot)
    figure.set_figheight(height)
    figure.subplots_adjust(
        0.075, bottom / height, 0.96, 1 - top / height, 0.4, (head + foot) / PANEL
    )
    for text in figure.texts:  # the heading and the footer
        y = 0.06 / height
        text.set_y(1 - y if text.get_position()[1] > 0.5 else y)


def _measured(classes: list[str], row: Any, spectrum: Axes, course: Axes) -> None:
    finding = row.finding
    site = f"{literal(row.site)} Laplacian" if finding.laplacian else literal(row.site)
    for ax, curves in ((spectrum, finding.spectrum), (course, finding.course)):
        for k, (name, mean, error) in enumerate(
            zip(classes, curves.means, curves.errors, strict=True)
        ):
            if len(classes) > MAX_LINES and k not in finding.pair:
                ax.plot(curves.axis, mean, color="0.85", lw=0.6, zorder=1)
                continue
            [line] = ax.plot(curves.axis, mean, label=literal(name), lw=1.3)
            ax.fill_between(
                curves.axis,
                mean - error,
                mean + error,
                color=line.get_color(),
                alpha=0.2,
                lw=0,
            )
    spectrum.legend(fontsize=8, framealpha=0.7, edgecolor="none", loc="upper right")
    spectrum.set_ylabel(f"Power, {site} (dB)")
    what = "Signal" if finding.kind == "evoked" else "Power"
    course.set_ylabel(f"{what}, {site} ({finding.unit})")
