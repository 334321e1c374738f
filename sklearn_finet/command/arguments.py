"""Options with several values, and errors without tracebacks."""

import atexit
import gc
import os
import shlex
import warnings
from functools import partial
from os.path import exists, isfile
from pathlib import Path
from typing import Any

import click

from .writing import in_flags, say

NAME_FILES = ("--label", "--markers", "--metadata")  # their values may be files


class Several(click.Option):
    """An option that takes every value up to the next option."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kwargs["multiple"] = True
        super().__init__(*args, **kwargs)


class Group(click.Group):
    """The commands, which get their arguments as they were typed."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        # On Windows, click would replace --channels C* by the names of files. The
        # reader expands the patterns that do name files.
        kwargs["windows_expand_args"] = False
        return super().main(*args, **kwargs)


class Command(click.Command):
    """A command that takes ``Several`` options, and says in words what went wrong."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["typed"] = shlex.join(["finet", str(self.name), *args])
        several = {
            n: p.type for p in self.params if isinstance(p, Several) for n in p.opts
        }
        spelled: list[str] = []
        option = None
        for index, word in enumerate(args):
            if word == "--":
                spelled += args[index:]
                break
            if word.startswith("--") or word == "-h":
                name = word.partition("=")[0]
                option = name if name in several else None
            elif option and spelled[-1] != option:
                # In "--events T1 T2 a.edf" the file ends the list, and so does the
                # folder in "--decoder fbcsp data".
                file = option not in NAME_FILES and "." in word[1:] and isfile(word)
                choices = getattr(several[option], "choices", None)
                other = choices and word.lower() not in choices
                if file or (other and (exists(word) or "*" in word)):
                    option = None
                else:
                    spelled.append(option)
            spelled.append(word)
        return super().parse_args(ctx, spelled)

    def invoke(self, ctx: click.Context) -> Any:
        os.environ["MPLBACKEND"] = "Agg"  # figures go to files
        os.environ.setdefault("MNE_LOGGING_LEVEL", "error")
        # Importing torch and the rest makes a million objects that live to the end;
        # searching them for garbage again and again would take seconds.
        ctx.call_on_close(partial(gc.set_threshold, *gc.get_threshold()))
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        heard = set()

        def show(message: Any, *details: Any, **more: Any) -> None:
            if (text := str(message)) not in heard:
                heard.add(text)
                say(f"Warning: {text}", error=True)

        with warnings.catch_warnings():
            warnings.showwarning = show
            try:
                for name, value in ctx.params.items():
                    if isinstance(value, Path):  # Windows leaves "~" to the program
                        ctx.params[name] = value.expanduser()
                return super().invoke(ctx)
            except (click.ClickException, click.exceptions.Exit, BrokenPipeError):
                raise
            except KeyboardInterrupt:
                say("Interrupted. The same command resumes the work.", error=True)
                ctx.exit(130)  # as shells report Ctrl-C
            except Exception as error:
                if os.environ.get("FINET_TRACEBACK"):
                    raise
                say(f"Error: {_in_words(error)}", error=True)
                ctx.exit(1)


def _in_words(error: Exception) -> str:
    if isinstance(error, ValueError | OSError | ImportError):
        return in_flags(str(error))
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer --channels or --jobs, or a lower --sfreq."
    return (
        f"{type(error).__name__}: {error}\nThis is a fault in finet. To report it, run "
        "the command again with FINET_TRACEBACK=1 in the environment."
    )
