"""Any text file becomes UTF-8 with newlines here, so that no reader has to know about encodings."""

import codecs
import re
import unicodedata
from dataclasses import dataclass

from sdpmesh.solver.core.errors import InputError

# UTF-32's marks come first, since one of them starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# This many bytes are enough to tell UTF-16 and UTF-32 by their zero bytes.
_SAMPLE = 4096
# A message quotes at most this many characters.
_LONGEST_QUOTE = 60
# Maps the escape of a byte that is not UTF-8 to its character in Windows-1252, which leaves five of them undefined.
_WESTERN = {0xDC00 + code: bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(0x80, 0x100)}
_INVISIBLE = "[\ufeff\u200b\u200e\u200f\u2060\u202a-\u202e]"
_LOOKALIKES = {
    **dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013"), "-"),
    **dict.fromkeys(map(ord, "\u00a0\u2002\u2003\u2007\u2009\u202f\u3000"), " "),
    **dict.fromkeys(map(ord, "\u201c\u201d\u201e"), '"'),
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # full-width forms
}


@dataclass(frozen=True)
class Text:
    data: bytes
    guessed: bool = False  # some bytes are in a legacy code page, and were read as Windows-1252


def decode(data: bytes, encoding: str | None) -> Text:
    """A byte-order mark decides, then the `encoding` option, then the bytes themselves."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data[3:], None
    encoding, guessed = marked or encoding or _wide_encoding(data[:_SAMPLE]), False
    if encoding or not data.isascii():
        try:
            text = data.decode(encoding or "utf-8")
        except (LookupError, ValueError) as error:
            if encoding:
                raise _undecodable(data, encoding, error) from None
            text, guessed = data.decode(errors="surrogateescape").translate(_WESTERN), True
        text = re.sub("[\x85\u2028\u2029]", "\n", re.sub(_INVISIBLE, "", text))
        data = unicodedata.normalize("NFC", text).encode(errors="replace")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"`" in data or b"\x1b" in data:  # pasted from Markdown, or from a terminal with its colours
        data = re.sub(rb"(?m)^```.*|\x1b\[[\d;]*m", b"", data)
    data = data.rstrip(b"\0\x1a")  # padding, and DOS's end of file
    if (at := data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, at) + 1
        raise InputError(f"line {line} holds binary data: the file is damaged, or in no format that sdpmesh reads")
    return Text(data, guessed)


def plain_signs(data: bytes) -> bytes:
    """Replaces the minus signs, spaces, quotes and digits of word processors by ASCII's."""
    return data if data.isascii() else data.decode().translate(_LOOKALIKES).encode()


def quoted(text: str | bytes) -> str:
    """A piece of the user's text, short and safe to show on a terminal."""
    text = (text[:400].decode(errors="replace") if isinstance(text, bytes) else text).strip()
    return repr(text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "...")


def _wide_encoding(sample: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, from where the zero bytes of ASCII characters fall."""
    sample = sample.rstrip(b"\0")
    zeros = tuple(2 * sample[first::4].count(0) > len(sample[first::4]) for first in range(4))
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def _undecodable(data: bytes, encoding: str, error: Exception) -> InputError:
    if not isinstance(error, UnicodeDecodeError):
        return InputError(f"unknown encoding {quoted(encoding)}; examples are utf-8, cp1252, cp1251 and shift_jis")
    line = data[: error.start].count(b"\n") + 1
    return InputError(f"line {line} is not valid {encoding}: the file is damaged, or has another encoding")
