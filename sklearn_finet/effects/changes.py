"""What differs at a finding's channel, in words, with its size and interval."""

from dataclasses import dataclass

import numpy as np

from ..inference.conventions import ALPHA
from .places import Comparison

MOST_NAMED = 6  # of more classes, the pairs that differ are only counted
PER_VALUE = "for each standard deviation of the value"
UNDETERMINED = "but the place and direction are not determined"


@dataclass(frozen=True)
class Words:
    """The names of the classes, or None for values, and the unit of the signals.

    ``gain`` turns the user's numbers into that unit. Without a valid test, there are
    no intervals.
    """

    classes: tuple[str, ...] | None
    gain: float
    unit: str
    tested: bool

    def name(self, index: int) -> str:
        """Name a class in a sentence, where a bare number would read as an amount."""
        name = (self.classes or ("lower values", "higher values"))[index]
        return name if any(map(str.isalpha, name)) else f"class {name}"

    def of_signal(self, compared: Comparison, channel: int) -> str:
        """Describe a difference of the mean signal."""
        low, high = compared.pair(channel)
        size, *ends = (self.number(v) for v in compared.interval(channel, low, high))
        amount = f"{size} {self.unit}"
        return self._told("the mean signal", amount, ends, compared, channel)

    def of_power(self, compared: Comparison, channel: int) -> str:
        """Describe a difference of log power, in percent."""
        low, high = compared.pair(channel)
        way = 1 if self.classes is None and high else -1
        logs = np.clip(compared.interval(channel, low, high), -50, 50)  # no overflow
        size, *ends = (_percent(way * np.expm1(way * log)) for log in logs)
        return self._told("power", size, ends, compared, channel)

    def of_correlation(self, compared: Comparison, pair: int, sites: list[str]) -> str:
        """Describe a change of coupling between two channels."""
        low, high = compared.pair(pair)
        size, *ends = (f"{v:.2f}" for v in compared.interval(pair, low, high))
        what = "the correlation of {} with {}".format(*sites)
        told = self._told(what, size, ends, compared, pair)
        return f"{told}, and their power differs less, as in a change of coupling"

    def of_line(self, compared: Comparison, channel: int, frequency: float) -> str:
        """Describe a steady-state response at one frequency."""
        low, high = compared.pair(channel)
        a, b = (self.number(abs(compared.levels[k, channel])) for k in (high, low))
        size, *ends = (self.number(v) for v in compared.interval(channel, low, high))
        interval = ", with a 95% interval of {} to {}".format(*ends) * self.tested
        return (
            f"at {frequency:.1f} Hz with an amplitude of {a} {self.unit} in "
            f"{self.name(high)} and {b} {self.unit} in {self.name(low)} (they differ "
            f"by {size}{interval})"
        )

    def of_latency(self, sizes: tuple[float, ...], early: int, late: int) -> str:
        """Describe a wave that comes later in one class; the sizes are in seconds."""
        size, *ends = (f"{1000 * value:.0f}" for value in sizes)
        if self.classes is None:
            way = "later" if late else "earlier"
            text = f"the wave comes {size} ms {way} {PER_VALUE}"
        else:
            text = (
                f"the wave comes {size} ms later in {self.name(late)} than in "
                f"{self.name(early)}"
            )
        return text + self._interval(ends)

    def undetermined(self, phase_locked: bool, n_classes: int) -> str:
        """Say that something differs, where the test of place has not passed."""
        what = "the mean signal" if phase_locked else "power"
        if self.classes is None:
            return f"{what} goes with the value, {UNDETERMINED}"
        which = ", and neither is which classes differ" * (n_classes > 2)
        return f"{what} differs between the classes, {UNDETERMINED}{which}"

    def number(self, value: float) -> str:
        """Write a size in the signals' unit."""
        value *= self.gain
        return f"{value:.1f}" if 1 <= abs(value) < 1e4 else f"{value:.2g}"

    def _told(
        self, what: str, size: str, ends: list[str], compared: Comparison, channel: int
    ) -> str:
        low, high = compared.pair(channel)
        if self.classes is None:
            way = "rises" if high else "falls"
            text = f"{what} {way} by {size} {PER_VALUE}"
            return text + self._interval(ends)
        text = f"{what} is {size} lower in {self.name(low)} than in {self.name(high)}"
        return text + self._interval(ends) + self._pairs(compared, channel)

    def _interval(self, ends: list[str]) -> str:
        return " (95% interval {} to {})".format(*ends) * self.tested

    def _pairs(self, compared: Comparison, channel: int) -> str:
        """Say which of more than two classes differ."""
        levels = compared.levels[:, channel]
        if len(levels) == 2 or not self.tested:
            return ""
        order = np.argsort(levels)
        above = {
            a: [b for b in order[k + 1 :] if compared.pvalue(channel, a, b) <= ALPHA]
            for k, a in enumerate(order)
        }
        if len(levels) > MOST_NAMED:
            n_pairs = len(levels) * (len(levels) - 1) // 2
            n_differ = sum(map(len, above.values()))
            return f"; {n_differ} of the {n_pairs} pairs of classes differ"
        told = [
            f"{self.name(a)} is lower than {' and '.join(map(self.name, others))}"
            for a, others in above.items()
            if others
        ]
        return f"; by the test of each pair, {', and '.join(told)}"


def _percent(share: float) -> str:
    return f"{share:.1%}" if share > 0.985 and share < 1 else f"{share:.0%}"
