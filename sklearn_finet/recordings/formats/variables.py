"""The variables of a MATLAB or NumPy file, and which of them may be the signals."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..tables import plain

Variables = dict[str, np.ndarray]
NUMBERS, TEXTS = "fiu", "U"  # NumPy's kinds of values


def load(path: Path) -> dict[str, Any]:
    """Return a file's variables. Nothing in it is executed, so pickles are left out."""
    if path.suffix.lower() == ".mat":
        from pymatreader import read_mat

        return {k: v for k, v in read_mat(path).items() if not k.startswith("__")}
    if path.suffix.lower() == ".npy":
        return {path.stem.replace(".", "_"): np.load(path, allow_pickle=False)}
    content = {}
    with np.load(path, allow_pickle=False) as archive:
        for name in archive:
            with suppress(ValueError):
                content[name] = archive[name]
    return content


def flatten(content: Any, prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Yield every array, under a name such as ``run.2.X``."""
    if isinstance(content, list) and content and isinstance(content[0], dict):
        content = {str(i): item for i, item in enumerate(content, 1)}
    if isinstance(content, dict):
        for name, value in content.items():
            yield from flatten(value, f"{prefix}.{name}" if prefix else name)
    else:
        with suppress(ValueError):  # cells of different sizes
            if (array := np.asarray(content)).size:
                yield prefix, array.astype(str) if array.dtype.kind in "SO" else array


def candidates(variables: Variables) -> list[str]:
    """Return the arrays that may be the signals: the largest, and any that rival it."""
    arrays = {name: a for name, a in variables.items() if _may_be_signals(name, a)}
    if not arrays:
        return []
    top = max(arrays, key=lambda name: arrays[name].size)
    return [
        name
        for name, array in arrays.items()
        if array.ndim == arrays[top].ndim
        and (
            re.sub(r"\d+", "", name) == re.sub(r"\d+", "", top)
            or 2 * array.size > arrays[top].size
            or sum(np.equal(array.shape, arrays[top].shape)) >= 2
        )
    ]


def beside(name: str, variables: Variables) -> Variables:
    """Return the other variables by their short names, the nearest first.

    Those of other runs are left out, and y_test does not go with X_train.
    """
    folder, _, own = name.rpartition(".")
    ending = "".join(re.findall(r"_?(?:train|test|val)\w*$", own, re.I))
    found: Variables = {}
    for other in sorted(variables, key=lambda n: n.rpartition(".")[0] != folder):
        place, _, short = other.rpartition(".")
        if other != name and (place == folder or not re.search(r"\.\d+", place)):
            values = np.atleast_1d(variables[other].squeeze())
            found.setdefault(short.removesuffix(ending), values)
    return found


def vector(
    variables: Variables, pattern: str, sizes: Collection[int], kinds: str = NUMBERS
) -> np.ndarray | None:
    """Return the first vector of such a name, one of these sizes and such values."""
    for name, values in variables.items():
        fits = values.ndim == 1 and values.size in sizes and values.dtype.kind in kinds
        if fits and re.fullmatch(pattern, plain(name)):
            return values
    return None


def _may_be_signals(name: str, array: np.ndarray) -> bool:
    if array.dtype.kind not in NUMBERS or re.search(
        r"\b(t|times?|events?)$", name, re.I
    ):
        return False
    if array.ndim == 1:  # labels take only a few values
        return array.size >= 1000 and len(np.unique(array[:1000])) > 100
    return array.ndim < 4 and array.size >= 200
