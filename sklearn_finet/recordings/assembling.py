"""From every recording's trials to a ``Cohort``'s Epochs, with the last checks."""

from collections.abc import Mapping, Sequence

import mne
import numpy as np
import pandas as pd

from . import channels, joining
from .columns import OWN
from .copies import find_copies, is_slow, sketch
from .cutting import Recipe
from .finding import natural
from .joining import Piece
from .log import Log, few

UNIT_RATIO = 100  # two recordings in one unit never differ so much


def assemble(
    subjects: Mapping[str, list[Piece]], columns: pd.DataFrame, recipe: Recipe, log: Log
) -> tuple[dict[str, mne.BaseEpochs], pd.DataFrame]:
    """Return each subject's Epochs, and the table of all trials.

    ``columns`` has a row for every trial that was found, and becomes the metadata.
    """
    every = [piece for own in subjects.values() for piece in own]
    table = columns[OWN].assign(dropped=np.hstack([p.trials.dropped for p in every]))
    filled = [[piece for piece in own if len(piece.data)] for own in subjects.values()]
    filled = [own for own in filled if own]
    if not filled:
        return {}, table
    for own in filled:
        joining.share_channels(own, log)
    if len(filled) > 1:
        joining.share_between(filled, log)
    pieces = [piece for own in filled for piece in own]
    if joining.kind_of(pieces[0]) == "eeg" and not recipe.channels:
        channels.doubt_names(pieces[0].info, log)
    _compare_units(pieces, log)
    rows = table.index[table.dropped == ""]
    slow = any(is_slow(piece.data, recipe.sfreq) for piece in pieces)
    parts = [p.data[at : at + 256] for p in pieces for at in range(0, len(p.data), 256)]
    sketches = np.vstack([sketch(part, recipe.sfreq, slow) for part in parts])
    del parts  # they would keep every piece in memory
    _drop_copies(table, rows, find_copies(sketches, slow), log)

    classes = sorted(set(table["class"]), key=natural)
    codes = {name: code for code, name in enumerate(classes, start=1)}
    epochs = {}
    for own in filled:
        data, info = _join(own, recipe, log)
        mine, rows = table.loc[rows[: len(data)]], rows[len(data) :]
        for subject, part in mine[mine.dropped == ""].groupby("subject", sort=False):
            trials = (
                data if len(part) == len(data) else data[mine.index.isin(part.index)]
            )
            epochs[subject] = _epochs(
                trials, info, columns.loc[part.index], codes, recipe
            )
    return epochs, table


def _join(own: list[Piece], recipe: Recipe, log: Log) -> tuple[np.ndarray, mne.Info]:
    """Return one subject's trials, with the EOG channels that all their runs have."""
    like = own[0].info
    eog = [name for name in own[0].eog if all(name in piece.eog for piece in own)]
    for piece in own if eog else ():
        log.note(f"EOG channels are kept, but not decoded: {few(eog)}.", piece.name)
    names, kinds = like.ch_names + eog, like.get_channel_types() + ["eog"] * len(eog)
    info = channels.new_info(like, names, kinds, recipe.sfreq)
    if len(own) == 1 and not eog:
        return np.ascontiguousarray(own[0].data), info
    data = np.empty((sum(len(p.data) for p in own), len(names), recipe.n_times))
    start = 0
    for piece in own:
        rows = data[start : (start := start + len(piece.data))]
        rows[:, : len(like.ch_names)] = piece.data
        for name in eog:
            rows[:, names.index(name)] = piece.eog[name]
        del piece.data, piece.eog  # so that the cohort is never in memory twice
    return data, info


def _epochs(
    data: np.ndarray,
    info: mne.Info,
    table: pd.DataFrame,
    codes: Mapping[str, int],
    recipe: Recipe,
) -> mne.BaseEpochs:
    events = np.zeros((len(data), 3), int)
    events[:, 0] = np.arange(len(data)) * recipe.n_times
    events[:, 2] = table["class"].map(codes)
    return mne.EpochsArray(
        data,
        info,
        events,
        recipe.first / recipe.sfreq,
        {name: code for name, code in codes.items() if code in events[:, 2]},
        metadata=table.reset_index(drop=True),
        verbose="error",
    )


def _compare_units(pieces: Sequence[Piece], log: Log) -> None:
    sizes = [np.median(piece.data[:8].std(axis=2)) for piece in pieces]
    low, high = int(np.argmin(sizes)), int(np.argmax(sizes))
    if sizes[high] > UNIT_RATIO * sizes[low]:
        log.doubt(
            f"The signals of {pieces[high].name} are {sizes[high] / sizes[low]:.3g} "
            f"times those of {pieces[low].name}. Save them in the same unit."
        )


def _drop_copies(
    table: pd.DataFrame, rows: pd.Index, copies: Mapping[int, int], log: Log
) -> None:
    for later, earlier in copies.items():
        copy, original = table.loc[rows[later]], table.loc[rows[earlier]]
        for key in ("subject", "class"):
            if copy[key] != original[key]:
                raise ValueError(
                    f"{copy.file} holds the same signals as {original.file}, but with "
                    f"the {key} {copy[key]} in place of {original[key]}. Leave out "
                    "the file that is wrong."
                )
        table.loc[rows[later], "dropped"] = "a copy"
        log.doubt(
            f"{copy.file} repeats trials of {original.file}. The copies are left out, "
            "because the same trial would otherwise be in both training and test."
        )
