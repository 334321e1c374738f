"""A program written against a release keeps working: its names and signatures stay.

``fixtures/api-<commit>.json`` is ``surface()`` of that commit, and
``fixtures/command-<commit>.json`` lists its command's options. Never regenerate one.
"""

import dataclasses
import inspect
import json
from importlib import import_module
from pathlib import Path

import pytest

from sklearn_finet.command import main


def pinned(kind):
    return [
        pytest.param(name, entry, id=f"{path.stem}-{name}")
        for path in sorted((Path(__file__).parent / "fixtures").glob(f"{kind}-*.json"))
        for name, entry in json.loads(path.read_text(encoding="utf-8")).items()
    ]


def resolve(name):
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(module), attribute)


def parameters(function):
    """Return each parameter's name, kind, and whether it must be given."""
    return [
        [p.name, p.kind.name, p.default is p.empty]
        for p in inspect.signature(function).parameters.values()
    ]


def surface(thing):
    """Return what a caller can rely on, leaving out what other libraries provide."""
    entry = {"": parameters(thing)}
    if inspect.isclass(thing):
        for owner in thing.__mro__:
            if owner.__module__.startswith("sklearn_finet"):
                for name in vars(owner):
                    if not name.startswith("_") and not name.endswith("_request"):
                        member = getattr(thing, name)
                        entry[name] = parameters(member) if callable(member) else None
    if dataclasses.is_dataclass(thing):
        entry |= dict.fromkeys(field.name for field in dataclasses.fields(thing))
    return entry


def breaks(old, new):
    """Return the parameters whose change would break a call that used to work."""
    now = {name: (i, kind, needed) for i, (name, kind, needed) in enumerate(new)}
    broken = []
    for position, (name, kind, needed) in enumerate(old):
        if (
            name not in now
            or now[name][2] > needed
            or kind == "POSITIONAL_OR_KEYWORD"
            and now[name][:2] != (position, kind)
        ):
            broken.append(name)
    known = {name for name, _, _ in old}
    return broken + [
        name
        for name, kind, needed in new
        if needed and name not in known and not kind.startswith("VAR")
    ]


@pytest.mark.parametrize(("name", "released"), pinned("api"))
def test_a_released_name_takes_the_same_calls(name, released):
    current = surface(resolve(name))
    assert set(released) <= set(current)
    for member, old in released.items():
        if old is not None:
            assert breaks(old, current[member]) == [], member


@pytest.mark.parametrize(("name", "released"), pinned("command"))
def test_a_released_command_takes_the_same_options(name, released):
    current = {flag: p for p in main.commands[name].params for flag in p.opts}
    assert set(released) <= set(current)
    for flag, old in released.items():
        new = current[flag]
        assert (0 if getattr(new, "is_flag", False) else new.nargs) == old["values"]
        assert new.multiple >= old["several"], flag
        assert new.required <= old["required"], flag
        if hasattr(new.type, "choices"):
            assert old["choices"], flag
            assert set(old["choices"]) <= set(new.type.choices), flag
    assert not [f for f, p in current.items() if p.required and f not in released]


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        (lambda a, b=0, *, c=0, d=0: 0, []),
        (lambda a, *, b=0, c=0: 0, ["b"]),
        (lambda a, b=0: 0, ["c"]),
        (lambda a, b=0, *, c, d: 0, ["c", "d"]),
    ],
)
def test_a_break_is_noticed(changed, expected):
    assert breaks(parameters(lambda a, b=0, *, c=0: 0), parameters(changed)) == expected
