"""Files that one writer at a time may hold. The system frees them when their process dies, however it does."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO


def held(path: Path, mode: int = 0o666) -> BinaryIO | None:
    """`path`, made if need be, open for writing and locked until it is closed; or None if another holds it."""
    while True:
        flags = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0) | getattr(os, "O_NOFOLLOW", 0)
        file = os.fdopen(os.open(path, flags, mode), "wb")
        if not _lock(file.fileno()):
            file.close()
            return None
        with suppress(FileNotFoundError):  # its last holder may have deleted it since it was opened
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                return file
        file.close()


def discard(file: BinaryIO, path: Path) -> None:
    """Delete a held file, and let go of it. Windows needs the two the other way round."""
    with suppress(OSError):
        path.unlink()
    with suppress(OSError):
        file.close()
    if sys.platform == "win32":
        with suppress(OSError):
            path.unlink()


def _lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # any other error means a file system without locks, which must still take a fit
        return not isinstance(error, BlockingIOError | PermissionError)
    return True
