"""``read_epochs`` and ``read_cohort``."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import pandas as pd
from tqdm import tqdm

from .._inputs.parameters import check_option
from . import behaviour, bids, labels
from . import markers as marking
from .account import count, count_each, describe_recipe, methods
from .assembling import assemble
from .cohort import Cohort
from .columns import add_columns, gather_columns
from .cutting import cut_recording
from .finding import find_recordings
from .formats.records import Options
from .joining import Piece
from .log import Log, few
from .markers import as_list
from .opening import Recording, open_recording
from .pairing import markers_beside, pair
from .participants import find_participants
from .planning import plan
from .subjects import find_subjects, only_guessed

UNKNOWN = "unknown"  # the class of later files, where whole files were labelled


def read_epochs(
    files: Any,
    events: Any = None,
    window: Sequence[float] | None = None,
    *,
    verbose: bool = True,
    **options: Any,
) -> mne.BaseEpochs:
    """Read one person's recordings as Epochs, and print what was done.

    The arguments are those of :func:`read_cohort`. Doubts are given as warnings. The
    names in ``event_id`` are the classes, and ``metadata`` says where each trial is
    from.

    Examples
    --------
    ::

        epochs = read_epochs("S007R*.edf", {"left": "T1", "right": "T2"}, (0, 4))
    """
    files = list(files) if isinstance(files, Iterator) else files
    cohort = read_cohort(files, events, window, **options)
    by_names = len(cohort.subjects) > 1 and options.get("subjects") is None
    if by_names and only_guessed(cohort.trials.file.unique()):
        warnings.warn(
            f"The files may be of several people ({few(cohort.subjects)}), and are "
            "pooled. To keep them apart, use read_cohort. If they are one person's, "
            "pass subjects='one'.",
            stacklevel=2,
        )
        options["subjects"] = "one"
        cohort = read_cohort(files, events, window, **options)
    if len(cohort.subjects) > 1:
        raise ValueError(
            f"The files are of several subjects ({few(cohort.subjects)}). Use "
            "read_cohort, or pass subjects='one' to pool them."
        )
    if verbose:
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        print(str(cohort).encode(encoding, "backslashreplace").decode(encoding))
    for doubt in cohort.doubts:
        warnings.warn(doubt, stacklevel=2)
    return next(iter(cohort.subjects.values()))


def read_cohort(
    files: Any,
    events: Any = None,
    window: Sequence[float] | None = None,
    *,
    column: str | None = None,
    label: Any = None,
    participants: Any = None,
    subjects: str | None = None,
    task: str | Sequence[str] | None = None,
    channels: str | Sequence[str] | None = None,
    exclude: str | Sequence[str] | None = None,
    intracranial: bool = False,
    band: Sequence[float | None] | str | None = "auto",
    sfreq: float | None = None,
    markers: Any = None,
    metadata: Any = None,
    trigger: str | None = None,
    montage: Any = None,
    rate: float | None = None,
    unit: str | None = None,
    names: Sequence[str] | None = None,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    tmin: float | None = None,
    tile: bool | None = None,
    eog: bool = False,
    on_missing: str = "raise",
    progress: bool = False,
) -> Cohort:
    """Read any number of people's recordings, with an account of every trial.

    Parameters
    ----------
    files : path, Raw, Epochs or a list of them
        Recordings, continuous or epoched; patterns; folders; a BIDS tree.
    events : dict or list, optional
        ``{class: marker}`` or ``{class: [markers]}``, or a list of ``"marker"`` and
        ``"marker=class"``. A marker is an annotation or a stimulus channel's code.
        By default an epoched file gives all of its trials, and a continuous one is
        cut into consecutive windows, which need ``label``.
    window : (float, float), optional
        A trial's start and end, in seconds from its marker. By default 0 to 4, or the
        whole of an epoched file's trials.
    column : str, optional
        A column of the events (Epochs' metadata, events.tsv, EEGLAB's fields) that
        divides each marker into ``marker/value``.
    label : str, list or dict, optional
        Gives whole files a class: ``"file"``, ``"folder"``, ``"task"``, ``"session"``,
        ``{class: part of the name}``, or a column of the participants table.
    participants : path-like, optional
        A table with a row for each person, as CSV, TSV or a spreadsheet. Its columns
        join the trials' metadata. A BIDS tree brings its own.
    subjects : str, optional
        How to find each file's subject: ``"one"``, ``"file"``, ``"folder"``, or a
        regular expression. By default, names such as sub-01 and S01 are recognised.
    task : str or list of str, optional
        The BIDS tasks to read.
    channels, exclude : list of str, optional
        Names in any spelling, or patterns such as ``"C*"``. ``channels`` may also be a
        type, such as ``"mag"``. By default the good channels that record the brain.
    intracranial : bool
        Channels typed as EEG are contacts in the brain.
    band : (float, float), "auto" or None
        The zero-phase filter's edges in Hz; either may be None. "auto" is from 0.1 Hz
        to 2 Hz below the mains, or to 200 Hz for intracranial contacts.
    sfreq : float, optional
        The trials' rate. By default the files' lowest, divided by a whole number so
        that three times the band's upper edge is left (2.5 times, with "auto").
    markers : path-like or list of them, optional
        Files of markers: MNE's events or annotations, hypnograms, or tables with a
        column ``onset``. Several are paired with the recordings by their names. By
        default, a file such as run1-eve.fif beside run1_raw.fif is used.
    metadata : path-like or list of them, optional
        Behavioural tables with a row for each trial, in the order of the markers.
    trigger : str, optional
        The channel, or the column of a table, that holds the markers.
    montage : str, path-like or DigMontage, optional
        The electrodes' positions: the name of one of MNE's montages, or a file.
    rate : float, optional
        The sampling rate in Hz of a table, an array or an XDF stream.
    unit : {"V", "mV", "uV", "nV"}, optional
        The unit of their samples.
    names : list of str, optional
        The channels' names in their order, for files that only number them.
    variable : str, optional
        The array of a MATLAB or NumPy file, or the stream of an XDF file, to read.
    axes : list of str, optional
        The order of that array's axes, such as ``["times", "channels", "trials"]``.
    tmin : float, optional
        The time of the first sample of that array's trials, in seconds.
    tile : bool, optional
        Fill each marker's duration with consecutive windows. By default this is done
        where annotations last 15 s or more, as sleep stages and blocks do.
    eog : bool
        Keep the EOG channels in the Epochs, typed "eog". Estimators ignore them.
    on_missing : {"raise", "warn"}
        What happens if one of ``events`` gives no trial.
    progress : bool
        Show a progress bar.
    """
    check_option("on_missing", on_missing, ("raise", "warn"))
    log, strict = Log(), on_missing == "raise"
    sources = find_recordings(files, as_list(task), log)
    n_files = len(sources)
    owners = find_subjects(sources, subjects, log)
    by_column = labels.named_column(label, participants is not None)
    people = find_participants(sources, owners, participants, by_column, log)
    classes_of_files: dict[str, str] = {}
    if as_list(label):
        classes_of_files = labels.label_files(
            sources, owners, label, by_column, people, log
        )
        sources = {name: sources[name] for name in classes_of_files}

    def each(
        step: str, names: Iterable[str], do: Callable[[str], Any]
    ) -> dict[str, Any]:
        bar = tqdm(list(names), step, unit="file", leave=False, disable=not progress)
        return _by_subject(bar, owners, do, log)

    said: dict[str, Any] = {
        "trigger": trigger,
        "rate": rate,
        "unit": unit,
        "variable": variable,
        "tmin": tmin,
    }
    said |= {"names": as_list(names), "axes": as_list(axes)}
    options = Options(montage=montage, channels=as_list(channels), **said)
    marker_files = pair(markers, sources, "markers", log)

    def open_one(name: str) -> Recording:
        source = sources[name]
        second = marker_files.get(name), markers_beside(source)
        return open_recording(source, name, log, options, *second)

    opened = _without_parts(each("Opening", sources, open_one))
    if len(set(marker_files.values())) < len(marker_files):
        log.doubt(
            "One file of `markers` serves several recordings. Check that their "
            "timing is the same."
        )
    sources = {name: sources[name] for name in opened}
    if tables := pair(metadata, sources, "metadata", log):
        behaviour.attach(tables, opened, owners, events, log)
    if column is not None:
        marking.add_column(list(opened.values()), column)
    classes, trials = marking.find_trials(
        opened, events, bool(classes_of_files), strict, log
    )
    opened = {name: opened[name] for name in trials}
    if (
        not task
        and as_list(label) != ["task"]
        and len(set(classes_of_files.values())) < 2
    ):
        _check_tasks(opened.values())
    recordings = list(opened.values())
    choice = as_list(channels), as_list(exclude), intracranial, eog
    recipe = plan(recordings, window, band, sfreq, *choice, tile, trials, log)

    def cut(name: str) -> Piece:
        given = classes_of_files.get(name)
        piece = cut_recording(opened[name], trials[name], given, recipe, log)
        add_columns(piece, opened[name], owners[name], subjects is None, people)
        return piece

    pieces: dict[str, list[Piece]] = {}
    for name, piece in each("Reading", opened, cut).items():
        pieces.setdefault(owners[name], []).append(piece)
    every = [piece for own in pieces.values() for piece in own]
    if people and participants and all(p.people.index.isna().all() for p in every):
        raise ValueError(people.mismatch())
    columns, of_people = gather_columns(every, people, log)
    epochs, table = assemble(pieces, columns, recipe, log)
    _check_left(table, strict, log)
    unmarked = any(found is None for found in trials.values())
    notes = count_each(table) + describe_recipe(recipe, recordings, epochs, unmarked)
    first = next(iter(epochs.values()))
    kinds = zip(first.ch_names, first.get_channel_types(), strict=True)
    settings = {
        "events": _by_class(classes) if events is not None else None,
        "window": recipe.window,
        "column": column,
        "channels": [name for name, kind in kinds if kind != "eog"],
        "exclude": recipe.exclude,
        "intracranial": intracranial,
        "band": recipe.band,
        "sfreq": recipe.sfreq,
        "tile": recipe.tile,
        "label": {UNKNOWN: "*"} if classes_of_files else None,
        "on_missing": "warn",
    } | {name: value for name, value in said.items() if value not in (None, [])}
    notes += log.sentences(doubts=False, n_files=n_files)
    doubts = log.sentences(doubts=True, n_files=n_files)
    steps = methods(recipe, recordings, table, any(p.interpolated for p in every))
    return Cohort(epochs, table, notes, doubts, settings, of_people, steps)


def _by_subject(
    names: Iterable[str], owners: Mapping[str, str], do: Callable[[str], Any], log: Log
) -> dict[str, Any]:
    """Return ``do(name)`` for each file. A cohort goes on without those who fail."""
    done, failed = {}, {}
    for name in names:
        if owners[name] not in failed:
            try:
                done[name] = do(name)
            except (ValueError, OSError) as error:
                failed[owners[name]] = error
    done = {name: value for name, value in done.items() if owners[name] not in failed}
    if not done:
        raise next(iter(failed.values()))
    for subject, cause in failed.items():
        log.doubt(f"{subject} is left out. {cause}")
    return done


def _without_parts(opened: dict[str, Recording]) -> dict[str, Recording]:
    """Leave out the later parts of split files, which are read with their first."""
    parts = {part for recording in opened.values() for part in recording.later_parts}
    return {
        name: recording
        for name, recording in opened.items()
        if not (
            isinstance(recording.source, Path) and recording.source.resolve() in parts
        )
    }


def _check_left(table: pd.DataFrame, strict: bool, log: Log) -> None:
    if not len(table):
        raise ValueError("Every recording is shorter than `window`. Shorten it.")
    left = set(table["class"][table.dropped == ""])
    if emptied := sorted(set(table["class"]) - left):
        text = f"No trial of {few(emptied)} is left: {count(table)}."
        if strict or not left:
            doubts = log.sentences(doubts=True, n_files=table.file.nunique())
            raise ValueError(" ".join([text, "Check `events` and `window`.", *doubts]))
        log.doubt(text)


def _check_tasks(recordings: Iterable[Recording]) -> None:
    tasks = {bids.entity(recording.source, "task") for recording in recordings}
    if len(named := sorted(filter(None, tasks))) > 1:
        raise ValueError(
            f"The files are of several tasks ({few(named)}), whose markers may mean "
            "different things. Name one or more in `task`."
        )


def _by_class(classes: Mapping[str, str]) -> dict[str, list[str]]:
    return {
        name: [marker for marker in classes if classes[marker] == name]
        for name in classes.values()
    }
