"""``save`` and ``load``.

A file is a safetensors container. Its metadata holds the format's name and version,
a JSON tree of the object whose numeric arrays point into the container, and a SHA-256
of both. Only the classes in ``CLASSES`` are ever rebuilt.
"""

import hashlib
import json
import os
import uuid
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .. import __version__
from .._inputs.estimator import TrialEstimator
from .._inputs.shapes import check_limit
from .checks import damaged, try_out
from .tree import CLASSES, MAX_DEPTH, MAX_ENTRIES, Decoder, encode, is_code

FORMAT = "sklearn_finet"
VERSION = 3
MAX_BYTES = 4_000_000_000


def save(obj: Any, path: str | os.PathLike[str]) -> None:
    """Write a fitted estimator, ``Signatures`` or a ``Study`` to one file.

    The file appears whole or not at all. A parameter that is code (``callbacks``,
    ``module``, a splitter as ``cv``) is left out with a warning; :func:`load` can
    take it back.
    """
    if type(obj).__name__ not in CLASSES:
        raise TypeError(
            f"save takes a fitted decoder, Signatures or a Study; got "
            f"{type(obj).__name__}. Use pickle for pipelines and ensembles."
        )
    if isinstance(obj, BaseEstimator):
        check_is_fitted(obj)
    write(obj, path, check=True)


def write(obj: Any, path: str | os.PathLike[str], check: bool = False) -> None:
    """Write any tree of plain values and known classes.

    With ``check``, nothing is written unless it can be read back.
    """
    arrays: dict[str, np.ndarray] = {}
    tree = json.dumps(encode(obj, arrays))
    _check_size(sum(array.nbytes for array in arrays.values()), tree)
    if check:
        params = obj.get_params(deep=False) if isinstance(obj, BaseEstimator) else {}
        code = {name: value for name, value in params.items() if is_code(value)}
        try:
            _restore(tree, dict(arrays), code)
        except Exception as error:
            raise ValueError(
                f"{path} was not written, because load could not open it. Use pickle "
                f"for this {type(obj).__name__}. load would say: {_reason(error, {})}"
            ) from error
    metadata = {
        "format": FORMAT,
        "version": str(VERSION),
        "written_by": __version__,
        "tree": tree,
        "sha256": _digest(tree, arrays),
    }
    write_atomically(path, safetensors.numpy.save(arrays, metadata))


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Replace ``path`` in one step, so that a crash leaves the old file whole."""
    path = Path(path)
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: no folder {path.parent}.")
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with open(partial, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def load(path: str | os.PathLike[str], **params: Any) -> Any:
    """Read what :func:`save` wrote. Nothing in the file is executed.

    A file that is damaged, or beyond the limits of size, raises ``ValueError``.

    Parameters
    ----------
    path : path-like
        The file.
    **params
        Parameters that replace the stored estimator's, such as ``device="cpu"`` or
        the ``module`` of a ``ModuleClassifier``.
    """
    if not Path(path).is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    try:
        return _restore(*_read(path), params)
    except (OSError, ImportError):
        raise
    except Exception as error:
        raise ValueError(f"Cannot load {path}. {_reason(error, params)}") from error


def _restore(tree: str, arrays: dict[str, np.ndarray], params: dict[str, Any]) -> Any:
    loaded = Decoder(arrays).decode(json.loads(tree), params=params)
    if isinstance(loaded, TrialEstimator):
        try_out(loaded)
    return loaded


def _reason(error: Exception, params: dict[str, Any]) -> str:
    if isinstance(error, safetensors.SafetensorError):
        return f"It is truncated, or was not written by sklearn_finet.save ({error})."
    if isinstance(error, RecursionError):
        return f"It is nested too deeply; the limit is {MAX_DEPTH} levels."
    if type(error) is ValueError:
        return str(error)
    misfit = f"do not fit together, or not with {', '.join(params)}"
    misfit = misfit if params else "do not fit together"
    return str(damaged(f"its contents {misfit} ({error!r:.300})"))


def _read(path: str | os.PathLike[str]) -> tuple[str, dict[str, np.ndarray]]:
    _check_size(os.path.getsize(path), "")
    with safetensors.safe_open(os.fspath(path), "np") as file:
        metadata = file.metadata() or {}
        version, tree = metadata.get("version", ""), metadata.get("tree", "")
        if metadata.get("format") != FORMAT or not version.isdecimal():
            raise ValueError("It was not written by sklearn_finet.save.")
        if int(version) > VERSION:
            raise ValueError(
                f"It has format version {version}, from a newer sklearn_finet "
                f"({metadata.get('written_by')}); this one reads up to {VERSION}. "
                "Upgrade."
            )
        _check_size(0, tree)
        names = file.keys()
        arrays = {name: np.array(file.get_tensor(name)) for name in names}
    if metadata.get("sha256") != _digest(tree, arrays):
        raise damaged("its checksum does not match")
    return tree, arrays


def _check_size(n_bytes: int, tree: str) -> None:
    remedy = "Save a large study in parts."
    check_limit("The file", n_bytes, "bytes", MAX_BYTES, remedy)
    entries = tree.count(",") + tree.count("[") + tree.count("{")
    check_limit("The file", entries, "entries", MAX_ENTRIES, remedy)


def _digest(tree: str, arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(tree.encode())
    for name in sorted(arrays):
        digest.update(f"{name}{arrays[name].dtype}{arrays[name].shape}".encode())
        digest.update(arrays[name].tobytes())
    return digest.hexdigest()
