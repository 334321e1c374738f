"""Which channels are the brain's: by type, by name and by what they hold."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._inputs.montage import match, standard_positions
from .._inputs.sources import BRAIN_CHANNELS, EXTRACRANIAL, MEG
from .log import Log, few
from .triggers import TRIGGER

CONTACTS = ("ecog", "seeg", "dbs")
# Names that mean the same inside the skull and out.
NEVER_BRAIN = {
    "EOG": r"eog|^(eeg )?eye|blink",
    "EMG": r"emg|\bchin|\bsubment",
    "ECG": r"ecg|ekg",
    "a trigger or counter": rf"^{TRIGGER.pattern}$|marker|trigger|count|photic|"
    r"^(time|sample|packet|package|index|battery|validation|interpolated)",
    "another sensor": r"resp|pleth|s[pa]o2|pulse|gyro|accel|thorax|abdo|airflow|snor",
}
# These may also name an electrode's contacts.
NOT_SCALP = {
    "EOG": r"^(eeg )?([lr]oc|[lr]?[vh]eo[lru]?)\b",
    "an external electrode": r"^(exg|aux|bip|erg|ext|misc|other|ana|analog(ue)?|adc|"
    r"ain|dig|din)([\s_.-]|\d|$)|[\s_]aux$|^(auxil|digital|not used|unused|ref_eeg)",
    "one reference against another": r"^(eeg )?[am][12]-[am][12]$",
    "another sensor": r"^(pol )?(gsr|eda|ppg|temp|hr|dc\d+|acc|[xyz]_dir|mag[xyz]|cq_|"
    r"raw_cq|photo|audio|force|ibi|bursts|suppr|plet|light|sound|mic\b|micro|diode|"
    r"stimtrak|scr\b|skin|breath|flow|nasal|chest|body|position|co2|etco2|pupil|gaze|"
    r"joystick|button|dynamo|grip|gonio|imped|rssi|ttl|trg|stimulus|event|"
    r"\$|(cq|eq|pow|pm|mot|mc|fe)\.|(delta|theta|alpha|beta|gamma|hsi)_)",
}


@dataclass
class Choice:
    """The channels to decode, and why not the others."""

    names: list[str]
    types: dict[str, str]  # of the names
    left_out: dict[str, str]
    pool: list[str]  # to load: also those that a projector needs
    named: list[str]
    eyes: list[str]  # the good EOG channels that are not decoded
    eog: list[str] = field(default_factory=list)  # those of them that are kept
    keeps_flat: bool = False

    @property
    def kind(self) -> str:
        return " and ".join(sorted(set(self.kinds())))

    def kinds(self) -> list[str]:
        return [self.types[name] for name in self.names]

    def keep_eog(self) -> None:
        self.eog = list(self.eyes)
        self.left_out = {n: r for n, r in self.left_out.items() if n not in self.eog}

    def leave_out(self, name: str, reason: str) -> None:
        self.pool.remove(name)
        if name in self.names:
            self.names.remove(name)
            self.left_out[name] = reason


def find(patterns: Sequence[str], info: mne.Info) -> dict[str, list[str]]:
    """Return the channels that each name, or pattern such as ``C*``, stands for."""
    if not patterns:
        return {}
    names = info.ch_names
    scalp = not set(CONTACTS) & set(info.get_channel_types())
    found = {}
    for pattern in patterns:
        spelled = [names[i] for i in match([pattern], names, scalp).values()]
        like = [name for name in names if fnmatchcase(name.lower(), pattern.lower())]
        found[pattern] = spelled or like
    return found


def choose(
    info: mne.Info,
    channels: Sequence[str],
    exclude: Sequence[str],
    log: Log,
    where: str,
) -> Choice:
    """Choose by type and name. A channel that the user names needs neither to fit."""
    kinds = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    for name in kinds:
        prefix = re.match(r"(ecog|seeg|dbs)(?![a-z])", name, re.I)
        if prefix and kinds[name] == "eeg":
            kinds[name] = prefix[1].lower()
    reasons = {name: reason_against(name, kind) for name, kind in kinds.items()}
    if all(reasons.values()):  # OpenBCI calls its EEG channels EXG
        reasons |= {
            n: "" for n in kinds if kinds[n] == "eeg" and n[:3].upper() == "EXG"
        }
    types = [entry for entry in channels if entry in BRAIN_CHANNELS]
    found = find([entry for entry in channels if entry not in types], info)
    if absent := [entry for entry, names in found.items() if not names]:
        raise ValueError(
            f"{where} has no channel {few(map(repr, absent))}, or several that are "
            f"spelled alike. It has {few(info.ch_names, 70)}. Every file needs each "
            "channel that is asked for, or that the model was trained on."
        )
    named = list(dict.fromkeys(name for names in found.values() for name in names))
    reasons |= dict.fromkeys(named, "")
    reasons |= dict.fromkeys(info["bads"], "marked bad")
    reasons |= {n: "excluded" for names in find(exclude, info).values() for n in names}
    good = [name for name in kinds if not reasons[name]]
    names = [name for name in named if not reasons[name]]
    names += [name for name in good if kinds[name] in types and name not in names]
    if not channels and good:
        families = Counter(_family(kinds[name]) for name in good)
        family = families.most_common(1)[0][0]
        names = [name for name in good if _family(kinds[name]) == family]
        others = {n: f"{kinds[n]}, beside {family}" for n in good if n not in names}
        reasons |= others
        if others:
            log.doubt(
                f"There are {' and '.join(families)} channels, and {family} is used. "
                f"To use another type, give it as `channels`: {kinds[[*others][0]]}.",
                where,
            )
    left_out = {name: reason for name, reason in reasons.items() if reason}
    if channels:
        left_out = {
            n: r for n, r in left_out.items() if n in named or kinds[n] in types
        }
    if not names:
        raise ValueError(
            f"{where} has no good EEG channel, nor MEG or intracranial ones "
            f"({explain(left_out) or few(sorted(set(kinds.values())))}). Name those "
            "to use in `channels`."
        )
    given = _types([kinds[name] for name in names], log, where)
    eyes = [n for n in kinds if reasons[n] in ("typed eog", "EOG, by name")]
    needed = {
        n for p in info["projs"] if not p["active"] for n in p["data"]["col_names"]
    }
    pool = names + [name for name in good if name in needed and name not in names]
    chosen = dict(zip(names, given, strict=True))
    return Choice(list(names), chosen, left_out, pool, named, eyes)


def screen(choice: Choice, counts: pd.DataFrame) -> None:
    """Leave out what is no signal, by each channel's known, up and down samples."""
    # A signal goes down as often as up. Counters and triggers do not.
    known, up, down = (counts[key].to_dict() for key in ("known", "up", "down"))
    moves = {name: min(up[name], down[name]) for name in known}
    most_known, most_moves = (max(n[k] for k in choice.pool) for n in (known, moves))
    choice.eog = [n for n in choice.eog if moves[n] and known[n] >= most_known]
    for name in list(choice.pool):
        if known[name] <= 0.8 * most_known:
            choice.leave_out(name, "NaN")
        elif not up[name] and not down[name]:
            if not choice.keeps_flat:
                choice.leave_out(name, "flat")
        elif moves[name] < max(1, 0.2 * most_moves) and name not in choice.named:
            choice.leave_out(name, "a counter, a trigger or mostly flat")


def new_info(
    like: mne.Info, names: Sequence[str], kinds: Sequence[str], sfreq: float
) -> mne.Info:
    """Return an Info of these channels that keeps the places of the sensors."""
    info = mne.create_info(list(names), sfreq, list(kinds))
    info["dev_head_t"], info["line_freq"] = like["dev_head_t"], like["line_freq"]
    old = {channel["ch_name"]: channel for channel in like["chs"]}
    for new, kind in zip(info["chs"], kinds, strict=True):
        if kind not in CONTACTS and new["ch_name"] in old:
            new["loc"] = old[new["ch_name"]]["loc"].copy()
            if kind in MEG:
                new["coil_type"] = old[new["ch_name"]]["coil_type"]
    return info


def doubt_names(info: mne.Info, log: Log) -> None:
    """Name the channels typed as EEG that may be something else."""
    names = np.array(info.ch_names, object)
    unknown = np.isnan(standard_positions(info.ch_names)[:, 0])
    unknown &= np.isnan(positions(info)[:, 0])
    shafts = Counter(re.sub(r"\d+.*", "", name) for name in names[unknown])
    if 0 < unknown.mean() <= 0.4:
        log.doubt(
            f"Decoded as EEG, but not named as scalp sites: {few(names[unknown])}. If "
            "they are something else, name them in `exclude`."
        )
    elif unknown.any() and sum(count > 3 for count in shafts.values()) > 1:
        log.doubt(
            f"{few(names[unknown], 3)} are typed as EEG, but have no place on the "
            "scalp. If they are contacts in the brain, set `intracranial`. If they are "
            "a cap's, set `montage`."
        )


def positions(info: mne.Info) -> np.ndarray:
    """Return the file's own positions, (channels, 3); NaN where it has none."""
    places = np.array([channel["loc"][:3] for channel in info["chs"]])
    return np.where(places.any(axis=1, keepdims=True), places, np.nan)


def explain(left_out: dict[str, Any]) -> str:
    """List channels by their reason."""
    return "; ".join(
        f"{few(name for name in left_out if left_out[name] == reason)} ({reason})"
        for reason in dict.fromkeys(left_out.values())
    )


@lru_cache(4096)
def reason_against(name: str, kind: str) -> str:
    """Return why a channel is not the brain's, by its type or its name; else ''."""
    if kind not in BRAIN_CHANNELS:
        return f"typed {kind}"
    for patterns in (NEVER_BRAIN, NOT_SCALP if kind == "eeg" else {}):
        for what, pattern in patterns.items():
            if re.search(pattern, name.strip(), re.I):
                return f"{what}, by name"
    return ""


def _family(kind: str) -> str:
    if kind in EXTRACRANIAL:
        return "EEG or MEG"
    return "intracranial" if kind in CONTACTS else kind


def _types(kinds: list[str], log: Log, where: str) -> list[str]:
    """Return the types that the chosen channels get."""
    kinds = [kind if kind in BRAIN_CHANNELS else "eeg" for kind in kinds]
    counts = Counter(kinds)
    if len(counts) == 1 or set(counts) <= EXTRACRANIAL:
        return kinds
    if not set(counts) <= {"eeg", *CONTACTS}:
        raise ValueError(
            f"The chosen channels of {where} are {' and '.join(counts)}, which cannot "
            "be decoded together. Give `channels` of one type."
        )
    kind = max((kind for kind in counts if kind != "eeg"), key=counts.__getitem__)
    log.note(f"{' and '.join(counts)} channels are used together, as {kind}.", where)
    return [kind] * len(kinds)
