"""The results of the analysis, as records that can be saved."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False, kw_only=True)
class Curves:
    """A measure at one channel for each class, with its pointwise 95% band.

    ``means`` and ``errors`` (the band's half width) are (classes, points).
    """

    axis: np.ndarray
    means: np.ndarray
    errors: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class Finding:
    """One row of the findings. ``Signatures.findings`` explains the columns.

    Attributes
    ----------
    time : float
        When the effect is strongest, in seconds from the event.
    covers : (boxes, 5)
        The parts of the map that the row stands for: whether each is phase-locked,
        and then its lowest and highest frequency and its first and last time.
    levels : (classes, channels)
        The measure in each class, in ``unit``. Its mean over classes is zero.
    pair : (int, int)
        The classes with the lowest and the highest level at ``channel``.
    shifted : bool
        Whether the difference is a shift in latency.
    laplacian : bool
        Whether the measure is that of the channel less the mean of its neighbours.
    spectrum, course : Curves
        The measure at ``channel`` over frequency and over time.
    """

    kind: str
    frequency: float
    fmin: float
    fmax: float
    channel: str
    tmin: float
    tmax: float
    time: float
    covers: np.ndarray
    pvalue: float = np.nan
    place_pvalue: float = np.nan
    n_subjects: int | None = None
    change: str = ""
    cautions: tuple[str, ...] = ()
    levels: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    unit: str = ""
    pair: tuple[int, int] = (0, 1)
    shifted: bool = False
    laplacian: bool = False
    spectrum: Curves | None = None
    course: Curves | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class EffectMap:
    """A tested map of what differs between trials, and the findings made from it.

    Attributes
    ----------
    kinds, levels : (cells,)
        Each cell's kind ("wave", "line" or "power") and the number of its resolution.
    boxes : (cells, 4)
        Its lowest and highest frequency, and its first and last time.
    z, pvalues : (cells,)
        Its statistic on the normal scale, and its p-value corrected over all cells.
        The p-values are NaN where no test is valid.
    ch_names, positions, scalp, ch_types
        The channels, as in ``Signatures``.
    classes : list of str
        The names of the findings' curves.
    permuted : str
        What changed places in the test, or "" where no test is valid.
    n_confounds : int
        How many columns of confounds were accounted for.
    """

    kinds: np.ndarray
    levels: np.ndarray
    boxes: np.ndarray
    z: np.ndarray
    pvalues: np.ndarray
    findings: list[Finding]
    ch_names: list[str]
    positions: np.ndarray | None
    scalp: bool
    ch_types: list[str] | None
    classes: list[str]
    permuted: str
    n_permutations: int
    n_subjects: int = 1
    n_confounds: int = 0
    cautions: tuple[str, ...] = ()
