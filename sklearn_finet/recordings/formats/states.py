"""Markers from a column that has a value for each sample."""

import re

import numpy as np
import pandas as pd

from ..marks import Marks, marks
from ..numbers import MISSING, as_text, with_point
from ..tables import plain
from ..triggers import is_noise
from .records import Reading

STATE = re.compile(r"labels?|class|condition|stage|state|target|eyedetection")


def of_columns(
    columns: dict[str, pd.Series],
    samples: np.ndarray,
    mark: str,
    sfreq: float,
    reading: Reading,
) -> Marks:
    """Return a marker wherever a column takes a new value."""
    found = {}
    for name, column in columns.items():
        spelled = {
            c: as_text(with_point(as_text(c), mark)) for c in column.dropna().unique()
        }
        texts = column.astype(object).map(spelled).fillna("").to_numpy(object)
        starts = np.flatnonzero(np.r_[True, texts[1:] != texts[:-1]])
        lengths = np.diff(np.r_[samples[starts], samples[-1] + 1])
        # In a column of states, such as eyes open or closed, 0 is a state too.
        lasting = (lengths > 1)[texts[starts] != "0"]
        state = bool(STATE.fullmatch(plain(name)) and 2 * lasting.sum() > len(lasting))
        rest = MISSING | {name.lower()} | (set() if state else {"0", "-0"})
        real = np.array([text.lower() not in rest for text in texts[starts]])
        at = samples[starts][real]
        if is_noise(at, samples[-1] + 1, sfreq):
            reading.doubt(
                f"{name} changes as fast as noise, so it gives no markers. To take its "
                "pulses as markers, name it in `trigger`."
            )
        elif len(at):
            # OpenViBE joins the codes of one sample with colons.
            codes = [
                text.split(":") if name == "Event Id" else [text]
                for text in texts[starts][real]
            ]
            counts = list(map(len, codes))
            at, lengths = at.repeat(counts), lengths[real].repeat(counts)
            found[name] = at, np.concatenate(codes), lengths, state
    every = marks()
    for name, (at, texts, lengths, state) in found.items():
        named = [f"{name}/{text}" for text in texts] if len(found) > 1 else texts
        every += marks(at, named, lengths, coded=not state)
    return every
