"""How much memory this machine lets a job have."""

import os
from pathlib import Path


def memory_limit() -> int:
    """Bytes: the machine's, or less where a container or SLURM confines the process."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for line in _read(Path("/proc/self/cgroup")).splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers in ("", "memory"):
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                limit = _read(Path(f"/sys/fs/cgroup/{controllers}{folder}", name)).strip()
                if limit.isdecimal():
                    limits.append(int(limit))
    return min(limits)


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
