"""What else an effect may be. These are rules of thumb, and no tests."""

import re

import numpy as np

from .._inputs.montage import canonical, standard_positions
from .constants import FEWEST_CYCLES, MUSCLE_FROM
from .extents import Extent

EYES = "may be eye movements"
MUSCLE = "may be muscle"
EDGE = "at an edge of the range, so it may lie beyond"
BRIEF = "too brief for a rhythm, so it may be a wave whose latency varies"
FEW_TRIALS = "its size rests on a few trials"
ONE_SUBJECT = "only one subject shows it clearly"
OPPOSITE = "other subjects show the opposite"

NEAR_EYES = re.compile(
    r"fp[12z]h?|nz|n[12]|af[p]?(z|\d+)h?|f(7|8|9|10)|ft(9|10)|.*eog.*"
)
RIM = re.compile(
    r"(af|f|ft|t|tp|p|po)(7|8|9|10)h?|fp[12z]|[oi][12z]|[am][12]|cb[12]|.*emg.*"
)
LANDMARKS = [
    *("fp1", "fpz", "fp2", "af7", "af3", "af4", "af8", "f7", "f3", "fz", "f4", "f8"),
    *("ft7", "fc5", "fc1", "fc2", "fc6", "ft8", "t7", "c5", "c3", "cz", "c4", "c6"),
    *("t8", "tp7", "cp5", "cp1", "cp2", "cp6", "tp8", "p7", "p3", "pz", "p4", "p8"),
    *("po7", "po3", "po4", "po8", "o1", "oz", "o2"),
]


def site_of(name: str, position: np.ndarray | None) -> str:
    """Return a scalp channel's 10-05 name, or else that of the nearest landmark."""
    name = canonical(canonical(name).split("-")[0].strip())  # of a pair, the first
    own, *landmarks = standard_positions([name, *LANDMARKS])
    if position is None or np.isfinite(own).all() or np.isnan(position).any():
        return name
    return LANDMARKS[np.linalg.norm(landmarks - position, axis=1).argmin()]


def of_extent(extent: Extent, site: str, low: float, high: float) -> list[str]:
    """Return the cautions on an effect at a site, in a search from low to high Hz.

    ``site`` is empty for a channel that is not on the scalp.
    """
    cautions, rhythm = [], extent.shape == "rhythm"
    fast = extent.frequency >= MUSCLE_FROM and extent.shape != "broadband"
    if NEAR_EYES.fullmatch(site) and not fast and extent.fmin < MUSCLE_FROM / 2:
        cautions.append(EYES)
    if site and not extent.phase_locked:
        # Muscle is broad, is strongest at high frequencies, and lies at the cap's rim.
        to_the_top = extent.fmax >= min(high - 3, 35) > MUSCLE_FROM
        only_fast = not rhythm and to_the_top and extent.fmin > MUSCLE_FROM / 2
        if only_fast or (RIM.fullmatch(site) and (fast or to_the_top)):
            cautions.append(MUSCLE)
    if rhythm and (extent.frequency >= high - 1 or 1 < low >= extent.frequency - 1):
        cautions.append(EDGE)
    if rhythm and extent.frequency * (extent.tmax - extent.tmin) < 1.5 * FEWEST_CYCLES:
        cautions.append(BRIEF)
    return cautions
