"""The stack as format 2 stored it. It is kept so that those files open."""

from dataclasses import dataclass

import numpy as np

from .base import Part
from .stack import Stack


@dataclass(frozen=True, eq=False)
class Total:
    """Parts whose own ``weights_`` include their weight in the stack."""

    parts: list[Part]
    intercept: np.ndarray

    def as_stack(self) -> Stack:
        """Return the stack that gives the same output."""
        return Stack(self.parts, np.ones(len(self.parts)), self.intercept)
