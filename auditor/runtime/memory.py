"""Refusing a job that cannot fit, before it allocates."""

from contextlib import suppress
from pathlib import Path

import psutil

from auditor.errors import InputError

_SMALL = 2**26  # bytes: a job that needs less is let through without asking the system
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> float:
    """Bytes that this process can still take, within its container's limit and its own."""
    process = psutil.Process()
    room = [float(psutil.virtual_memory().available)]
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            room.append(int(Path(name).read_text()) - process.memory_info().rss)
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(limit - process.memory_info().vms)
    return min(room)


def require_memory(size: float, job: str, remedy: str) -> None:
    """Refuse `job`, with the `remedy`, unless `size` more bytes are available."""
    if size > _SMALL and size > (room := available_memory()):
        raise InputError(
            f"{job} needs about {size / 1e9:,.1f} GB of memory, and {room / 1e9:,.1f} GB is available. {remedy}"
        )
