"""The memory and the cores that a Linux container or a job scheduler leaves to this process.

psutil knows neither. Dask and joblib read only the root group, and no memory that is in use.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PROCESS = Path("/proc/self")
# A limit, its use, and the prefix of the statistics. Past "high" a process is not killed, but slowed almost to a halt.
_MEMORY_FILES = ("max", "current", ""), ("high", "current", ""), ("limit_in_bytes", "usage_in_bytes", "total_")


def _groups(controller: str, process: Path) -> Iterator[Path]:
    """The folder of the process's own group, of version 1 or 2, and those above it, whose limits hold too."""
    with suppress(OSError, ValueError, IndexError):
        own = {
            name: path
            for line in (process / "cgroup").read_text().splitlines()
            for _, names, path in [line.split(":", 2)]
            for name in names.split(",")
        }
        for line in (process / "mountinfo").read_text().splitlines():
            (root, point), (kind, *_, options) = line.split()[3:5], line.partition(" - ")[2].split()
            name = (
                ""
                if kind == "cgroup2"
                else controller
                if kind == "cgroup" and controller in options.split(",")
                else None
            )
            if name in own:
                inner = Path(own[name]).relative_to(root) if Path(own[name]).is_relative_to(root) else Path()
                yield from (Path(point) / folder for folder in (inner, *inner.parents))


def free_memory(process: Path = _PROCESS) -> float:
    """The least of the groups' limits less their use. Cached files do not count, since the system gives them back."""
    free = math.inf
    for folder in _groups("memory", process):
        for limit, used, prefix in _MEMORY_FILES:
            with suppress(OSError, ValueError):  # "max" is no limit
                room = int((folder / f"memory.{limit}").read_text()) - int((folder / f"memory.{used}").read_text())
                with suppress(OSError):
                    stat = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                    room += sum(int(stat.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
                free = min(free, max(room, 0))
    return free


def quota(process: Path = _PROCESS) -> float:
    """How many cores' worth of time the groups allow."""
    cores = math.inf
    for folder in _groups("cpu", process):
        for names in (["max"], ["cfs_quota_us", "cfs_period_us"]):
            with suppress(OSError, ValueError):
                allowed, period = map(int, " ".join((folder / f"cpu.{name}").read_text() for name in names).split())
                cores = min(cores, allowed / period) if allowed > 0 else cores
    return cores
