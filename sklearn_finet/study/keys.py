"""A hash of an estimator, its parameters, and the user's code that it would run.

A library is known by its version. The user's own code is hashed as compiled, because
that is there in a notebook too, and is what runs after its file has been edited. The
functions, classes and objects that it names are followed.
"""

import copyreg
import dis
import os
import sys
from collections import Counter
from functools import cached_property
from importlib.util import find_spec
from types import CodeType, FunctionType, ModuleType
from typing import Any

import joblib
import numpy as np

ITEM_SET = {("LOAD_CONST", "STORE_SUBSCR"), ("LOAD_CONST", "COPY")}  # a[0] = and +=
LOADS = ("LOAD_GLOBAL", "LOAD_ATTR", "LOAD_METHOD", "LOAD_DEREF")


def estimator_key(estimator: Any) -> str:
    """Return the hash, or raise ValueError if some change could go unnoticed."""
    try:
        return joblib.hash(repr(_describe(estimator, set())))
    except RecursionError:
        raise ValueError("It uses an object that contains itself.") from None


def user_modules() -> dict[str, Any]:
    """Return the state of each of the user's modules. An edit or reload changes it."""
    states = {}
    for name, module in list(sys.modules.items()):
        own = vars(module) if isinstance(module, ModuleType) else {}
        file = own.get("__file__")
        if isinstance(file, str) and not _is_library(name, file):
            changed = os.stat(file).st_mtime_ns if os.path.exists(file) else None
            # Two specs of one file are equal, but a reload makes a new one.
            states[name] = changed, id(spec := own.get("__spec__")), spec
    return states


def _describe(thing: Any, seen: set[int]) -> Any:
    if thing is None or type(thing) in (bool, str, bytes, int, float, complex):
        return thing
    if type(thing) in (list, tuple, dict):
        items = thing.items() if isinstance(thing, dict) else thing
        return type(thing).__name__, [_describe(item, seen) for item in items]
    if isinstance(thing, set | frozenset):
        return sorted(repr(_describe(item, set(seen))) for item in thing)
    if type(thing) is np.ndarray and thing.dtype != object:
        return joblib.hash(thing)
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_names, _describe(thing.co_consts, seen)
    if isinstance(thing, property):
        return _describe([thing.fget, thing.fset], seen)
    if isinstance(thing, cached_property):
        return _describe(thing.func, seen)
    if isinstance(thing, staticmethod | classmethod):
        return _describe(thing.__func__, seen)
    if isinstance(thing, type | FunctionType | ModuleType):
        return _definition(thing, seen)
    try:  # any other object is what pickle would keep of it
        reducer = copyreg.dispatch_table.get(type(thing))
        parts = reducer(thing) if reducer else thing.__reduce_ex__(4)
    except Exception as error:  # an object's own method may raise anything
        raise ValueError(
            f"It uses a {type(thing).__name__}, whose changes cannot be seen."
        ) from error
    if isinstance(parts, str):  # known by its name, as a cached function is
        return parts, _describe(getattr(thing, "__wrapped__", None), seen)
    return _describe([*parts[:3], *(list(items or ()) for items in parts[3:5])], seen)


def _definition(thing: Any, seen: set[int]) -> Any:
    """Describe a class, a function or a module."""
    module = thing.__name__ if isinstance(thing, ModuleType) else str(thing.__module__)
    name = module, thing.__name__
    if id(thing) in seen:
        return name
    seen.add(id(thing))
    package = sys.modules.get(module.partition(".")[0])
    closure = thing.__closure__ if isinstance(thing, FunctionType) else None
    cells = [cell.cell_contents for cell in closure or ()]
    if _is_library(module, getattr(package, "__file__", None)):
        # A library's decorator or factory can hold a function or value of the user's.
        held = _describe([vars(thing).get("__wrapped__"), cells], seen)
        return name, str(getattr(package, "__version__", "")), held
    named = {
        key: value
        for key, value in vars(thing).items()
        if key != "_abc_impl" and (callable(value) or key[:2] != "__")
    }
    if isinstance(thing, FunctionType):
        code, functions = thing.__code__, [thing]
        for step in _steps(code):
            if step.opname == "LOAD_GLOBAL":
                named[step.argval] = thing.__globals__.get(step.argval)
            elif step.opname == "IMPORT_NAME":
                _check_import(step.argval)
        named |= dict(zip(code.co_freevars, cells, strict=True))
        rest: Any = code, thing.__defaults__, thing.__kwdefaults__
    else:
        owners = getattr(thing, "__mro__", [thing])
        functions = [f for owner in owners for f in vars(owner).values()]
        rest = getattr(thing, "__bases__", ())
    logs = _only_written([f.__code__ for f in functions if isinstance(f, FunctionType)])
    kept = {k: named[k] for k in sorted(named) if callable(named[k]) or k not in logs}
    return name, _describe([kept, rest], seen)


def _steps(code: CodeType) -> list[dis.Instruction]:
    inner = [_steps(const) for const in code.co_consts if isinstance(const, CodeType)]
    return sum(inner, list(dis.get_instructions(code)))


def _only_written(codes: list[CodeType]) -> set[str]:
    """Return the names that some code adds to but never reads: counters and logs."""
    steps = [step for code in codes for step in _steps(code)]
    reads = Counter(step.argval for step in steps if step.opname in LOADS)
    writes: Counter[str] = Counter()
    for step, second, third in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname in LOADS:
            writes[step.argval] += (
                second.argval in ("append", "extend", "add", "update")
                or (second.opname, third.opname) in ITEM_SET
            )
        elif step.argrepr == "+=":
            store = third if second.opname == "SWAP" else second
            writes[store.argval] += store.opname != "STORE_FAST"
    return {name for name, count in writes.items() if 0 < reads[name] <= count}


def _check_import(name: str) -> None:
    package = name.partition(".")[0]
    try:
        origin = getattr(find_spec(package), "origin", None)
    except (ImportError, ValueError):
        origin = None
    if not _is_library(package, origin):
        raise ValueError(
            f"It imports {name or 'a module'} inside a function, where changes cannot "
            "be seen. Import it at the top of the file."
        )


def _is_library(module: str, file: str | None) -> bool:
    package = module.partition(".")[0]
    if package == "sklearn_finet" or package in sys.stdlib_module_names:
        return True
    return "site-packages" in (file or "") or "dist-packages" in (file or "")
