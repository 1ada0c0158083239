"""Checks of a JSON document's fields, with refusals that name the field."""

import math
import re
from itertools import chain
from typing import Any

import numpy as np

from sdpmesh.solver.core import limits
from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.linalg.arrays import Floats

_ANYWHERE = ("type", "version", "name", "comment")


def shown(value: Any) -> str:
    return ascii(value)[:60]


def check_fields(given: Any, what: str, required: tuple[str, ...], optional: tuple[str, ...]) -> None:
    if not isinstance(given, dict):
        raise InputError(f"{what} must be an object with the fields {', '.join(required + optional)}")
    for name in given:
        if name not in required + optional + _ANYWHERE:
            raise InputError(f"unknown field {shown(name)}; {what} has {', '.join(required + optional)}")
    for name in required:
        if name not in given:
            raise InputError(f"{what} lacks the field {name}")


def choice(given: dict[str, Any], name: str, choices: tuple[str, ...]) -> str:
    """A field that is one of the choices, by default the first. Case, hyphens, underscores and spaces do not matter."""
    value = given.get(name, choices[0])
    for option in choices if isinstance(value, str) else ():
        if re.sub("[-_ ]", "", value.lower()) == option.replace("-", ""):
            return option
    raise InputError(f"{name} must be one of {', '.join(choices)}, not {shown(value)}")


def numbers(given: Any, name: str, width: int | None = None) -> Floats:
    """A list of finite numbers or, with a width, a list of rows of that width."""
    if not isinstance(given, list):
        raise InputError(f"{name} must be a list, not {shown(given)}")
    if width and (set(map(type, given)) - {list} or set(map(len, given)) - {width}):
        at = next(at for at, row in enumerate(given) if not isinstance(row, list) or len(row) != width)
        raise InputError(f"item {at + 1} of {name} must be a list of {width} numbers, not {shown(given[at])}")
    flat = list(chain.from_iterable(given)) if width else given
    try:
        values = None if set(map(type, flat)) - {int, float} else np.array(flat, float)
    except OverflowError:
        values = None
    if values is None or not np.isfinite(values).all():
        at = next(at for at, item in enumerate(flat) if not _is_number(item))
        raise InputError(f"item {at // (width or 1) + 1} of {name} holds {shown(flat[at])}, which is no finite number")
    limits.check_magnitude(values, name)
    return values.reshape(-1, width) if width else values


def _is_number(item: Any) -> bool:
    return math.isfinite(item) if type(item) is float else type(item) is int and abs(item) < 10**308
