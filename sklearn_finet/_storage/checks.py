"""What ``load`` asks of a file's objects. A checksum only shows a faithful copy."""

import dataclasses
import inspect
import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from numbers import Real
from types import UnionType
from typing import Any, ClassVar, get_args, get_origin

import numpy as np

from .._inputs.estimator import TrialEstimator
from .._inputs.layout import Layout
from .._inputs.shapes import MAX_RECORDING, MAX_SAMPLES

MAX_SIZE = 100_000  # of a layer, a kernel or a lag, where trials are not longer still
SPARE_VALUES = 2**25  # that a network may allocate beyond its stored weights
MAX_TRIED = 2**20  # values of a trial
# Arguments of a layout or a network that have defaults, but were always stored.
ALWAYS_STORED = {
    *("n_times", "amplitude", "sfreq", "fmin", "fmax", "depth", "dropout", "kernel"),
    *("kernels", "pool", "stride", "activation", "filter", "scales", "taps", "crop"),
}


def damaged(reason: str) -> ValueError:
    """Return the error for contents that ``save`` cannot have written."""
    return ValueError(f"It is damaged: {reason}. Save it again, or use another copy.")


def check_fields(cls: type, state: dict[str, Any]) -> None:
    """Hold stored fields against what their class declares."""
    record, declared = dataclasses.is_dataclass(cls), _declared(cls)
    for name, value in state.items():
        if record:
            foreign = name not in declared
        else:  # users may hang notes on an estimator, but none may hide a method
            held = inspect.getattr_static(cls, name, None)
            foreign = name.startswith("__") or hasattr(held, "__get__")
        if foreign:
            raise ValueError(
                f"Its {cls.__name__} has an unknown field, {name!r}. The file is "
                "damaged, or from a newer sklearn_finet: upgrade."
            )
        if not _fits(value, declared.get(name, Any)):
            kind = type(value).__name__
            raise damaged(f"its {cls.__name__}'s {name} cannot be this {kind}")
    if cls is Layout:
        _check_arguments(cls, state)
    elif "_architecture" in state and hasattr(cls, "_network"):
        _check_arguments(cls._network, state["_architecture"])


def _check_arguments(cls: Any, arguments: dict[str, Any]) -> None:
    """Let no default stand in for a lost value: it would decode, but wrongly."""
    for name, parameter in inspect.signature(cls).parameters.items():
        if name not in arguments:
            if name in ALWAYS_STORED:
                raise damaged(f"its {cls.__name__} lacks {name}")
        elif not _fits(arguments[name], parameter.annotation):
            raise damaged(f"its {cls.__name__}'s {name} is of the wrong type")


def check_sizes(state: dict[str, Any]) -> None:
    """Refuse an estimator's absurd sizes before anything is built from them."""
    n_times = getattr(state.get("_layout"), "n_times", None) or 0
    if n_times > MAX_RECORDING:
        raise damaged(f"its trials would have {n_times} samples")
    limit = max(MAX_SIZE, min(n_times, MAX_SAMPLES))
    for name, value in state.items():
        if name.startswith("_") and isinstance(value, dict):
            for size in _integers(value):
                if abs(size) > limit:
                    raise damaged(f"its {name} asks for a size above {limit:,}")


def within_weights(state: dict[str, Any]) -> AbstractContextManager[Any]:
    """Return a context in which torch allocates little more than the file holds."""
    if "_architecture" not in state:
        return nullcontext()
    import torch

    weights = state["_weights"]
    values = 4 * sum(w.size for w in weights.values()) + SPARE_VALUES
    tensors = 20 * len(weights) + 1000
    makers = torch.empty, torch.zeros, torch.ones, torch.rand, torch.randn

    class Budget(torch.overrides.TorchFunctionMode):
        def __torch_function__(
            self, func: Any, types: Any, args: Any = (), kwargs: Any = None
        ) -> Any:
            nonlocal values, tensors
            if func in makers:
                values -= math.prod(_integers(args or kwargs["size"]))
                tensors -= 1
                if min(values, tensors) < 0:
                    raise damaged("its network is far larger than its weights")
            return func(*args, **kwargs or {})

    return Budget()


def try_out(estimator: TrialEstimator) -> None:
    """Require a fitted estimator that can decode one trial of noise."""
    kind = type(estimator).__name__
    for name in _declared(type(estimator)):
        if not hasattr(estimator, name):
            raise damaged(f"its {kind} lacks {name}")
    layout = estimator._layout
    shape = 1, len(layout.ch_names), layout.n_times or 32
    if math.prod(shape) > MAX_TRIED:
        return
    try:
        trial = layout.units * np.random.default_rng(0).normal(size=shape)
        trial += np.reshape(getattr(estimator, "_offset", 0.0), (-1, 1))
        for method in ("predict_proba", "predict", "transform"):
            if hasattr(estimator, method):
                getattr(estimator, method)(trial)
    except Exception as error:
        raise damaged(f"its {kind} cannot decode a trial ({error!r:.200})") from error


def _declared(cls: type) -> dict[str, Any]:
    """Return the types of a record's fields, or of what an estimator learns."""
    if dataclasses.is_dataclass(cls):
        return {field.name: field.type for field in dataclasses.fields(cls)}
    return {
        name: hint
        for base in reversed(cls.__mro__)
        if base.__module__.startswith("sklearn_finet.")
        for name, hint in inspect.get_annotations(base).items()
        if name.startswith("_") or name.endswith("_")
        if get_origin(hint) is not ClassVar
    }


def _fits(value: Any, hint: Any) -> bool:
    kind, inner = get_origin(hint) or hint, get_args(hint)
    if isinstance(hint, UnionType):
        return any(_fits(value, option) for option in inner)
    if kind in (Any, inspect.Parameter.empty) or not isinstance(kind, type):
        return True
    if kind in (list, tuple):
        item = inner[0] if len(inner) == 1 or ... in inner else Any
        return isinstance(value, list | tuple) and all(_fits(v, item) for v in value)
    if kind is dict and inner and isinstance(value, dict):
        return all(_fits(item, inner[1]) for item in value.values())
    return isinstance(value, Real if kind in (float, bool) else kind)


def _integers(value: Any) -> Iterator[int]:
    if isinstance(value, int | np.integer):
        yield int(value)
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _integers(item)
