"""Reads any problem file: unpacks it, decodes it, detects its format and calls that format's reader."""

from typing import Any

from sdpmesh.solver.core.errors import InputError
from sdpmesh.solver.driver.options import Options
from sdpmesh.solver.io.detect import format_name
from sdpmesh.solver.io.registry import READERS, load
from sdpmesh.solver.io.text.decoding import decode
from sdpmesh.solver.io.text.lines import with_decimal_mark
from sdpmesh.solver.io.text.source import Source, contents, is_matfile


def read(source: Source, options: Options | None = None) -> Any:
    """The Problem, or the Sdlcp, in a file or in a file's bytes."""
    options, data = options or Options(), contents(source)
    if is_matfile(data):
        return _reader("sedumi", options)(data, options)
    text = decode(data, options.encoding)
    del data
    if not text.data or text.data.isspace():
        raise InputError("the file is empty")
    name = format_name(text.data, options.header)
    reader = _reader(name, options)
    if name in ("table", "json_form"):  # these hold names, and have their own rules for commas
        return reader(text, options)
    return with_decimal_mark(lambda data: reader(data, options), text.data, options.decimal)


def _reader(name: str, options: Options) -> Any:
    if name in ("sdpa", "sedumi", "cbf") and options.model != "auto":
        raise InputError("the file already holds a semidefinite program; the option model is for graphs and tables")
    return load(READERS[name]).read
