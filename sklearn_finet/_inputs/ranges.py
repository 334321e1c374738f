"""The highest frequency that is looked at, unless the user sets one."""

from collections.abc import Iterable

from .sources import INTRACRANIAL

USUAL_MAINS = 50.0  # Hz; the lower of the two that exist
MAINS_MARGIN = 2.0  # Hz
HIGH_GAMMA = 200.0  # Hz


def default_fmax(
    sfreq: float, ch_types: Iterable[str] | None = None, mains: float | None = None
) -> float:
    """Return the upper end of the default frequency range, in Hz.

    Intracranial recordings include high gamma. All others reach to just below the
    mains frequency, which is taken to be 50 Hz if it is not known. The result is
    never above the Nyquist frequency, and may equal it.
    """
    if INTRACRANIAL.intersection(ch_types or ()):
        return min(HIGH_GAMMA, sfreq / 2)
    return min(max(mains or 0, USUAL_MAINS) - MAINS_MARGIN, sfreq / 2)
