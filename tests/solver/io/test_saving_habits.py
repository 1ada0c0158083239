"""However a file was saved or packed, it gives the clean file's problem or a message that names the cause."""

import bz2
import gzip
import io
import lzma
import tarfile
import tracemalloc
import zipfile

import pytest

import sdpmesh
from sdpmesh.solver.core import limits
from tests.solver.io.samples import CBF, SDPA, TEXTS, data, mat, read, refusal


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred():
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("problem.dat-s"))
    return file.getvalue()


HABITS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "doubled returns": lambda text: text.replace("\n", "\r\r\n").encode(),
    "empty lines": lambda text: ("\n \n" + text.replace("\n", " \n\n")).encode(),
    "dos end": lambda text: text.encode() + b"\x1a",
    "markdown": lambda text: f"```text\n{text}```\n".encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip twice": lambda text: gzip.compress(gzip.compress(text.encode("utf-16"))),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
    "zip": lambda text: zipped({"a/problem": text, "__MACOSX/a/._problem": "?"}),
}


@pytest.mark.parametrize("habit", HABITS)
def test_every_format_survives_the_habit(habit):
    for name, text in TEXTS.items():
        assert data(read(HABITS[habit](text))) == data(read(text)), name


@pytest.mark.parametrize("encoding", ["cp1252", "cp1251", "shift_jis"])
def test_a_comment_may_be_in_any_code_page(encoding):
    comment = {"cp1252": "café…", "cp1251": "задача", "shift_jis": "問題表"}[encoding]
    assert data(read(f"* {comment}\n{SDPA}".encode(encoding))) == data(read(SDPA))


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_line_numbers_do_not_depend_on_line_ends(end):
    assert refusal((SDPA + "1 1").replace("\n", end).encode("utf-16")).startswith("line 12:")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" \n", "empty"),
        (gzip.compress(SDPA.encode())[:-12], "gzip data is damaged or cut short"),
        (lzma.compress(SDPA.encode(), preset=0)[:-20], "xz data is damaged"),
        (zipped({"a": SDPA, "b": SDPA}), "zip archive of 2 files"),
        (zipped({"[Content_Types].xml": "", "xl/sheet": ""}), "save the sheet as CSV"),
        (tarred(), "tar archive"),
        (b"\x28\xb5\x2f\xfd...", "Zstandard"),
        (b"<!DOCTYPE html>\n<html>", "web page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (b"MATLAB 7.3 MAT-file".ljust(200), "-v7"),
        (SDPA.encode("utf-16")[:-1], "not valid utf-16"),
        (SDPA.encode()[:30] + b"\0" * 4 + SDPA.encode()[30:], "line 6 holds binary data"),
        (b"hello\nworld\n", "no format that sdpmesh reads"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(content, message):
    assert message in refusal(content)


def test_a_wrong_path_or_encoding_is_refused(tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(sdpmesh.InputError, match="cannot read"):
            sdpmesh.read(path)
    for name in ("klingon", "hex"):
        assert "unknown encoding" in refusal(SDPA, encoding=name)


@pytest.mark.parametrize(
    "content",
    [
        "2000000000\n1\n2\n1\n",
        "1\n2000000000\n2\n1\n",
        "1\n1\n2000000000\n1\n1 1 1 1 1\n",
        "1\n1\n5000000\n1\n1 1 1 1 1\n",
        "1\n1\n-1e300\n1\n1 1 1 1 1\n",
        "1\n50\n" + "3000 " * 50 + "\n1\n1 1 1 1 1\n",
        "9000000 1\n1 2 1\n",
        "p edge 9000000 1\ne 1 2\n",
        "%%MatrixMarket matrix coordinate real general\n9000000 2 1\n1 2 1\n",
        '{"blocks": [9000000], "b": [], "entries": []}',
        CBF.replace("2 1\nF 2", "90000000 1\nF 90000000"),
        CBF.replace("PSDCON\n1\n2", "PSDVAR\n1\n2900\nPSDCON\n1\n2900"),
        mat(K={"s": 5e6}),
    ],
    ids=lambda value: ascii(value[:24]),
)
def test_a_large_header_is_refused_before_allocating(content):
    read(SDPA)
    tracemalloc.start()
    try:
        with pytest.raises(sdpmesh.LimitError, match="limit"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("limit", "pack"),
    [
        ("ALWAYS_UNPACKED", bz2.compress),
        ("ALWAYS_UNPACKED_TEXT", bz2.compress),
        ("ALWAYS_UNPACKED", lambda zeros: mat(compress=True, c=memoryview(zeros))),
    ],
)
def test_unpacking_is_bounded(limit, pack, monkeypatch):
    monkeypatch.setattr(limits, limit, 10**5)
    with pytest.raises(sdpmesh.LimitError, match="unpacks to more than"):
        read(pack(bytes(10**6)))
