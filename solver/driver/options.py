"""The options of a solve. The command line, REST and Python all build this one object, which checks them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypeVar, get_args, get_origin, get_type_hints

from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.core.sizes import parse_size
from sdpmesh.solver.driver.registry import METHODS, parameter_classes

T = TypeVar("T")
SCATTER_MODES = ("auto", "always", "never")


def _number(value: Any) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError("a number")
    return number


def _positive(value: Any) -> float:
    if _number(value) <= 0:
        raise ValueError("a positive number")
    return float(value)


def _count(value: Any) -> int:
    number = _number(value)
    if not (0 <= number < 2**63 and number.is_integer()):
        raise ValueError("a whole number, 0 or more")
    return int(number)


def _flag(value: Any) -> bool:
    word = str(value).lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError("true or false")
    return word in ("true", "yes", "on", "1")


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError("a text")
    return value


def _one_of(choices: tuple[str, ...]) -> Callable[[Any], str]:
    def parse(value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            raise ValueError(f"one of {', '.join(choices)}")
        return str(value)

    return parse


def _checked(name: str, value: Any, parse: Callable[[Any], T]) -> T:
    try:
        return parse(value)
    except ValueError as error:
        raise InputError(f"{name} must be {error}, not {ascii(value)[:80]}") from None


def _option(default: Any, parse: Callable[[Any], Any] | tuple[str, ...], text: str) -> Any:
    choices = parse if isinstance(parse, tuple) else None
    check = _one_of(parse) if isinstance(parse, tuple) else parse
    return field(default=default, metadata={"parse": check, "choices": choices, "help": text})


@dataclass(frozen=True)
class Options:
    """Each field's metadata holds its `help`, `choices` and `parse`, from which the front ends describe it."""

    method: str = _option("auto", ("auto", *METHODS), "the method")
    schur: str = _option("auto", ("auto", "direct", "matrix-free"), "how the Schur system is solved")
    tolerance: float = _option(1e-7, _positive, "bound on each of the six DIMACS errors")
    time_limit: float | None = _option(None, _positive, "seconds, after which the best point is returned")
    max_iterations: int | None = _option(None, _count, "iterations, after which the best point is returned")
    memory_limit: int | None = _option(None, parse_size, "a size such as 2GB; by default, what is available")
    presolve: bool = _option(True, _flag, "reduce and scale the problem first")
    seed: int = _option(0, _count, "seed for the low-rank method's start, and for rounding a cut")
    model: str = _option("auto", ("auto", "maxcut", "theta", "completion"), "the SDP to build from a graph or table")
    repeated: str = _option("refuse", ("refuse", "add", "replace"), "what an entry that is given twice means")
    relax_integers: bool = _option(False, _flag, "solve the relaxation of a problem with integer variables")
    encoding: str | None = _option(None, _text, "the file's text encoding, where it cannot be detected")
    decimal: str = _option("auto", ("auto", "point", "comma"), "the decimal mark in a table")
    header: str = _option("auto", ("auto", "yes", "no"), "whether a table's first row is a header")
    set: Mapping[str, Any] = field(default_factory=dict, metadata={"help": "a method's own parameters, or scatter"})

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if option.name != "set" and not (value is None and option.default is None):
                object.__setattr__(self, option.name, _checked(option.name, value, option.metadata["parse"]))
        if not isinstance(self.set, Mapping):
            raise InputError("set must be an object of names and values")
        object.__setattr__(self, "set", dict(self.set))
        _checked("scatter", self.scatter, _one_of(SCATTER_MODES))
        if self.set.keys() - {"scatter"}:
            classes = parameter_classes(self.method)
            _refuse_unknown(self.set, ["scatter", *(f.name for cls in classes for f in fields(cls))], "parameter")
            for cls in classes:
                self.parameters(cls)

    @classmethod
    def from_mapping(cls, given: Mapping[str, Any]) -> Options:
        """Options from JSON or keywords. None stands for the default."""
        _refuse_unknown(given, [option.name for option in fields(cls)], "option")
        return cls(**{name: value for name, value in given.items() if value is not None})

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))

    @property
    def scatter(self) -> str:
        return self.set.get("scatter", "auto")

    def parameters(self, cls: type[T]) -> T:
        """A method's parameters: a dataclass of float, int, bool and Literal fields, each optionally `| None`."""
        hints = get_type_hints(cls) if self.set else {}
        return cls(**{n: _checked(n, value, _parser(hints[n])) for n, value in self.set.items() if n in hints})


def _parser(hint: Any) -> Callable[[Any], Any]:
    if get_origin(hint) is Literal:
        return _one_of(get_args(hint))
    if get_args(hint):
        return _parser(get_args(hint)[0])
    return {float: _number, int: _count, bool: _flag}[hint]


def _refuse_unknown(given: Mapping[str, Any], valid: list[str], kind: str) -> None:
    for name in given:
        if name not in valid:
            raise InputError(f"unknown {kind} {ascii(name)[:80]}; the valid ones are {', '.join(sorted(set(valid)))}")
