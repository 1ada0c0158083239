"""Describes what can be submitted: the options, from the classes that check them, and the examples."""

from dataclasses import Field, fields
from functools import cache
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from sdpmesh.service.schemas import Example, Examples, Option, OptionCatalog, OptionType
from sdpmesh.solver.core.sizes import parse_size
from sdpmesh.solver.driver.options import SCATTER_MODES, Options
from sdpmesh.solver.driver.registry import METHODS, parameter_classes
from sdpmesh.solver.io.examples import EXAMPLES

_TYPES: dict[type, OptionType] = {float: "number", int: "integer", bool: "boolean", str: "text"}
_SCATTER = Option(
    name="scatter",
    type="choice",
    default="auto",
    choices=list(SCATTER_MODES),
    help="whether one job's Schur matrix is spread over the workers",
)


def example_catalog() -> Examples:
    return Examples(examples=[Example(name=name, description=one.description) for name, one in EXAMPLES.items()])


@cache
def option_catalog() -> OptionCatalog:
    parameters = {method: [_SCATTER, *_described(parameter_classes(method))] for method in ("auto", *METHODS)}
    return OptionCatalog(options=_described([Options]), parameters=parameters)


def _described(classes: list[type]) -> list[Option]:
    hints = {cls: get_type_hints(cls) for cls in classes}
    by_name = {field.name: (field, hints[cls][field.name]) for cls in classes for field in fields(cls)}
    return [_option(field, hint) for name, (field, hint) in by_name.items() if name != "set"]


def _option(field: Field[Any], hint: Any) -> Option:
    if get_origin(hint) in (Union, UnionType):
        hint = get_args(hint)[0]
    choices = list(get_args(hint) if get_origin(hint) is Literal else field.metadata.get("choices") or ()) or None
    kind: OptionType = "choice" if choices else "text" if field.metadata.get("parse") is parse_size else _TYPES[hint]
    return Option(name=field.name, type=kind, default=field.default, choices=choices, help=field.metadata.get("help"))
