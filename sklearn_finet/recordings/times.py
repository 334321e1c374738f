"""Times as tables write them: in seconds or their parts, or as dates and hours."""

import warnings

import numpy as np
import pandas as pd

DAY = 86400.0  # seconds
SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6}


def seconds_of(texts: pd.Series) -> np.ndarray:
    """Return dates as seconds since 1970, and hours as seconds since midnight.

    A text that is neither gives NaN.
    """
    texts = texts.astype(str).str.strip().str.replace(r"(?<=:\d\d),", ".", regex=True)
    if texts.str.fullmatch(r"\d+:\d\d(:\d\d)?(\.\d+)?").mean() > 0.5:
        whole = texts.where(texts.str.count(":") == 2, "0:" + texts)
        seconds = pd.to_timedelta(whole, errors="coerce").dt.total_seconds()
        midnights = (seconds.ffill().diff() < -0.9 * DAY).cumsum()
        return (seconds + DAY * midnights).to_numpy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the order of day and month
        dates = pd.to_datetime(texts, errors="coerce", utc=True, format="ISO8601")
        if dates.isna().mean() > 0.5:
            dates = pd.to_datetime(texts, errors="coerce", utc=True)
    return (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()


def in_seconds(places: np.ndarray, n_times: int, sfreq: float) -> bool:
    """Tell whether the places of markers are seconds, where they might be samples.

    As samples, they would all lie in the very first part of the recording.
    """
    return len(places) > 3 and bool(
        (places[~np.isnan(places)] <= n_times / sfreq).all()
    )


def epoch_scale(value: float) -> float | None:
    """Return the unit, in seconds, if a number looks like a time since 1970."""
    return next((s for s in (1, 1e-3, 1e-6, 1e-9) if 9e8 < value * s < 4e9), None)
