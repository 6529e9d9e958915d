"""One run at a time in an output folder."""

import errno
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_LOCK = ".aitv-lock"
_PAUSE = 0.2  # seconds
_HELD = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)


@contextmanager
def sole_use(folder: Path, while_waiting: Callable[[], object]) -> Iterator[None]:
    """The lock is the operating system's, so it ends with its process however that ends."""
    path = folder / _LOCK
    while (descriptor := _acquire(path)) is None:
        while_waiting()
        time.sleep(_PAUSE)
    try:
        yield
    finally:
        if sys.platform == "win32":  # which deletes no file that is open
            os.close(descriptor)
        with suppress(OSError):
            path.unlink()
        if sys.platform != "win32":
            os.close(descriptor)


def _acquire(path: Path) -> int | None:
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except PermissionError:
        if not path.exists():
            raise
        descriptor = os.open(path, os.O_RDONLY)  # another user's
    with suppress(FileNotFoundError):
        # The run before may have removed the file between our opening and locking it.
        if _lock(descriptor) and os.path.samestat(os.fstat(descriptor), path.stat()):
            return descriptor
    os.close(descriptor)
    return None


def _lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _HELD  # a file system without locks must still be usable
    return True
