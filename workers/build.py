"""Which sdpmesh a process has. Jobs and tasks travel as pickles, so a cluster needs the same one throughout."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

# The kernels count by their sources, since two machines compile the same source to different bytes.
SOURCES = (".py", ".pyx", ".pxd", ".h")


@cache
def build() -> str:
    """The version, and a digest of the code that runs on workers."""
    try:
        version = metadata.version("sdpmesh")
    except metadata.PackageNotFoundError:
        version = "checkout"
    return f"{version} ({digest(Path(__file__).parent.parent)})"


def digest(package: Path) -> str:
    found = hashlib.sha256()
    for folder in ("solver", "workers"):
        files = {file.relative_to(package).as_posix(): file for file in (package / folder).rglob("*")}
        for name in sorted(name for name in files if name.endswith(SOURCES)):
            found.update(f"{name}\n{files[name].read_text('utf-8')}".encode())  # as text, so line endings do not count
    return found.hexdigest()[:10]
