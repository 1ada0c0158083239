"""Which sdpmesh a process has. Jobs and pieces travel as pickles, so a cluster needs the same one throughout."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path


@cache
def build() -> str:
    """The version, and a digest of the code that runs on workers."""
    root, digest = Path(__file__).parent.parent, hashlib.sha256()
    for file in sorted([*root.glob("solver/**/*.py"), *root.glob("workers/*.py")]):
        digest.update(file.read_text("utf-8").encode())  # as text, so that line endings do not count
    try:
        version = metadata.version("sdpmesh")
    except metadata.PackageNotFoundError:
        version = "checkout"
    return f"{version} ({digest.hexdigest()[:10]})"
