"""Several subjects' trials as one set, on the channels that they share."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._inputs.layout import UNIT_RATIO
from .._inputs.montage import match
from .._inputs.sources import is_epochs, unpack
from .._inputs.targets import WINDOW_FORMS, pack_targets, unpack_targets
from ..inference.dependence import overlaps
from .controls import eog_names
from .question import Question
from .subjects import Subject, is_table


class Form(NamedTuple):
    """What subjects must have in common to be pooled, and their typical amplitude."""

    facts: dict[str, Any]
    amplitude: float = 1.0


def form_of(subject: Subject, classify: bool, all_classes: bool) -> Form:
    """Describe a subject, and refuse trials that would spoil everyone's fits."""
    X = subject.X
    facts: dict[str, Any] = {}
    if classify and all_classes:
        facts["the classes"] = str(np.unique(subject.y).tolist())
    if not classify:
        trials, form = unpack_targets(subject.y)
        facts["a number of outputs of"] = len(trials[0])
        facts["one target a"] = "trial" if form in WINDOW_FORMS else "sample"
        if isinstance(subject.y, pd.DataFrame):
            facts["the outputs"] = str(list(subject.y))
    if isinstance(X, pd.DataFrame):
        return Form({"data in": "a DataFrame"} | facts)
    if is_table(X):
        return Form({"data in": f"a table of {X.shape[1]} features"} | facts)
    source = unpack(X)
    deviations = np.array([np.std(trial, axis=1) for trial in source.data])
    if len(bad := np.flatnonzero(~np.isfinite(deviations).all(axis=1))):
        raise ValueError(f"X contains NaN or infinity in trial {bad[0]}. Drop it.")
    signal: dict[str, Any] = {"data in": f"arrays of {source.n_channels} channels"}
    if source.sfreq is not None and source.tmin is not None:
        signal = {
            "data in": "Epochs",
            "a rate (Hz) of": round(source.sfreq, 3),
            "a start (s) at": round(source.tmin, 3),
        }
    if facts.get("one target a") != "sample":
        signal["a length (samples) of"] = source.data[0].shape[1]
    return Form(signal | facts, float(np.median(deviations)))


def misfits(forms: dict[str, Form]) -> dict[str, str]:
    """Return why some subjects cannot be pooled with the most."""
    if not forms:
        return {}
    counts = Counter(tuple(form.facts.items()) for form in forms.values())
    usual = dict(counts.most_common(1)[0][0])
    amplitudes = [form.amplitude for form in forms.values() if form.facts == usual]
    typical = np.quantile(amplitudes, 0.5, method="higher")
    reasons = {}
    for name, (facts, amplitude) in forms.items():
        if differing := [k for k in usual if facts.get(k) != usual[k]]:
            what, own, others = (
                differing[0],
                facts.get(differing[0]),
                usual[differing[0]],
            )
        elif not typical / UNIT_RATIO <= amplitude <= typical * UNIT_RATIO:
            what, own, others = "an amplitude of", f"{amplitude:.3g}", f"{typical:.3g}"
        else:
            continue
        reasons[name] = (
            f"It has {what} {own}, and most subjects {others}. Subjects that train "
            "together must be prepared alike."
        )
    return reasons


def pool(
    subjects: dict[str, Subject], classify: bool, question: Question
) -> tuple[Subject, list[str]]:
    """Return all trials, grouped by person, and a sentence on lost channels.

    ``subjects`` is emptied, so that each one's memory is free once they are copied.
    """
    parts = {name: subject.X for name, subject in subjects.items()}
    people = np.repeat(list(subjects), [len(s.y) for s in subjects.values()])
    y = _join_targets([subject.y for subject in subjects.values()], classify)
    table = pd.concat(
        [s.table[question.columns] for s in subjects.values()], ignore_index=True
    )
    subjects.clear()
    X: Any
    first, notes = next(iter(parts.values())), list[str]()
    if isinstance(first, pd.DataFrame):
        names = [name for name in first if all(name in p for p in parts.values())]
        notes = _lost("features", names, {k: list(p) for k, p in parts.items()})
        X = pd.concat([part[names] for part in parts.values()], ignore_index=True)
    elif is_table(first):
        X = np.concatenate(list(parts.values()))
    elif is_epochs(first) or is_epochs(first[0]):
        X, notes = _join_epochs(parts, question.eyes)
    else:
        X = _stack((unpack(parts.pop(name)).data for name in list(parts)), len(people))
    return Subject(X, y, people, True, table), notes


def _join_targets(parts: list[Any], classify: bool) -> Any:
    if classify:
        return np.concatenate([np.ravel(part) for part in parts])
    if isinstance(parts[0], pd.DataFrame):
        return pd.concat(parts, ignore_index=True)
    unpacked = [unpack_targets(part) for part in parts]
    return pack_targets([t for trials, _ in unpacked for t in trials], unpacked[0][1])


def _join_epochs(parts: dict[str, Any], eyes: bool) -> tuple[Any, list[str]]:
    """Return the channels that all have, in the first subject's order and spelling."""
    import mne

    first = next(iter(parts.values()))
    model, places, listed, order = unpack(first), {}, {}, list[int]()
    for name, part in parts.items():
        source = unpack(part)
        listed[name] = source.ch_names or ()
        places[name] = match(model.ch_names or (), listed[name], model.scalp)
        onsets = part.events[:, 0] if is_epochs(part) else range(len(source.data))
        order += list(len(order) + np.argsort(np.argsort(onsets)))  # as recorded
    names = [n for n in model.ch_names or () if all(n in p for p in places.values())]
    notes, eog = _lost("channels", names, listed), []
    if eyes and all(map(is_epochs, parts.values())):
        own = [eog_names(part) for part in parts.values()]
        eog = [name for name in own[0] if all(name in other for other in own)]

    def trials(name: str) -> Any:
        part, rows = parts.pop(name), [places[name][n] for n in names]
        picked = [trial[rows] for trial in unpack(part).data]
        return np.hstack([picked, part.get_data(eog)]) if eog else picked

    data = _stack(map(trials, list(parts)), len(order))
    info = (first if is_epochs(first) else first[0]).info
    info = mne.pick_info(info, [info.ch_names.index(name) for name in names + eog])
    make = partial(
        mne.EpochsArray, info=info, tmin=model.tmin, proj=False, verbose="error"
    )
    if isinstance(data, list):
        return [make(trial[None]) for trial in data], notes
    events = np.array([(onset, 0, 1) for onset in order])
    return make(data, events=events), notes


def copied(pooled: Subject) -> list[str]:
    """Return the subjects who have samples in common with another."""
    if is_table(pooled.X):
        return []
    a, b = np.asarray(pooled.groups)[overlaps(unpack(pooled.X).data)]
    return np.union1d(a[a != b], b[a != b]).tolist()


def _stack(subjects: Iterable[Any], n_trials: int) -> Any:
    """Copy subjects' trials into one array, or into a list if they differ in length."""
    data: Any = None
    for row, trial in enumerate(chain.from_iterable(subjects)):
        if data is None:
            data = np.empty((n_trials, *trial.shape), trial.dtype)
        if isinstance(data, np.ndarray) and trial.shape != data.shape[1:]:
            data = list(data)
        if isinstance(data, np.ndarray) and not np.can_cast(trial.dtype, data.dtype):
            data = data.astype(np.result_type(trial, data))
        data[row] = trial
    return data


def _lost(
    what: str, shared: list[Any], listed: Mapping[str, Sequence[Any]]
) -> list[str]:
    fewest, most = (pick(listed, key=lambda n: len(listed[n])) for pick in (min, max))
    if not shared:
        raise ValueError(
            f"The subjects have no {what} in common; subject {fewest} has "
            f"{list(listed[fewest])}. Give them the same names, and interpolate bad "
            "channels."
        )
    if len(shared) == len(listed[most]):
        return []
    return [
        f"Only the {len(shared)} {what} that all subjects have are used: subject "
        f"{most} has {len(listed[most])}, and subject {fewest} {len(listed[fewest])}."
    ]
