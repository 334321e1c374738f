"""The options that put a question, named as ``run_study``'s arguments are."""

from typing import Any

import click

from .arguments import Several

QUERY = {"metavar": "QUERY"}
OPTIONS: dict[str, dict[str, Any]] = {
    "target": {
        "metavar": "COLUMN",
        "help": "Decode this column of the events, the metadata or the participants "
        "table. More than six different numbers are values, and anything else is "
        "classes.",
    },
    "where": QUERY | {"help": 'Use only the trials that pass, as in "correct == 1".'},
    "train": QUERY | {"help": "Train on these trials, as in \"task == 'move'\"."},
    "test": QUERY | {"help": "Test on these trials, with runs still held out."},
    "by": {
        "metavar": "COLUMN",
        "help": "Decode at each level of this column, and compare the levels.",
    },
    "confounds": {
        "cls": Several,
        "metavar": "NAME...",
        "help": "Control for these columns. The name eyes removes eye activity.",
    },
    "generalize": {
        "is_flag": True,
        "help": "Also train at each time, and test at every other time.",
    },
}


def options(command: Any) -> Any:
    """Add the options to a command."""
    for name, settings in reversed(OPTIONS.items()):
        command = click.option(f"--{name}", **settings)(command)
    return command
