"""The named frequency bands, and which frequencies a filter passes."""

import math
from typing import Any

# The FINet paper's bands, with delta from the MS-Sinc-ShallowNet paper. Hz.
BANDS = {
    "delta": (0.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, math.inf),
}


def in_passband(freqs: Any, passbands: Any) -> Any:
    """Return (F, filters): whether each filter passes each frequency."""
    return (freqs[:, None] >= passbands[:, 0]) & (freqs[:, None] <= passbands[:, 1])
