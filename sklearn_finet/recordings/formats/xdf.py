"""XDF, as Lab Streaming Layer records it: streams that each have their own clock."""

import logging
import re
from collections import Counter
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..clock import Clock, follow
from ..log import few
from ..marks import Marks, breaks, marks
from ..numbers import as_text
from .records import Opened, Reading, from_samples

Stream = dict[str, Any]
BRAIN = {"eeg": "eeg", "exg": "eeg", "ecog": "ecog", "seeg": "seeg", "ieeg": "seeg"}
MARKERS = re.compile("marker|event|trig|stim", re.I)
KINDS = {"eog|eye": "eog", MARKERS.pattern + "|trg": "stim"}


def read(path: Path, reading: Reading) -> Opened:
    """Read the stream of EEG, and place the markers of all other streams on it."""
    streams = [stream for stream in _load(path, reading) if len(stream["time_stamps"])]
    main = _choose(streams, reading)
    rate = reading.options.rate or float(_said(main, "nominal_srate"))
    insist = reading.options.rate is not None
    grid = follow(main["time_stamps"], rate, reading.log, reading.name, None, insist)
    data = grid.fill(main["time_series"].T)
    raw = from_samples(data, *_channels(main), grid.clock.sfreq, reading)
    others = [stream for stream in streams if stream is not main]
    if unused := [_said(s, "name") for s in others if not _holds_markers(s)]:
        reading.note(f"Streams left out: {few(unused)}.")
    found = _markers(list(filter(_holds_markers, others)), grid.clock, reading)
    return Opened(raw, found + breaks(grid.breaks), grid.clock)


def _load(path: Path, reading: Reading) -> list[Stream]:
    import pyxdf

    logger, heard = logging.getLogger("pyxdf"), BufferingHandler(100)
    heard.setLevel(logging.ERROR)
    logger.addHandler(heard)
    try:
        # pyxdf applies the clock offsets. Its smoothing would hide dropped samples.
        streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    finally:
        logger.removeHandler(heard)
    if heard.buffer:
        reading.doubt("Parts of the file are damaged, and are passed over.")
    return streams


def _said(stream: Stream, key: str) -> str:
    return _child(stream["info"], key) or ""


def _child(node: Any, key: str) -> Any:
    return (node.get(key) or [None])[0] if isinstance(node, dict) else None


def _holds_markers(stream: Stream) -> bool:
    text = _said(stream, "channel_format") == "string"
    return text or bool(MARKERS.search(_said(stream, "type") or _said(stream, "name")))


def _choose(streams: list[Stream], reading: Reading) -> Stream:
    listed = (
        few(f"{_said(s, 'name')!r} ({_said(s, 'type')})" for s in streams) or "none"
    )
    signals = [stream for stream in streams if not _holds_markers(stream)]
    if wanted := reading.options.variable:
        found = [stream for stream in signals if _said(stream, "name") == wanted]
    else:
        found = [stream for stream in signals if _said(stream, "type").lower() in BRAIN]
        if not found and len(signals) == 1:
            reading.doubt(
                f"No stream is typed as EEG, so the only signal is read: {listed}."
            )
            found = signals
    if len(found) != 1:
        raise ValueError(
            f"{len(found) or 'none'} of its streams could be the EEG. Those with "
            f"samples are {listed}. Name one in `variable`"
        )
    return found[0]


def _channels(stream: Stream) -> tuple[list[str], list[str], list[str]]:
    """Return each channel's name, type and unit."""
    n = stream["time_series"].shape[1]
    listed = (_child(_child(stream["info"], "desc"), "channels") or {}).get(
        "channel", []
    )
    listed = listed if len(listed) == n else [{}] * n
    names = [_child(c, "label") or str(i) for i, c in enumerate(listed, 1)]
    kinds = []
    for channel in listed:
        said = (_child(channel, "type") or _said(stream, "type")).lower()
        other = next((k for p, k in KINDS.items() if re.search(p, said)), "misc")
        kinds.append(BRAIN.get(said, other if _child(channel, "type") else "eeg"))
    return names, kinds, [_child(channel, "unit") or "" for channel in listed]


def _markers(streams: list[Stream], clock: Clock, reading: Reading) -> Marks:
    rows = []
    for stream in streams:
        regular, before = float(_said(stream, "nominal_srate") or 0) > 0, None
        for time, values in zip(
            stream["time_stamps"], stream["time_series"], strict=True
        ):
            text = "/".join(filter(None, map(as_text, values)))
            # A stream with a fixed rate repeats its state, and rests at 0.
            if text and not (regular and text in (before, "0")):
                rows.append((time, text, _said(stream, "name")))
            before = text
    table = pd.DataFrame(sorted(rows), columns=["time", "text", "stream"])
    sources = Counter(text for text, _ in {row[1:] for row in rows})
    texts = [f"{name}/{t}" if sources[t] > 1 else t for _, t, name in table.to_numpy()]
    samples = clock.place(table.time.to_numpy(float))
    if lost := np.isnan(samples).sum():
        reading.doubt(f"Markers set during pauses are left out: {lost}.")
    fields = table[["stream"]] if len(streams) > 1 else None
    return marks(samples, texts, fields=fields).where(~np.isnan(samples))
