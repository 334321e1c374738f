"""The account of a reading: what was done to the signals, and which trials are left."""

from collections.abc import Mapping, Sequence

import mne
import pandas as pd

from .cutting import Recipe
from .filtering import Band
from .finding import natural
from .log import few
from .opening import Recording

# Why trials are dropped, in the words of a paper.
REASONS = {
    "a break": "crossed a break in the recording",
    "a gap": "had missing or flat samples",
    "a copy": "repeated other trials",
    "marked bad": "had been marked as bad",
    "beyond the recording": "reached beyond the recording",
    "two classes at once": "had markers of two classes",
    "repeated marker": "came from a repeated marker",
}


def count(trials: pd.DataFrame) -> str:
    """Say how many trials were found, kept and dropped, by class and reason."""

    def by_class(rows: pd.DataFrame) -> str:
        counts = rows["class"].value_counts()
        names = sorted(counts.index, key=natural)
        return ", ".join(f"{name}: {counts[name]}" for name in names)

    kept = trials[trials.dropped == ""]
    text = f"{len(kept)} of {len(trials)} trials"
    text += f" ({by_class(kept)})" if len(kept) else ""
    for reason, rows in trials[trials.dropped != ""].groupby("dropped"):
        text += f"; {len(rows)} dropped: {reason} ({by_class(rows)})"
    return text


def count_each(trials: pd.DataFrame) -> list[str]:
    """Count the trials of each subject, or of each file where there is one subject."""
    key = "subject" if trials.subject.nunique() > 1 else "file"
    alike: dict[str, list[str]] = {}
    for name, rows in trials.groupby(key, sort=False):
        alike.setdefault(count(rows), []).append(str(name))
    lines = [
        f"{few(names, 3)}{', each' * (len(names) > 1)}: {text}"
        for text, names in alike.items()
    ]
    if (n := trials[key].nunique()) > 1:
        who = f"{n} subjects" if key == "subject" else "one subject's runs"
        lines.append(f"In all, as {who}: {count(trials)}")
    return lines


def describe_recipe(
    recipe: Recipe,
    recordings: Sequence[Recording],
    subjects: Mapping[str, mne.BaseEpochs],
    unmarked: bool,
) -> list[str]:
    """Say what the trials are, and what was done to their signals."""
    (start, end), (low, high) = recipe.window, _applied(recipe, recordings)
    kinds = [
        [k for k in e.get_channel_types() if k != "eog"] for e in subjects.values()
    ]
    sizes, kind = sorted(set(map(len, kinds))), " and ".join(sorted(set(kinds[0])))
    edges = [f"{word} {f:g} Hz" for word, f in (("above", low), ("below", high)) if f]
    cut = f"{start:g} to {end:g} s from the marker"
    steps = []
    if edges:
        steps.append(
            "The filter is a 4th-order Butterworth, run forwards and backwards."
        )
    if rates := _other_rates(recipe, recordings):
        steps.append(f"Trials are resampled from {rates} Hz.")
    steps.append(
        "No baseline is subtracted, and the reference is not changed"
        f"{' except by the projectors of the files' * _projected(recordings)}."
    )
    return [
        f"{few(sizes)} {kind} channel{'s' * (sizes != [1])} at {recipe.sfreq:g} Hz, "
        f"{' and '.join(edges) or 'unfiltered'}; "
        f"{f'windows of {end:g} s' if unmarked else cut}.",
        " ".join(steps),
    ]


def methods(
    recipe: Recipe,
    recordings: Sequence[Recording],
    trials: pd.DataFrame,
    interpolated: bool,
) -> list[str]:
    """Return the preprocessing in sentences for a paper's methods section."""
    sides = zip(("high", "low"), _applied(recipe, recordings), strict=True)
    edges = [f"{side}-pass filtered at {edge:g} Hz" for side, edge in sides if edge]
    steps = [
        f"The signals were {' and '.join(edges)} (4th-order Butterworth, applied "
        "forwards and backwards)."
        if edges
        else "No filter was applied."
    ]
    if len({recipe.band_of(recording) for recording in recordings}) > 1:
        steps.append("Files that held short trials were not high-pass filtered.")
    if rates := _other_rates(recipe, recordings):
        steps.append(f"Trials were resampled from {rates} Hz to {recipe.sfreq:g} Hz.")
    if _projected(recordings):
        steps.append(
            "The projectors stored in the files were applied, and no baseline was "
            "subtracted."
        )
    else:
        steps.append("The reference was not changed, and no baseline was subtracted.")
    if interpolated:
        steps.append("Bad or missing channels were interpolated by spherical splines.")
    dropped = trials.dropped[trials.dropped != ""].value_counts()
    if len(dropped):
        reasons = ", ".join(f"{n} {REASONS[reason]}" for reason, n in dropped.items())
        steps.append(
            f"Of {len(trials)} trials, {len(trials) - dropped.sum()} were kept "
            f"({reasons})."
        )
    return [*steps, "No trials were rejected for their amplitude."]


def _applied(recipe: Recipe, recordings: Sequence[Recording]) -> Band:
    """Return the band, without its lower edge if no recording was filtered at it."""
    skipped = all(recipe.band_of(recording)[0] is None for recording in recordings)
    return None if skipped else recipe.band[0], recipe.band[1]


def _other_rates(recipe: Recipe, recordings: Sequence[Recording]) -> str:
    rates = {recording.info["sfreq"] for recording in recordings} - {recipe.sfreq}
    return few(f"{rate:g}" for rate in sorted(rates))


def _projected(recordings: Sequence[Recording]) -> bool:
    return any(not p["active"] for r in recordings for p in r.info["projs"])
