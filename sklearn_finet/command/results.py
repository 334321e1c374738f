"""The results folder, in which a command's files appear together or not at all."""

import re
import shutil
import tempfile
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .writing import say


class Results:
    """The files that one command writes.

    Inside ``with results:``, they are written to a hidden folder. They take their
    places when the block ends, unless another command has written there meanwhile.

    ``patterns`` names the command's files. ``stale`` names further files that belong
    to an earlier analysis, and that ``overwrite`` removes.
    """

    def __init__(
        self,
        folder: Path,
        patterns: Sequence[str],
        overwrite: bool,
        stale: Sequence[str] = (),
    ) -> None:
        self.folder, self.cache = folder, folder / "cache"
        self._patterns = [*patterns, *(stale if overwrite else ())]
        self._earlier = self._find(self._patterns)
        self._lines: list[str] = []
        if self._earlier and not overwrite:
            raise FileExistsError(
                f"{folder} already holds {_names(self._earlier)}. Choose another "
                "--output, or pass --overwrite."
            )
        if not overwrite and (left := self._find(stale)):
            warnings.warn(
                f"{folder} holds {_names(left)} from an earlier analysis. To remove "
                "such files, pass --overwrite.",
                stacklevel=2,
            )
        # Predictions go with the model that made them.
        if overwrite and self._find(stale):
            self._patterns.append("predictions.csv")
            self._earlier = self._find(self._patterns)

    def make_folder(self) -> None:
        """Make the folder, and find out before the work whether it can be written."""
        with writing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder).close()

    def write(self, name: str, write: Callable[[Path], Any], title: str = "") -> None:
        """Call ``write(path)``. A file with a ``title`` is named to the user."""
        with writing(self.folder / name):
            write(self._hidden / name)
        if title:
            self._lines.append(f"{title}: {self.folder / name}")

    def remove_cache(self) -> None:
        """Remove the stored fits, and nothing else that their folder may hold."""
        with suppress(OSError):
            for path in self.cache.glob("*.finet"):
                if re.fullmatch("[0-9a-f]{32,}", path.stem):
                    path.unlink()
            self.cache.rmdir()

    def __enter__(self) -> "Results":
        self.make_folder()
        self._hidden = Path(tempfile.mkdtemp(prefix=".writing-", dir=self.folder))
        return self

    def __exit__(self, error: type[BaseException] | None, *details: Any) -> None:
        try:
            if error is None:
                self._publish()
        finally:
            shutil.rmtree(self._hidden, ignore_errors=True)

    def _publish(self) -> None:
        now = self._find(self._patterns)
        if theirs := [path for path in now if now[path] != self._earlier.get(path)]:
            raise FileExistsError(
                f"Something else wrote {_names(theirs)} in {self.folder} while this "
                "command ran, so nothing was replaced. Choose another --output, or "
                "run the command again with --overwrite."
            )
        ours = sorted(path.name for path in self._hidden.iterdir())
        if gone := [path for path in now if path.name not in ours]:
            say(f"Removed, as part of the earlier analysis: {_names(gone)}")
        say(*self._lines)
        placed = []
        try:
            for path in now:
                with writing(path):
                    path.unlink()
            for name in ours:
                with writing(path := self.folder / name):
                    path.touch(exist_ok=False)  # of two commands, only one can do this
                    placed.append(path)
                    (self._hidden / name).replace(path)
        except BaseException:
            for path in placed:
                path.unlink(missing_ok=True)
            raise

    def _find(self, patterns: Iterable[str]) -> dict[Path, int]:
        """Return the files that fit the patterns, and when each was written."""
        paths = (path for pattern in patterns for path in self.folder.glob(pattern))
        return {path: path.lstat().st_mtime_ns for path in sorted(paths)}


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name the file in the system's errors, such as that of a full disk."""
    try:
        yield
    except OSError as error:
        if error.errno is None or isinstance(error, BrokenPipeError):
            raise
        raise OSError(
            f"Cannot write {path} ({error.strerror}). Correct that, or choose another "
            "--output."
        ) from error


def model_names(subjects: Iterable[str]) -> dict[str, str]:
    """Give each subject a file name of their own, even where letter case is ignored."""
    names: dict[str, str] = {}
    taken = set()
    for subject in subjects:
        # Marks (M) are the vowel signs and accents of many scripts.
        plain = "".join(
            c if unicodedata.category(c)[0] in "LMN" or c in ".-" else "_"
            for c in unicodedata.normalize("NFC", subject)[:60]
        )
        name, number = plain, 1
        while name.casefold() in taken:
            number += 1
            name = f"{plain}-{number}"
        taken.add(name.casefold())
        names[subject] = f"model-{name}.finet"
    return names


def _names(paths: Iterable[Path]) -> str:
    names = [path.name for path in paths]
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" * (len(names) > 8))
