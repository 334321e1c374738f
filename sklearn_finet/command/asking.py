"""The options that put a question, named as ``run_study``'s arguments are."""

from typing import Any

import click

from .arguments import Several

QUERY = {"metavar": "QUERY"}
OPTIONS: dict[str, dict[str, Any]] = {
    "target": {
        "metavar": "COLUMN",
        "help": "Decode this column of the events, the metadata or the participants "
        "table. A column with more than six different numbers gets a regressor. Any "
        "other column holds classes.",
    },
    "where": QUERY | {"help": 'Use only some trials, such as "correct == 1".'},
    "train": QUERY | {"help": "Train on these trials, such as \"task == 'move'\"."},
    "test": QUERY | {"help": "With --train, test on these trials of held-out runs."},
    "by": {
        "metavar": "COLUMN",
        "help": "Decode separately for each value of this column, and compare.",
    },
    "confounds": {
        "cls": Several,
        "metavar": "NAME...",
        "help": "Control for these columns, such as age. The name eyes removes eye "
        "activity.",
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
