"""How much memory a solve may take when the user sets no limit."""

from pathlib import Path

# A container's limit and its use, in control groups of version 2 and 1.
_CGROUP_FILES = (
    ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon"),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "/sys/fs/cgroup/memory/memory.stat", "total_rss"),
)


def available_memory() -> float:
    try:
        available = _field("/proc/meminfo", "MemAvailable:") * 1024
    except (OSError, ValueError):
        import psutil  # slow to import, so only where there is no /proc

        available = psutil.virtual_memory().available
    for limit, statistics, used in _CGROUP_FILES:
        try:
            available = min(available, int(Path(limit).read_text()) - _field(statistics, used))
        except (OSError, ValueError):
            continue  # no such group, or its limit is "max"
    return float(available)


def _field(path: str, name: str) -> int:
    words = Path(path).read_text().split()
    return int(words[words.index(name) + 1])
