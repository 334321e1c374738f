"""The table of formats: how each is recognised, and which function reads it."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from ..tables import INSTALL
from . import arrays, edf, eeglab, fif, native, roles, samples, xdf
from .links import Links, kin
from .native import Reader, begins, by_mne
from .records import Opened, Reading


@dataclass(frozen=True)
class Format:
    """One kind of file, or of folder.

    ``fits`` looks into a file whose ending other files have too. ``general`` marks the
    formats that mostly hold other things than recordings. ``needs`` is a package that
    is not always installed.
    """

    name: str
    endings: tuple[str, ...]
    read: Reader
    fits: Callable[[Path], bool] = lambda path: True
    needs: str | None = None
    general: bool = False


def _beside(*endings: str) -> Callable[[Path], bool]:
    return lambda path: any(path.stem + ending in kin(path) for ending in endings)


def _holds(pattern: str) -> Callable[[Path], bool]:
    return lambda path: path.is_dir() and any(path.glob(pattern))


def _is_bti(path: Path) -> bool:
    return _holds("[ce],rf*")(path) or path.name.startswith(("c,rf", "e,rf"))


FORMATS = (
    Format("EDF or BDF", (".edf", ".bdf"), edf.read, edf.has_signals),
    Format("EDF or BDF", (".rec",), edf.read, begins(b"0       ")),
    Format("FIF", (".fif", ".fif.gz"), fif.read, lambda p: bool(fif.content_of(p))),
    Format("BrainVision", (".vhdr", ".ahdr"), native.read_brainvision),
    Format("EEGLAB", (".set",), eeglab.read),
    Format("GDF", (".gdf",), native.read_gdf),
    Format("XDF", (".xdf", ".xdfz", ".xdf.gz"), xdf.read),
    Format(
        "ANT Neuro",
        (".cnt",),
        by_mne("read_raw_ant"),
        begins(b"RIFF", b"RF64"),
        "antio",
    ),
    Format("Neuroscan", (".cnt",), native.read_neuroscan),
    Format("Curry", (".cdt",), by_mne("read_raw_curry"), needs="curryreader"),
    Format(
        "Curry", (".dat",), by_mne("read_raw_curry"), _beside(".dap"), "curryreader"
    ),
    Format(
        "BCI2000", (".dat",), native.read_bci2000, begins(b"BCI2000V", b"HeaderLen")
    ),
    Format("EGI", (".mff",), native.read_mff, needs="mffpy"),
    Format("EGI", (".raw", ".egi"), by_mne("read_raw_egi"), begins(b"\0\0\0")),
    Format(
        "Nihon Kohden",
        (".eeg",),
        by_mne("read_raw_nihon"),
        begins(b"EEG-", b"QI-", b"DAE-"),
    ),
    Format(
        "Nicolet",
        (".data",),
        by_mne("read_raw_nicolet", ch_type="eeg"),
        _beside(".head"),
    ),
    Format("Persyst", (".lay",), native.read_persyst),
    Format("eXimia", (".nxe",), by_mne("read_raw_eximia")),
    Format("Neuroelectrics", (".nedf",), by_mne("read_raw_nedf"), needs="defusedxml"),
    Format("BESA", (".avr", ".mul"), native.read_besa),
    Format("MEF3", (".mefd",), by_mne("read_raw_mef"), needs="pymef"),
    Format("Blackrock", tuple(f".ns{n}" for n in range(1, 7)), by_mne("read_raw_nsx")),
    Format("KIT", (".sqd", ".con"), by_mne("read_raw_kit")),
    Format("CTF", (".ds",), by_mne("read_raw_ctf")),
    Format("FIL", ("_meg.bin",), by_mne("read_raw_fil")),
    Format("Artemis 123", (".bin",), by_mne("read_raw_artemis123"), _beside(".txt")),
    Format(
        "Neuralynx",
        ("",),
        by_mne("read_raw_neuralynx"),
        _holds("*.[nN][cC][sS]"),
        "neo",
    ),
    Format("4D Neuroimaging", ("",), native.read_bti, _is_bti),
    # These hold no EEG, but their channels can be named.
    Format("SNIRF", (".snirf",), by_mne("read_raw_snirf"), general=True),
    Format("NIRx", (".hdr",), by_mne("read_raw_nirx"), _beside(".wl1"), general=True),
    Format("BOXY", (".txt",), by_mne("read_raw_boxy"), begins(b"BOXY"), general=True),
    Format(
        "Hitachi",
        (".csv",),
        by_mne("read_raw_hitachi"),
        begins(b"Header\r", b"Header\n", b"Header,,"),
        general=True,
    ),
    Format(
        "EyeLink", (".asc",), by_mne("read_raw_eyelink"), begins(b"** "), general=True
    ),
    Format(
        "arrays",
        (".mat", ".npy", ".npz"),
        arrays.read,
        arrays.holds_signals,
        general=True,
    ),
    Format(
        "a table",
        (".csv", ".tsv", ".txt", ".asc", ".xlsx"),
        samples.read,
        roles.holds_samples,
        general=True,
    ),
)


def by_ending(path: Path) -> list[Format]:
    """Return the formats that have a file's ending, in any letter case."""
    return [kind for kind in FORMATS if path.name.lower().endswith(kind.endings)]


def format_of(path: Path, general: bool = True) -> Format | None:
    """Return the format in which a file is a recording, if it is one."""
    kinds = [kind for kind in by_ending(path) if general or not kind.general]
    return next((kind for kind in kinds if kind.fits(path)), None)


def is_mnes(path: Path) -> bool:
    """Tell whether MNE is what reads the files that have this ending."""
    named = [kind for kind in by_ending(path) if "" not in kind.endings]
    return bool(named) and not any(k.general or k.name == "XDF" for k in named)


def open_file(path: Path, reading: Reading) -> Opened:
    """Read a file by its format."""
    if path.is_file() and not path.stat().st_size:
        raise ValueError("it is empty")
    named = [kind for kind in by_ending(path) if "" not in kind.endings]
    # The only reader for an ending can best say what is wrong with a file.
    if len(named) == 1 and named[0].endings[0] in (".edf", ".fif", ".mat"):
        kind: Format | None = named[0]
    else:
        kind = format_of(path) or next(
            (k for k in named if k.read is samples.read), None
        )
    if kind is None:
        names = " or ".join(dict.fromkeys(other.name for other in named))
        raise ValueError(
            f"it is not a whole recording of {names}, as its ending suggests"
            if named
            else "its ending is not that of a known format"
        )
    if kind.needs and not find_spec(kind.needs):
        raise ValueError(
            f"files of {kind.name} need the package {kind.needs}. {INSTALL}"
        )
    ending = next(e for e in kind.endings if path.name.lower().endswith(e))
    if path.name.endswith(ending) or kind.name == "Nihon Kohden":
        return kind.read(path, reading)
    name = path.name[: -len(ending)] + ending  # most readers know only lower case
    links = Links({name: path} | kin(path))
    found = kind.read(links.folder / name, reading)
    found.held = found.held, links
    return found
