"""The parts that a stack has by default, and their names."""

from collections.abc import Sequence

import numpy as np

from .bands import filter_bank
from .base import Part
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
    # Experimenters cut short trials for responses, and long ones for rhythms.
    length, fmax = float(np.clip(np.log2(X.duration), -1, 2)), float(X.freqs[-1])
    rhythm = length / 2 - 1
    few = X.coefs.shape[1] <= FEW_CHANNELS
    named: dict[str, list[Part]] = {
        "evoked": [EvokedPart(prior=-2 - length)],
        "slow": [SlowPart(prior=-1 - length)],
        # The alpha and beta bands hold an effect more often than the others.
        "csp": [
            CSPPart(
                band,
                prior=rhythm - (3 if 7 <= band[0] <= 23 else 4),
                n_segments=1 if few or pooled else 4,
                normalize=pooled,
            )
            for band in filter_bank(fmax)
        ],
        "power": [PowerPart(prior=rhythm - 3)] * few,
        "tangent": [TangentPart(prior=rhythm - 2)],
        "broadband": [TangentPart((1, fmax), prior=-4.5, penalty=20.0)] * pooled,
        "spectrum": [SpectrumPart()],
        "lines": [LinesPart()],
    }
    return [
        part
        for item in wanted
        for part in (named[item] if isinstance(item, str) else [item])
    ]
