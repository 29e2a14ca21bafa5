"""The memory that this process may use. psutil knows the machine's, but not a container's."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

_MEMBERSHIPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For cgroups of version 2 and of version 1: the limit, the use, and the prefix of the counts.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def _control_groups() -> Iterator[Path]:
    """The folders of this process's Linux control groups and their parents, which may not exist."""
    for line in _MEMBERSHIPS.read_text().splitlines() if _MEMBERSHIPS.exists() else []:
        _, controllers, name = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own = Path(name.lstrip("/"))
            yield from (_CGROUPS / controllers / group for group in (own, *own.parents))


def free_memory() -> int:
    """The bytes that can still be taken, under the machine's limit and every container's."""
    try:
        import psutil

        free = psutil.virtual_memory().available
    except ImportError:  # the light install knows at most how much the machine has in all
        pages = getattr(os, "sysconf", None)
        free = pages("SC_PHYS_PAGES") * pages("SC_PAGE_SIZE") if pages else sys.maxsize
    for folder in _control_groups():
        for *files, prefix in _MEMORY_FILES:
            with contextlib.suppress(OSError, ValueError):  # "max" means that there is no limit
                limit, used = (int((folder / name).read_text()) for name in files)
                counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                cache = (counts.get(f"{prefix}{kind}_file", 0) for kind in ("active", "inactive"))
                free = min(free, limit - used + sum(map(int, cache)))
    return max(free, 0)


def check_memory(what: str, size: int) -> None:
    """Refuse to go on if `size` bytes are more than this process can have."""
    if size >= 2**26 and size > (free := free_memory()):
        raise ValueError(
            f"{what} needs about {size / 2**30:,.1f} GiB of memory, "
            f"and {free / 2**30:,.1f} GiB is free; choose a smaller one"
        )
