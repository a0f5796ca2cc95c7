"""How many cores this process may use."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def available_cores(root: Path = Path("/")) -> int:
    """Those that it may run on, or fewer under a container's CPU quota, which is rounded up."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *(math.ceil(quota) for folder in _cgroups(root) for quota in _quotas(folder))])


def _cgroups(root: Path) -> Iterator[Path]:
    """This process's and those above it, in either version. A container may see its own as the topmost."""
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own, mount = PurePosixPath(path.lstrip("/")), root / "sys/fs/cgroup" / ("cpu" if controllers else "")
                yield from (mount / group for group in (own, *own.parents))


def _quotas(folder: Path) -> Iterator[float]:
    """In cores. No limit is written as "max" in version 2, and as -1 in version 1."""
    for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):
            quota_us, period_us = (int(word) for name in files for word in (folder / name).read_text().split())
            if quota_us > 0 and period_us > 0:
                yield quota_us / period_us
