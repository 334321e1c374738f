"""The codes on stimulus channels, with the faults of real trigger lines taken out."""

import re
from collections.abc import Mapping
from typing import Any

import mne
import numpy as np

from .lines import Steps, pulses, whole_codes
from .log import Log, few
from .marks import Marks, breaks, marks, rules_out
from .tables import plain

# Formats without channel types give these as EEG. The looser names are only tried if
# the others give nothing.
TRIGGER = re.compile(r"(sti|stim|status|trig|trigger|marker|event|mk)s?[\s_]*\d*", re.I)
LOOSE = re.compile(
    r"trig|marker|^(trg|ttl|event|stimulus|digital)|stim.?(code|chan)", re.I
)
# A channel that sums the others, which then are its bits.
SUMS = ("STI101", "STI 014", "STI014", "UPPT001")
SETTLING = 0.002  # seconds within which a code's bits arrive
Event = tuple[int, int, int, int]  # sample, code, alias, length


def is_trigger(name: str, kind: str, named: str | None) -> bool:
    """Tell whether a channel may carry triggers; ``named`` is the user's choice."""
    if named:
        return plain(name) == plain(named)
    return kind == "stim" or bool(TRIGGER.fullmatch(name) or LOOSE.search(name))


def is_noise(samples: np.ndarray, n_times: int, sfreq: float) -> bool:
    """Tell whether events come too often, and too close together, to be meant."""
    if len(samples) < 20:
        return False
    close = np.mean(np.diff(samples) <= max(3, 0.01 * sfreq))
    return bool(close > 0.05 and len(samples) > n_times * min(0.3, 5 / sfreq))


def read_triggers(
    lines: Mapping[str, tuple[Any, str]],
    info: mne.Info,
    named: str | None,
    others: Marks,
    log: Log,
    where: str,
) -> tuple[Marks, list[str]]:
    """Return the markers of the trigger channels, and the channels that gave them.

    ``lines`` gives for each channel a Raw that holds it, and its name there. Where
    several channels carry triggers, a code is named ``channel/code``.
    """
    kinds = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    names = [name for name in lines if is_trigger(name, kinds.get(name, ""), named)]
    if named and not names and all(map(rules_out, others.table.marker)):
        raise ValueError(
            f"it has no channel {named!r} for `trigger`, only {few(lines, 70)}"
        )
    sums = [name for name in SUMS if name in names][:1]
    usual = [n for n in names if kinds.get(n) == "stim" or TRIGGER.fullmatch(n)]
    found: dict[str, np.ndarray] = {}
    every, tried = marks(), set()
    for group in (sums, usual, names):
        for name in [name for name in group if name not in tried]:
            tried.add(name)
            raw, own = lines[name]
            typed = raw.get_channel_types([raw.ch_names.index(own)]) == ["stim"]
            steps, rate = whole_codes(raw, own, typed), raw.info["sfreq"]
            events = _events(steps, name, rate, log, where) if steps else None
            if events is None and named:
                events = _events(pulses(raw, own), name, rate, log, where)
                if events is None:
                    raise ValueError(f"its channel {name} holds noise and no triggers")
                log.note(f"{name} is analogue, and each pulse is the marker 1.", where)
            if events is None:
                log.doubt(
                    f"{name} does not hold whole codes, so no markers are taken from "
                    "it. It may be analogue, noisy or resampled. To take its pulses "
                    "as markers, name it in `trigger`.",
                    where,
                )
            elif events:
                ratio = info["sfreq"] / rate
                found[name] = np.array(events) * [ratio, 1, 1, ratio]
            if steps and name.lower() == "status":
                every += breaks(_resumed(steps) * info["sfreq"] / rate)
        if found:
            break
    for name, table in found.items():
        at, codes, aliases, lengths = table.T
        prefix = f"{name}/" * (len(found) > 1)
        texts, also = (
            [f"{p}{c:.0f}" for c in v] for p, v in ((prefix, codes), ("", aliases))
        )
        every += marks(at, texts, lengths, aliases=also, coded=True)
    return every, list(found)


def _resumed(steps: Steps) -> np.ndarray:
    """Return where BioSemi raises bit 16, which it does when a pause ends."""
    flag = steps.recoded(steps.values >> 16 & 1)
    return flag.starts[(flag.values == 1) & (flag.starts > 0) & (flag.lengths > 1)]


def _events(
    line: Steps, name: str, sfreq: float, log: Log, where: str
) -> list[Event] | None:
    """Return a line's events; None if it holds noise."""
    # BioSemi keeps the amplifier's state above the 16 trigger bits, and Neuromag
    # reads the 16th as a sign.
    if name.lower() == "status" or line.rest >= 2**16 or line.values.min() < -255:
        line = line.recoded(line.values & 0xFFFF)
    codes = line.values
    stuck = int(np.bitwise_and.reduce(codes)) & 0xFF00 if codes.min() > 0 else 0
    stuck *= 2 * line.lengths[codes == stuck].sum() > line.end
    brief = max(1, round(SETTLING * sfreq))
    steps, merged = _settle(
        line.starts.tolist(), (codes - stuck).tolist(), line.lengths.tolist(), brief
    )
    if is_noise(np.array([at for at, code in steps if code]), line.end, sfreq):
        return None
    if stuck:
        log.note(f"{name} rests at {stuck}, which is taken off its codes.", where)
    if merged:
        log.note(
            f"The bits of some codes on {name} settle a sample or two apart. The "
            "brief values in between are not taken for markers.",
            where,
        )
    events, before = [], 0
    lengths = np.diff([at for at, _ in steps], append=line.end)
    for index, (at, code) in enumerate(steps):
        alias = code + stuck
        # Buttons use the upper byte, and may be down while a code comes or goes.
        if before and code == before & 0xFF != before and _rose_before(steps, index):
            before = code
            continue
        if before >= 256 and code & ~0xFF == before and code & 0xFF:
            alias = code & 0xFF
        if index == 0 and code and (len(steps) == 1 or steps[1][1]):
            if len(steps) > 1:
                log.note(
                    f"{name} begins at {code}, which is not taken for a marker.",
                    where,
                )
        elif code:
            events.append((at, code, alias, int(lengths[index])))
        before = code
    return events


def _rose_before(steps: list[tuple[int, int]], index: int) -> bool:
    """Tell whether the low byte was there before the last step too, or came in it."""
    return index > 1 and steps[index - 2][1] in (
        steps[index][1],
        steps[index - 1][1] & ~0xFF,
    )


def _settle(
    starts: list[int], values: list[int], lengths: list[int], brief: int
) -> tuple[list[tuple[int, int]], int]:
    """Return the steps without those that are only some bits of the next step."""
    steps, merged, i = [(starts[0], values[0])], 0, 1
    while i < len(starts):
        j = i
        while j < len(starts) - 1 and values[j] and lengths[j] <= brief:
            j += 1
        old, new = steps[-1][1], values[j]
        between = all(
            not value & ~(old | new) and not old & new & ~value for value in values[i:j]
        )
        # A brief code that is as long as its neighbours is a code.
        longest = max(lengths[i - 1] * bool(old), lengths[j] * bool(new))
        if j > i and between and longest > max(lengths[i:j]):
            steps.append((starts[i], new))
            merged, i = merged + 1, j + 1
        else:
            steps.extend(zip(starts[i : j + 1], values[i : j + 1], strict=True))
            i = j + 1
    return steps, merged
