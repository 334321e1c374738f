"""A versioned file format that executes nothing on loading.

A file is a safetensors container. Its metadata holds the format's name and version,
a JSON tree of the object whose numeric arrays point into the container, and a SHA-256
of both. Only the classes in ``CLASSES`` are ever rebuilt.
"""

import dataclasses
import hashlib
import inspect
import json
import math
import os
import re
import uuid
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import safetensors
import safetensors.numpy
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from . import _HOMES, __version__
from ._base import TrialEstimator
from ._inputs.shapes import check_limit
from ._storage_checks import check_fields, check_sizes, damaged, try_out, within_weights

FORMAT = "sklearn_finet"
VERSION = 2
MAX_BYTES = 4_000_000_000
MAX_ENTRIES = 10_000_000  # values outside numeric arrays
MAX_DEPTH = 32  # of containers and objects within each other
MAX_TEXT = 2**26  # characters in all arrays of text, with their padding
ROUTED = ("fit", "score")  # the methods that can request metadata
NETWORKS = f"{__package__}.nn.reference"  # its modules are stored by name
# Stored names never change; where a class moves, only its entry here does.
CLASSES = {
    **{
        name: home
        for name, home in _HOMES.items()
        if name not in ("save", "load", "NEWAXOVOClassifier")
    },
    "Layout": "._inputs.layout",
    "TimeDomainFeatures": ".features.time_domain",
    "Stack": ".parts.stack",
    "CSPPart": ".parts.csp",
    "PowerPart": ".parts.power",
    "SlowPart": ".parts.slow",
    "SpectrumPart": ".parts.spectrum",
    "Total": ".parts.total",
    "BandsPart": ".parts.bands",
    "EvokedPart": ".parts.evoked",
    "LinesPart": ".parts.lines",
    "TangentPart": ".parts.tangent",
    "EffectMap": ".effects.records",
    "Finding": ".effects.records",
    "Curves": ".effects.records",
    "Study": ".study.result",
    "FrozenEstimator": "sklearn.frozen",
}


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
    tree = json.dumps(_encode(obj, arrays))
    _check_size(sum(array.nbytes for array in arrays.values()), tree)
    if check:
        params = obj.get_params(deep=False) if isinstance(obj, BaseEstimator) else {}
        code = {name: value for name, value in params.items() if _is_code(value)}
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
    loaded = _Decoder(arrays).decode(json.loads(tree), params=params)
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


def _known_class(name: str) -> Any:
    if name not in CLASSES:
        raise ValueError(f"It holds a {name:.80}, unknown to this version. Upgrade.")
    return getattr(import_module(CLASSES[name], __package__), name)


def _encode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """Return plain JSON: a scalar, or ``[kind, ...]``."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        kind = "list" if isinstance(value, list) else "tuple"
        return [kind, [_encode(item, arrays) for item in value]]
    if isinstance(value, dict):
        return ["dict", _encode(list(value.items()), arrays)]
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "OUT":
            dtype = value.dtype.str if value.dtype.kind == "U" else "|O"
            return ["text", dtype, _encode(value.tolist(), arrays)]
        name = str(len(arrays))
        arrays[name] = np.array(value, value.dtype.newbyteorder("="), order="C")
        return ["array", name]
    if isinstance(value, pd.DataFrame):
        return ["table", _encode({c: value[c].to_numpy() for c in value}, arrays)]
    if isinstance(value, np.random.RandomState):
        return ["random", _encode(value.get_state(), arrays)]
    if isinstance(value, type) and value.__module__ == NETWORKS:
        return ["network", value.__name__]
    name = type(value).__name__
    if name not in CLASSES or type(value) is not _known_class(name):
        raise TypeError(f"A {name} cannot be saved without pickle.")
    if dataclasses.is_dataclass(value):
        state = {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
    else:
        state = _estimator_state(value)
    return ["object", name, _encode(state, arrays)]


def _estimator_state(estimator: Any) -> dict[str, Any]:
    state = dict(estimator.__getstate__())
    if routing := state.pop("_metadata_request", None):
        state["_requests"] = {name: getattr(routing, name).requests for name in ROUTED}
    for name in estimator.get_params(deep=False):
        if _is_code(state[name]):
            del state[name]
            warnings.warn(
                f"{name} is code, so it is not saved. To restore it, call "
                f"load(path, {name}=...).",
                stacklevel=5,
            )
    return state


def _is_code(value: Any) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            _encode(value, {})
    except TypeError:
        return True
    return False


class _Decoder:
    """Undo ``_encode``, for a tree that may ask for anything."""

    def __init__(self, arrays: dict[str, np.ndarray]) -> None:
        self.arrays, self.n_characters = arrays, 0

    def decode(self, node: Any, depth: int = 0, params: Any = None) -> Any:
        if not isinstance(node, list | dict):
            return node
        if depth > MAX_DEPTH:
            raise RecursionError
        match node:
            case ["list", list(items)]:
                return [self.decode(item, depth + 1) for item in items]
            case ["tuple", list(items)]:
                return tuple(self.decode(item, depth + 1) for item in items)
            case ["dict", ["list", list(pairs)]]:
                return dict(self.decode(pair, depth) for pair in pairs)
            case ["text", str(dtype), items]:
                return self._text(dtype, self.decode(items, depth + 1))
            case ["array", str(name)] if name in self.arrays:
                array = self.arrays.pop(name)  # used twice, it could fill any memory
                if math.prod(filter(None, array.shape)) <= max(array.size, MAX_ENTRIES):
                    return array
            case ["table", ["dict", _] as columns]:
                table = self.decode(columns, depth)
                if all(isinstance(column, np.ndarray) for column in table.values()):
                    return pd.DataFrame(table)
            case ["random", ["tuple", ["MT19937", _, int(at), _, _]] as state]:
                if 0 <= at <= 624:  # NumPy would read outside its table
                    random = np.random.RandomState()
                    random.set_state(self.decode(state, depth))
                    return random
            case ["network", str(name)] if name in import_module(NETWORKS).__all__:
                return getattr(import_module(NETWORKS), name)
            case ["object", str(name), ["dict", _] as state]:
                cls = _known_class(name)
                return _rebuild(cls, self.decode(state, depth), params or {})
        raise damaged(f"it holds an entry that cannot be read, {node!r:.60}")

    def _text(self, dtype: str, items: Any) -> np.ndarray:
        if not (form := re.fullmatch(r"\|O|[<>]U(\d+)", dtype)):
            raise damaged(f"it holds text of type {dtype!r:.20}")
        boxed = np.array(items, object)
        self.n_characters += max(boxed.size, 1) * int(form[1] or 1)
        if self.n_characters > MAX_TEXT or dtype[2:].startswith("0"):
            raise damaged(f"it asks for more than {MAX_TEXT:,} characters of text")
        return boxed.astype(dtype)


def _rebuild(cls: Any, state: dict[str, Any], params: dict[str, Any]) -> Any:
    parameters = inspect.signature(cls).parameters
    if unknown := sorted(set(params) - set(parameters)):
        raise ValueError(f"{cls.__name__} has no parameter {unknown[0]!r}.")
    check_fields(cls, state)
    state |= params
    if dataclasses.is_dataclass(cls):
        return cls(**state)  # type: ignore[operator]
    for name, parameter in parameters.items():
        if name not in state and parameter.default is parameter.empty:
            raise ValueError(
                f"It does not hold this {cls.__name__}'s {name}, which is code. "
                f"Call load(path, {name}=...)."
            )
    check_sizes(state)
    estimator, requests = cls.__new__(cls), state.pop("_requests", {})
    with within_weights(state):
        estimator.__setstate__(state)
    with config_context(enable_metadata_routing=True):
        for name in filter(requests.get, ROUTED):
            getattr(estimator, f"set_{name}_request")(**requests[name])
    return estimator
