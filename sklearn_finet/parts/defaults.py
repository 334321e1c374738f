"""The parts that a stack has by default, and their names."""

from collections.abc import Sequence

import numpy as np

from .bands import filter_bank
from .base import PRIOR, Part
from .cosines import CosineTrials
from .csp import CSPPart
from .evoked import EvokedPart
from .lines import LinesPart
from .power import PowerPart
from .slow import SlowPart
from .spectrum import SpectrumPart
from .tangent import TangentPart

NAMES = ("evoked", "slow", "csp", "power", "tangent", "broadband", "spectrum", "lines")
FEW_CHANNELS = 8
LONG = 4.0  # s: a usual length of trials for rhythms


def choose_parts(
    wanted: Sequence[str | Part] | None, X: CosineTrials, pooled: bool
) -> list[Part]:
    """Return unfitted parts; a name stands for the default parts of that kind.

    ``pooled`` says that the trials come from several people.
    """
    wanted = NAMES if wanted is None else wanted
    if not isinstance(wanted, list | tuple) or not all(
        isinstance(item, Part) or item in NAMES for item in wanted
    ):
        raise ValueError(
            f"parts must be a list of parts, or of the names {list(NAMES)}; got "
            f"{wanted!r}."
        )
    fmax, few = float(X.freqs[-1]), X.coefs.shape[1] <= FEW_CHANNELS
    # Experimenters cut short trials for responses, and long ones for rhythms.
    halvings = round(float(np.clip(np.log2(LONG / X.duration), 0, 3)), 2)
    named: dict[str, list[Part]] = {
        "evoked": [EvokedPart()],
        "slow": [SlowPart(prior=PRIOR + halvings)],
        "csp": [
            CSPPart(
                band,
                prior=PRIOR - halvings / 2,
                n_segments=1 if few or pooled else 4,
                normalize=pooled,
            )
            for band in filter_bank(fmax)
        ],
        "power": [PowerPart()] if few else [],
        "tangent": [TangentPart()],
        "broadband": [TangentPart((1, fmax), penalty=20.0)] if pooled else [],
        "spectrum": [SpectrumPart()],
        "lines": [LinesPart()],
    }
    return [
        part
        for item in wanted
        for part in (named[item] if isinstance(item, str) else [item])
    ]
