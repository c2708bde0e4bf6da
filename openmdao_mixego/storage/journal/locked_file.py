"""A file that one writer holds, and that grows by whole, durable appends."""

import errno
import os
import sys
import warnings
import weakref
from contextlib import suppress
from io import FileIO
from pathlib import Path

_held: weakref.WeakSet[FileIO] = weakref.WeakSet()

if sys.platform == "win32":
    import msvcrt

    # Windows bars readers from a locked range, so the lock lies far beyond the content.
    _LOCKED_BYTE = 2**31 - 2

    def _set_lock(file: FileIO, locked: bool) -> None:
        file.seek(_LOCKED_BYTE)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK if locked else msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    # Unlike lockf, flock belongs to the open file: it also bars a second run in this process,
    # and outlasts a reader's close. But a forked child shares it until it closes its copy.
    def _set_lock(file: FileIO, locked: bool) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if locked else fcntl.LOCK_UN)

    def _close_inherited() -> None:
        for file in _held:
            file.close()

    os.register_at_fork(after_in_child=_close_inherited)


class LockedFile:
    """Opens `path`, creating it and its folders. Raises BlockingIOError if another holds it."""

    def __init__(self, path: Path) -> None:
        new_entries = [entry for entry in (path, *path.absolute().parents) if not entry.exists()]
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = FileIO(path, "a+")
        _held.add(self._file)
        try:
            self._lock(path)
        except BaseException:
            self._file.close()
            raise
        for entry in new_entries:
            _sync_folder(entry.parent)

    def read(self) -> bytes:
        self._file.seek(0)
        return self._file.readall()

    def truncate(self, size: int) -> None:
        self._file.truncate(size)

    def append(self, content: bytes) -> None:
        """Put all of `content` on the disk, or none of it."""
        if self._file.closed:
            raise OSError(errno.EBADF, "it is closed")
        start = self._size()
        try:
            rest = memoryview(content)
            while rest:
                rest = rest[self._file.write(rest) :]
            self._sync()
        except BaseException as error:
            # Ctrl-C mostly lands in the slow sync, when the content is whole and worth keeping.
            if isinstance(error, OSError) or self._size() < start + len(content):
                self._roll_back(start)
            raise

    def close(self) -> None:
        if not self._file.closed:
            # A child that was forked just now may not have closed its copy yet.
            with suppress(OSError):
                _set_lock(self._file, False)
            self._file.close()

    def _lock(self, path: Path) -> None:
        try:
            _set_lock(self._file, True)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise BlockingIOError(errno.EAGAIN, "it is locked") from error
            warnings.warn(
                f"The file system cannot lock '{path}' ({error.strerror}). "
                "Make sure that no other run writes to it.",
                stacklevel=2,
            )

    def _size(self) -> int:
        return self._file.seek(0, os.SEEK_END)

    def _sync(self) -> None:
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # a file system without it
                raise

    def _roll_back(self, size: int) -> None:
        try:
            self.truncate(size)
        except OSError:
            self.close()  # a torn end can be dropped later, but not once more follows it


def _sync_folder(folder: Path) -> None:
    """Make a new entry survive a power cut, on the systems that let a folder be synced."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
