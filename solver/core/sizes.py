"""Amounts of memory, as people write them."""

import math
import re
from typing import Any

_SIZE = re.compile(r"\s*(\d+\.?\d*(?:e\+?\d+)?)\s*(?:([kmgt])(i?))?b?\s*", re.IGNORECASE)


def parse_size(value: Any) -> int:
    """Bytes, from a number or from a text such as 2GB or 512MiB."""
    match = _SIZE.fullmatch(str(value))
    if not match:
        raise ValueError("a size such as 2GB")
    power = " kmgt".index((match[2] or " ").lower())
    size = float(match[1]) * (1024 if match[3] else 1000) ** power
    if not 1 <= size < 2**63:
        raise ValueError("a positive size such as 2GB")
    return int(size)


def format_size(size: float) -> str:
    power = min(4, int(math.log10(max(size, 1)) // 3))
    return f"{size / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"
