"""Small recordings as a lab might hand them over, for the reader's tests."""

import struct

import mne
import numpy as np

NAMES = ("F3", "Fz", "F4", "C3", "Cz", "C4")
SFREQ = 100.0
ONSETS = 200 + 150 * np.arange(8)  # samples
MARKS = ["T1", "T2"] * 4
EVENTS = {"left": "T1", "right": "T2"}
AS_IS = {"window": (0, 1), "band": None}


def make_raw(seed=0, names=NAMES, kinds="eeg", marks=MARKS, sfreq=SFREQ, first_samp=0):
    """Return 15 s of noise with a marker every 1.5 s."""
    noise = np.random.default_rng(seed).standard_normal((len(names), int(15 * sfreq)))
    info = mne.create_info(list(names), sfreq, kinds)
    raw = mne.io.RawArray(1e-5 * noise, info, first_samp)
    return raw.set_annotations(mne.Annotations(ONSETS[: len(marks)] / SFREQ, 0, marks))


def add(raw, name, values, kind="eeg"):
    """Add one channel."""
    info = mne.create_info([name], raw.info["sfreq"], kind)
    extra = mne.io.RawArray(np.array([values], float), info, raw.first_samp)
    return raw.add_channels([extra], force_update_info=True)


def write(raw, path):
    """Save in the format that the name asks for."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".fif":
        raw.save(path, fmt="double")
    else:
        raw.export(path)
    return path


def slices(raw, starts=ONSETS, picks=NAMES):
    """Return one second from each start, cut by hand."""
    data = raw.get_data(list(picks))
    return np.array([data[:, at : at + 100] for at in starts])


def write_xdf(raw, path, offset=0.0, lost=()):
    """Save as XDF. The markers' clock is ``offset`` behind; ``lost`` is left out."""

    def chunk(tag, content):
        return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content

    def stream(number, about, samples, offset):
        key = struct.pack("<I", number)
        head = "".join(f"<{name}>{value}</{name}>" for name, value in about.items())
        body = b"".join(struct.pack("<Bd", 8, t - offset) + v for t, v in samples)
        return (
            chunk(2, key + f"<info>{head}</info>".encode())
            + chunk(3, key + struct.pack("<BI", 4, len(samples)) + body)
            + b"".join(chunk(4, key + struct.pack("<dd", t, offset)) for t in (0, 99))
        )

    channel = "<channel><label>{}</label><unit>microvolts</unit></channel>"
    listed = "".join(map(channel.format, raw.ch_names))
    keys = "name", "type", "channel_count", "nominal_srate", "channel_format", "desc"
    eeg = (
        "amp",
        "EEG",
        len(raw.ch_names),
        SFREQ,
        "float32",
        f"<channels>{listed}</channels>",
    )
    cues = "cues", "Markers", 1, 0, "string", ""
    rows = (1e6 * raw.get_data().T).astype("<f4")
    samples = [
        (50 + i / SFREQ, r.tobytes()) for i, r in enumerate(rows) if i not in lost
    ]
    notes = zip(raw.annotations.onset, raw.annotations.description, strict=True)
    texts = [
        (50 + onset, bytes([1, len(text)]) + text.encode()) for onset, text in notes
    ]
    path.write_bytes(
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version></info>")
        + stream(1, dict(zip(keys, eeg, strict=True)), samples, 0.0)
        + stream(2, dict(zip(keys, cues, strict=True)), texts, offset)
    )
    return path
