"""Everything that a program may name, one line each. It works on any release, so that two can be compared."""

import argparse
import dataclasses
import enum
import inspect
import re

import sdpmesh
from sdpmesh.cli import build_parser


def public_names(http, finished_job):
    """`http` is a client of a running service, which holds that finished job."""
    job = http.get(f"/v1/jobs/{finished_job}").json()
    return {
        *_exports(),
        *_flags(build_parser(), "sdpmesh"),
        *routes(http.get("/openapi.json").json()),
        *(f"job {name}" for name in job),
        *(f"option {name}" for name in job["options"]),
        *(f"result {name}" for name in sdpmesh.solve(sdpmesh.torus(3)).to_dict()),
        *_parameters(),
    }


def _exports():
    for name in sdpmesh.__all__:
        export = getattr(sdpmesh, name)
        yield from _callable(name, export)
        if isinstance(export, enum.EnumType):
            yield from (f"export {name}.{member.name} = {member.value}" for member in export)
        elif inspect.isclass(export):
            if dataclasses.is_dataclass(export):
                yield from (f"export {name}.{field.name}" for field in dataclasses.fields(export))
            for member in dir(export):
                if not member.startswith("_") and not hasattr(Exception, member):
                    yield from _callable(f"{name}.{member}", getattr(export, member))


def _callable(name, value):
    yield f"export {name}"
    if inspect.isfunction(value) or inspect.ismethod(value):
        for number, parameter in enumerate(inspect.signature(value).parameters.values()):
            position = f" at {number}" if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else ""
            yield f"export {name}({parameter.name}{position})"


def _flags(parser, command):
    yield f"command {command}"
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                yield from _flags(subparser, f"{command} {name}")
        for flag in action.option_strings:
            yield f"command {command} {flag}"
            yield from (f"command {command} {flag} {choice}" for choice in action.choices or ())


def routes(openapi):
    for path, operations in openapi["paths"].items():
        for verb, operation in operations.items():
            yield f"route {verb} {path}"
            yield from (f"route {verb} {path} {parameter['name']}" for parameter in operation.get("parameters", ()))
    for name, schema in openapi["components"]["schemas"].items():
        yield from (f"schema {name}.{field}" for field in schema.get("properties", ()))


def _parameters():
    """The methods and their names for --set."""
    for method in _valid(method="unknown"):
        yield from (f"parameter {method} {name}" for name in _valid(method=method, set={"unknown": 1}))
    for option in ("schur", "model", "repeated", "decimal", "header"):
        yield from (f"option {option} {value}" for value in _valid(**{option: "unknown"}))


def _valid(**options):
    """The valid values, as the refusal of an unknown one lists them."""
    try:
        sdpmesh.solve(sdpmesh.torus(3), **options)
    except sdpmesh.InputError as error:
        return re.search(r"(?:one of|ones are) (.*?)(?:, not |$)", str(error))[1].split(", ")
    raise AssertionError(f"{options} was accepted")
