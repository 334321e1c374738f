"""Where the channels lie, what they are called, and their unit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._inputs.layout import Layout
from .._inputs.montage import standard_positions, tidy
from .cautions import site_of
from .constants import FEWEST_FOR_LAPLACIAN, N_NEIGHBOURS

UNITS = {"eeg": (1e6, "µV"), "mag": (1e15, "fT"), "grad": (1e13, "fT/cm")}  # from SI


@dataclass(frozen=True, eq=False)
class Sites:
    """The n channels of a layout. Channel ``n + k`` is the Laplacian of channel k."""

    layout: Layout

    def __len__(self) -> int:
        return len(self.layout.ch_names)

    @cached_property
    def distances(self) -> np.ndarray | None:
        """The metres between EEG electrodes, or None where those are not known."""
        layout, positions = self.layout, self.layout.positions
        if not layout.scalp or set(layout.ch_types or ["eeg"]) != {"eeg"}:
            return None
        positions = (
            standard_positions(layout.ch_names) if positions is None else positions
        )
        distances = np.linalg.norm(positions[:, None] - positions, axis=2).round(6)
        known = np.count_nonzero(distances > 0) == len(self) * (len(self) - 1)
        return distances if known else None

    @cached_property
    def neighbours(self) -> np.ndarray | None:
        """Each electrode's nearest ones, where there are enough for a Laplacian."""
        if self.distances is None or len(self) < FEWEST_FOR_LAPLACIAN:
            return None
        return self.distances.argsort(axis=1, kind="stable")[:, 1 : 1 + N_NEIGHBOURS]

    def name(self, channel: int) -> str:
        """Return a channel's name in the usual spelling."""
        name = self.layout.ch_names[channel % len(self)]
        return tidy(name) if self.layout.scalp else name

    def landmark(self, channel: int) -> str:
        """Return a channel's 10-05 site, or "" if it is not on the scalp."""
        layout, index = self.layout, channel % len(self)
        position = None if layout.positions is None else layout.positions[index]
        return site_of(layout.ch_names[index], position) if layout.scalp else ""

    def unit(self, channel: int, size: float) -> tuple[float, str]:
        """Return the factor to a channel's usual unit, and that unit's name.

        Arrays can come in any unit. A signal's typical ``size`` shows whether it is SI.
        """
        types = self.layout.ch_types or ("eeg",)
        gain, name = UNITS.get(types[channel % len(types)], UNITS["eeg"])
        return (gain, name) if 0.01 < gain * size < 1e4 else (1.0, "data units")
