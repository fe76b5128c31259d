"""A plugin instance as JSON: its registered name and its arguments."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from koopflow.box import Box
from koopflow.errors import PluginError
from koopflow.orbits._body import Body
from koopflow.registry import _entry_points, _load

_RECORDS: dict[str, type[Any]] = {"body": Body, "box": Box}


def describe(kind: str, part: Any, leave_out: Collection[str] = ()) -> dict[str, Any]:
    """The plugin's name and its arguments. Either is None where a file cannot hold it."""
    try:
        arguments = arguments_of(part, leave_out=leave_out)
    except TypeError:
        arguments = None
    return {"plugin": _name(kind, type(part)), "class": type(part).__name__, "arguments": arguments}


def plugin_class(kind: str, recipe: Mapping[str, Any]) -> type[Any] | None:
    """The class that a description names, if it is an installed plugin."""
    return _load(kind, recipe["plugin"]) if recipe["plugin"] in _entry_points(kind) else None


def arguments_of(
    part: Any, *, only: Collection[str] | None = None, leave_out: Collection[str] = ()
) -> dict[str, Any]:
    """What an attrs class was made with, ready for JSON."""
    return {
        field.alias: _encode(getattr(part, field.name))
        for field in attrs.fields(type(part))
        if field.init and field.alias not in leave_out and (only is None or field.alias in only)
    }


def decode(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The reverse of `arguments_of`."""
    return {name: _decode(value) for name, value in arguments.items()}


def _encode(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple | list):
        return [_encode(item) for item in value]
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return {"array": value.tolist()}
    for tag, record in _RECORDS.items():
        if type(value) is record:
            return {tag: arguments_of(value)}
    raise TypeError(type(value))


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_decode, value))
    if not isinstance(value, dict):
        return value
    [(tag, content)] = value.items()
    return np.array(content) if tag == "array" else _RECORDS[tag](**decode(content))


def _name(kind: str, cls: type[Any]) -> str | None:
    for name in _entry_points(kind):
        with suppress(PluginError):
            if _load(kind, name) is cls:
                return name
    return None
