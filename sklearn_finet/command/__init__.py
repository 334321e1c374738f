"""The command ``finet``: arguments in, calls to the public API, text out.

Only click is imported here, so that ``--help`` answers at once.
"""

from pathlib import Path
from typing import Any

import click

from .. import __version__
from . import asking, reading
from .arguments import Command, Group, Several

DECODERS = ("signature", "finet", "sinc", "itnet", "fbcsp", "riemann")

files = click.argument("files", nargs=-1, required=True, metavar="FILE...")
output = click.option(
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="finet-results",
    show_default=True,
    help="The folder to write to.",
)
overwrite = click.option(
    "--overwrite", is_flag=True, help="Replace earlier results in that folder."
)


@click.group(cls=Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="finet")
def main() -> None:
    """Decode EEG recordings, and report which rhythm, where and when.

    \b
      finet inspect *.edf
      finet decode *.edf --events T1=left T2=right --window 0 4 --save-model
      finet decode *-epo.fif --target rt --where "correct == 1" --confounds eyes
      finet predict finet-results/model.finet new.edf

    FILE is a recording, continuous or cut into trials, a pattern, a folder or a BIDS
    tree.
    """


@main.command(cls=Command)
@files
@reading.file_options
def inspect(files: tuple[str, ...], **options: Any) -> None:
    """Show each file's channels, rate and markers, and what to check."""
    from .inspecting import run

    run(files, **reading.given(options))


@main.command(cls=Command)
@files
@reading.options
@asking.options
@click.option(
    "--decoder",
    cls=Several,
    type=click.Choice(DECODERS, case_sensitive=False),
    default=["signature"],
    show_default=True,
    help="The decoder; name several to compare them on the same folds. signature uses "
    "rhythms and evoked responses. riemann is pyRiemann's usual pipeline. The others "
    "are made for rhythms.",
)
@click.option(
    "--design",
    type=click.Choice(["within", "across", "transfer"]),
    help="Train on the tested subject (within), on other subjects (across), or on both "
    "(transfer).  [default: within, or across if whole files have a class]",
)
@click.option(
    "--jobs",
    default=1,
    show_default=True,
    help="How many fits run at a time; -1 uses every core.",
)
@click.option(
    "--seed",
    type=click.IntRange(0, 2**32 - 1),
    metavar="INTEGER",
    default=0,
    show_default=True,
    help="The seed of the random numbers in training.",
)
@click.option(
    "--save-model",
    is_flag=True,
    help="Also train the first decoder on all trials, and write model.finet.",
)
@output
@overwrite
def decode(**options: Any) -> None:
    """Cross-validate a decoder, and write a report.

    It prints the score, the findings and the cautions, and writes report.html,
    findings.csv, scores.csv, over_time.csv, trials.csv and study.finet. If it is
    interrupted, the same command resumes.
    """
    from .decoding import run

    run(command=click.get_current_context().meta["typed"], **options)


@main.command(cls=Command)
@click.argument("model", type=click.Path(dir_okay=False, path_type=Path))
@files
@reading.new_file_options
@output
@overwrite
def predict(**options: Any) -> None:
    """Apply a saved model to new files.

    The files are read in the same way as those that the model was trained on, but
    --events may name other markers. The command writes predictions.csv. Nothing in a
    model file is executed.
    """
    from .predicting import run

    run(**options)
