"""A file's one way in: unpack → decode → detect → the format's reader."""

from importlib import import_module
from typing import Any

from solver.errors import InputError
from solver.formats.detect import format_name
from solver.formats.lines import with_decimal_mark
from solver.formats.source import Source, contents, is_matfile
from solver.formats.text import decode
from solver.options import Options


def read_problem(source: Source, options: Options) -> Any:
    data = contents(source)
    if is_matfile(data):
        return _reader("sedumi", options)(data, options)
    text = decode(data, options.encoding)
    del data
    if not text.data or text.data.isspace():
        raise InputError("the file is empty")
    name = format_name(text.data, options.header)
    read = _reader(name, options)
    if name in ("table", "json_form"):  # these hold names, and have their own rules for commas
        return read(text, options)
    return with_decimal_mark(lambda data: read(data, options), text.data, options.decimal)


def _reader(name: str, options: Options) -> Any:
    if name in ("sdpa", "sedumi", "cbf") and options.model != "auto":
        raise InputError("the file already holds a semidefinite program; the option model is for graphs and tables")
    return import_module(f"solver.formats.{name}").read
