"""The reader's options, which have the names of ``read_cohort``'s arguments."""

from collections.abc import Callable, Mapping
from typing import Any

import click

from .arguments import Several

Decorator = Callable[[Any], Any]
# A model file sets only these, and so cannot name a file to be read.
STORED = (
    *("events", "window", "column", "channels", "exclude", "intracranial", "band"),
    *("sfreq", "tile", "on_missing", "trigger", "rate", "unit", "names", "variable"),
    *("axes", "tmin"),
)


def given(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that were typed, so that the others keep their defaults."""
    return {name: value for name, value in values.items() if value not in (None, ())}


def for_model(stored: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments that read new files in the way that a model's were read."""
    settings: dict[str, Any] = {"tile": False}  # older models never had it
    settings |= {name: stored[name] for name in STORED if name in stored}
    if values.get("events"):
        settings |= {"column": None, "on_missing": "raise"}
    elif stored.get("label"):
        settings["label"] = {"unknown": "*"}
    return settings | given(values) | {"subjects": "one"}


def _option(name: str, metavar: str, text: str, **more: Any) -> Decorator:
    if metavar.endswith("..."):
        more["cls"] = Several
    return click.option(name, metavar=metavar, help=text, **more)


def _together(*decorators: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


_events = _option(
    "--events",
    "MARKER[=CLASS]...",
    "The markers at which to cut trials, such as T1=left T2=right.",
)
_task = _option("--task", "NAME...", "Read only these BIDS tasks.")

_metadata = _option(
    "--metadata",
    "TABLE...",
    "Behavioural tables with a row for each trial, in the order of the markers.",
)

file_options = _together(
    _option(
        "--markers",
        "FILE...",
        "Take markers from these files: MNE's events, hypnograms, or tables with a "
        "column onset.  [default: such a file beside each recording]",
    ),
    _option("--trigger", "NAME", "The channel or column that holds the markers."),
    _option(
        "--montage",
        "CAP",
        "The electrodes' positions: a name such as biosemi128, or a file.",
    ),
    _option("--rate", "HZ", "The sampling rate of a table or an array.", type=float),
    _option("--unit", "UNIT", "The unit of a table or an array: V, mV, uV or nV."),
    _option(
        "--names", "NAME...", "The channels' names, if the file only numbers them."
    ),
    _option(
        "--variable", "NAME", "The array of a MATLAB or NumPy file, or the XDF stream."
    ),
    _option(
        "--axes",
        "AXIS...",
        "The order of that array's axes, such as times channels trials.",
    ),
    _option(
        "--tmin", "SECONDS", "The time at which that array's trials begin.", type=float
    ),
)
new_file_options = _together(_events, _task, _metadata, file_options)
options = _together(
    _events,
    _option(
        "--window",
        "START END",
        "The start and end of a trial, in seconds from its marker.  [default: 0 4, or "
        "the whole trials of an epoched file]",
        type=(float, float),
    ),
    click.option(
        "--tile/--no-tile",
        default=None,
        help="Fill each marker's duration with windows.  [default: if the markers last "
        "15 s or more, as sleep stages and blocks do]",
    ),
    _option(
        "--column",
        "NAME",
        "Make classes from a column of the events or of the trials' metadata.",
    ),
    _option(
        "--label",
        "SOURCE...",
        "Give whole files a class: file, folder, task, session, a column of the "
        "participants table, or parts of the names, such as _1=rest _2=task. Without "
        "--events, files are cut into windows.",
    ),
    _metadata,
    _option("--participants", "TABLE", "A CSV, TSV or Excel table, one row a person."),
    _option(
        "--subjects",
        "RULE",
        "How to find each file's subject: one (all files are one person's), file, "
        "folder, or a regular expression for the names.  "
        "[default: by names such as sub-01 or S01]",
    ),
    _task,
    _option(
        "--channels",
        "NAME...",
        "Use these channels: names, patterns such as 'C*', or a type such as mag.",
    ),
    _option("--exclude", "NAME...", "Leave these channels out."),
    click.option(
        "--intracranial",
        is_flag=True,
        help="Treat the channels that are typed as EEG as contacts in the brain.",
    ),
    _option(
        "--band",
        "LOW HIGH",
        "Filter to this range in Hz, and look for effects in it.  [default: from 0.1 "
        "to just below the mains frequency, or to 200 for intracranial contacts]",
        type=(float, float),
    ),
    _option("--sfreq", "HZ", "Resample the trials to this rate.", type=float),
    file_options,
)
