"""Objects as a tree of plain JSON values, with their numeric arrays kept apart."""

import dataclasses
import inspect
import math
import re
import warnings
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context

from .. import _HOMES
from .checks import check_fields, check_sizes, damaged, within_weights

MAX_ENTRIES = 10_000_000  # values outside numeric arrays
MAX_DEPTH = 32  # of containers and objects within each other
MAX_TEXT = 2**26  # characters in all arrays of text, with their padding
ROUTED = ("fit", "score")  # the methods that can request metadata
PACKAGE = "sklearn_finet"
NETWORKS = f"{PACKAGE}.nn.reference"  # its modules are stored by name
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


def _known_class(name: str) -> Any:
    if name not in CLASSES:
        raise ValueError(f"It holds a {name:.80}, unknown to this version. Upgrade.")
    return getattr(import_module(CLASSES[name], PACKAGE), name)


def encode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """Return plain JSON: a scalar, or ``[kind, ...]``."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        kind = "list" if isinstance(value, list) else "tuple"
        return [kind, [encode(item, arrays) for item in value]]
    if isinstance(value, dict):
        return ["dict", encode(list(value.items()), arrays)]
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "OUT":
            dtype = value.dtype.str if value.dtype.kind == "U" else "|O"
            return ["text", dtype, encode(value.tolist(), arrays)]
        name = str(len(arrays))
        arrays[name] = np.array(value, value.dtype.newbyteorder("="), order="C")
        return ["array", name]
    if isinstance(value, pd.DataFrame):
        return ["table", encode({c: value[c].to_numpy() for c in value}, arrays)]
    if isinstance(value, np.random.RandomState):
        return ["random", encode(value.get_state(), arrays)]
    if isinstance(value, type) and value.__module__ == NETWORKS:
        return ["network", value.__name__]
    name = type(value).__name__
    if name not in CLASSES or type(value) is not _known_class(name):
        raise TypeError(f"A {name} cannot be saved without pickle.")
    if dataclasses.is_dataclass(value):
        state = {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
    else:
        state = _estimator_state(value)
    return ["object", name, encode(state, arrays)]


def _estimator_state(estimator: Any) -> dict[str, Any]:
    state = dict(estimator.__getstate__())
    if routing := state.pop("_metadata_request", None):
        state["_requests"] = {name: getattr(routing, name).requests for name in ROUTED}
    for name in estimator.get_params(deep=False):
        if is_code(state[name]):
            del state[name]
            warnings.warn(
                f"{name} is code, so it is not saved. To restore it, call "
                f"load(path, {name}=...).",
                stacklevel=5,
            )
    return state


def is_code(value: Any) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            encode(value, {})
    except TypeError:
        return True
    return False


class Decoder:
    """Undo ``encode``, for a tree that may ask for anything."""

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
