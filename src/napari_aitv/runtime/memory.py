"""Whether a job fits in memory, answered before any pixel is read."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_ALWAYS_FITS = 2**27  # spares small jobs the look-up
_OWN_GROUPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By controller, which version 2 leaves empty: the cap, the use, and the prefix of the statistics.
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


class TooLargeError(ValueError):
    """The job needs more memory than is free."""


def free_bytes() -> int:
    return min([psutil.virtual_memory().available, *_room_in_groups()])


def _room_in_groups() -> Iterator[int]:
    """A container or a cluster job is capped by its own group, and by each one around that."""
    groups = {"": "/"}
    with suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), name)
    for controller in groups.keys() & _CGROUP_FILES.keys():
        own = Path(groups[controller].lstrip("/"))
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # not mounted here, or a cap of "max"
                yield _room(_CGROUPS / controller / group, *_CGROUP_FILES[controller])


def _room(group: Path, cap_file: str, use_file: str, prefix: str) -> int:
    cap, used = int((group / cap_file).read_text()), 0
    with suppress(OSError, ValueError):
        used = int((group / use_file).read_text())
        statistics = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
        # The cache of files counts as used, but gives way when memory is asked for.
        used -= sum(int(statistics.get(f"{prefix}{s}_file", 0)) for s in ("active", "inactive"))
    return max(cap - max(used, 0), 0)


def fits(needed: float) -> bool:
    return needed <= _ALWAYS_FITS or needed <= free_bytes()


def require_memory(needed: float, what: str, mend: str) -> None:
    if not fits(needed):
        free = free_bytes()
        raise TooLargeError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB "
            f"is free. {mend}"
        )
