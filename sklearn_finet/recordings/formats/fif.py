"""FIF files, which hold a recording, trials, averages or something else of MNE's."""

import gzip
import struct
from pathlib import Path

import mne
from mne.io.constants import FIFF

from .records import Opened, Reading, of_averages, opened

BLOCKS = {
    FIFF.FIFFB_RAW_DATA: "raw",
    FIFF.FIFFB_CONTINUOUS_DATA: "raw",
    FIFF.FIFFB_IAS_RAW_DATA: "shielded",
    FIFF.FIFFB_MNE_EPOCHS: "epochs",
    FIFF.FIFFB_EVOKED: "averages",
}


def content_of(path: Path) -> str | None:
    """Return which signals a file holds, or None. A damaged file counts as raw."""
    try:
        with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
            # Each tag has a kind, a type, a size and the place of the next tag.
            kind, _, size, following = struct.unpack(">4i", file.read(16))
            if kind != FIFF.FIFF_FILE_ID:
                return "raw"
            while following != FIFF.FIFFV_NEXT_NONE:
                end = file.tell() + size
                if size < 0 or 0 < following < end:
                    return "raw"
                if kind == FIFF.FIFF_BLOCK_START:
                    (block,) = struct.unpack(">i", file.read(4))
                    if block in BLOCKS:
                        return BLOCKS[block]
                file.seek(following if following > 0 else end)
                kind, _, size, following = struct.unpack(">4i", file.read(16))
    except (OSError, EOFError, struct.error):
        return "raw"
    return None


def read(path: Path, reading: Reading) -> Opened:
    """Read whichever signals the file holds."""
    content = content_of(path)
    if content is None:
        raise ValueError("it holds no signals")
    if content == "epochs":
        return opened(mne.read_epochs(path, proj=False))
    if content == "averages":
        found = mne.read_evokeds(path, proj=False, allow_maxshield="yes")
        return of_averages([a for a in found if a.kind == "average"] or found, reading)
    if content == "shielded":
        reading.doubt(
            "It was recorded with active shielding, which distorts the signals until "
            "MaxFilter or mne.preprocessing.maxwell_filter has been applied."
        )
    return opened(mne.io.read_raw_fif(path, allow_maxshield="yes"))
