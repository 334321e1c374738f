"""A recording's own markers, and those of a second file, made one list."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from . import bids
from .finding import Source
from .formats.records import Opened, Reading
from .log import few
from .marker_files import read_markers
from .marks import Marks, rules_out


def with_second_file(
    source: Source,
    found: Opened,
    given: Path | None,
    beside: Sequence[Path],
    reading: Reading,
) -> Marks:
    """Return the markers. The second file is given, a sidecar, or ``beside``."""
    own = found.marks
    sidecars = bids.sidecars(source, "events.tsv") if isinstance(source, Path) else []
    of_tree = bool(not given and sidecars and bids.root_of(source))
    paths = [given] if given else sidecars[-1:] or beside
    if len(paths) > 1:
        reading.doubt(
            f"Several files beside it hold markers ({few(p.name for p in paths)}), and "
            "none is used. Name one in `markers`."
        )
    if len(paths) != 1:
        return own
    try:
        new = read_markers(paths[0], found, reading)
    except (ValueError, OSError) as error:
        if given or of_tree:
            raise
        reading.doubt(f"{error} That file is not used.")
        return own
    if not len(new.table):
        reading.doubt(f"{paths[0].name} has no rows of markers.")
        return own
    events = ~own.table.marker.map(rules_out).astype(bool)
    if of_tree:  # events.tsv is the corrected form of the file's annotations
        return new + own.where(~events | own.table.coded)
    which = "given in `markers`" if given else "beside the recording"
    reading.note(f"Markers are taken from a second file, {which}.")
    replaced = events & own.table.marker.isin(new.table.marker)
    ours = np.unique(own.table["sample"][replaced])
    theirs = np.unique(
        new.table["sample"][new.table.marker.isin(own.table.marker[replaced])]
    )
    if len(ours) != len(theirs) or (abs(ours - theirs) > 1).any():
        reading.doubt(
            f"The markers of {paths[0].name} differ from the recording's own, and "
            "replace them."
        )
    return new + own.where(~replaced)
