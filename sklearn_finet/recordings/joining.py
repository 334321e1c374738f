"""Runs joined into a subject's Epochs, and subjects given the same channels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import mne
import numpy as np
import pandas as pd

from .._inputs.montage import match, standard_positions
from .channels import CONTACTS, positions
from .log import Log, few

MOST_INTERPOLATED = 0.2  # of a subject's channels


@dataclass
class Piece:
    """A table of the trials that one recording holds, and the data of those kept."""

    name: str
    trials: pd.DataFrame
    data: np.ndarray  # (kept trials, channels, times)
    info: mne.Info
    eog: dict[str, np.ndarray]  # each (kept trials, times)
    # For each row of ``trials``, its columns from the events and the participants.
    fields: pd.DataFrame = field(default_factory=pd.DataFrame)
    people: pd.DataFrame = field(default_factory=pd.DataFrame)
    interpolated: bool = False


def kind_of(piece: Piece) -> str:
    """Return the type of a piece's channels, such as "eeg" or "grad and mag"."""
    return " and ".join(sorted(set(piece.info.get_channel_types())))


def locate(names: Sequence[str], piece: Piece) -> dict[str, int]:
    """Return where a piece has each of these channels, however it spells them."""
    return match(names, piece.info.ch_names, kind_of(piece) not in CONTACTS)


def share_channels(pieces: Sequence[Piece], log: Log) -> None:
    """Keep the channels that all pieces have, spelled and ordered as in the first."""
    first = pieces[0]
    names = list(first.info.ch_names)
    for piece in pieces:
        found = locate(names, piece)
        names = [name for name in names if name in found]
        if not names or (kind_of(piece) in CONTACTS) != (kind_of(first) in CONTACTS):
            raise ValueError(
                f"{piece.name} ({few(piece.info.ch_names, 3)}; {kind_of(piece)}) "
                f"shares no good channel with the files from {first.name} on "
                f"({few(first.info.ch_names, 3)}; {kind_of(first)}). "
                "Decode these files separately."
            )
    info = mne.pick_info(first.info, [first.info.ch_names.index(n) for n in names])
    for piece in pieces:
        found, own = locate(names, piece), piece.info.ch_names
        order = [found[name] for name in names]
        if lost := [name for i, name in enumerate(own) if i not in order]:
            tell = log.doubt if len(lost) > len(own) / 4 else log.note
            tell(
                f"Left out, as bad or missing in another file: {few(lost)}.", piece.name
            )
        if [own[i] for i in sorted(order)] != names:
            log.note(
                f"Channels are spelled and ordered as in {first.name}.", piece.name
            )
        if order != list(range(len(own))):
            piece.data = piece.data[:, order]
        piece.info = info


def share_between(subjects: Sequence[Sequence[Piece]], log: Log) -> None:
    """Give subjects the same channels, without losing each one's bad channels in all.

    Each subject's pieces already share theirs.
    """
    leaders = sorted((own[0] for own in subjects), key=lambda p: -len(p.info.ch_names))
    if any(kind_of(piece) in CONTACTS for piece in leaders):
        log.doubt(
            "Intracranial contacts lie at different places in each person, so contacts "
            "of the same name should not be compared or pooled."
        )
        return
    places: dict[str, np.ndarray] = {}
    counts: Counter[str] = Counter()
    for piece in leaders:
        found = locate(list(places), piece)
        counts.update(list(found))
        for i, place in enumerate(positions(piece.info)):
            if i not in found.values():
                places[piece.info.ch_names[i]] = place
                counts[piece.info.ch_names[i]] = 1
    usual = {name: places[name] for name in places if counts[name] > len(leaders) / 2}
    pieces = [piece for own in subjects for piece in own]
    if all(can_complete(piece, usual) for piece in leaders):
        for piece in pieces:
            complete(piece, usual, log)
    share_channels(pieces, log)


def can_complete(piece: Piece, places: dict[str, np.ndarray]) -> bool:
    """Tell whether the channels that a piece lacks are few, and can be interpolated."""
    lacking = len(places) - len(locate(list(places), piece))
    return not lacking or (
        kind_of(piece) == "eeg"
        and lacking <= MOST_INTERPOLATED * len(places)
        and _located(places) is not None
    )


def complete(piece: Piece, places: dict[str, np.ndarray], log: Log) -> None:
    """Add the channels that a piece lacks, by MNE's spherical splines."""
    names, found = list(places), locate(list(places), piece)
    if not (lacking := [name for name in names if name not in found]):
        return
    info = mne.create_info(names, piece.info["sfreq"], "eeg")
    located = dict(zip(names, _located(places), strict=True))  # type: ignore[arg-type]
    with mne.use_log_level("error"):
        # Interpolating the identity gives the weights.
        unit = mne.EvokedArray(np.eye(len(names)), info)
        unit.set_montage(mne.channels.make_dig_montage(located, coord_frame="head"))
        unit.info["bads"] = lacking
        weights = unit.interpolate_bads(origin=(0, 0, 0.04)).data
    weights = weights[:, [names.index(name) for name in found]]
    piece.data = weights @ piece.data[:, list(found.values())]
    for channel, place in zip(info["chs"], places.values(), strict=True):
        channel["loc"][:3] = place
    info["line_freq"] = piece.info["line_freq"]
    piece.info, piece.interpolated = info, True
    log.note(f"Bad or absent channels ({few(lacking)}) are interpolated.", piece.name)


def _located(places: dict[str, np.ndarray]) -> np.ndarray | None:
    for found in (np.array(list(places.values())), standard_positions(list(places))):
        if np.isfinite(found).all():
            return found
    return None
