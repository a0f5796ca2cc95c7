"""Writing files, so that neither Ctrl-C nor a full disk leaves one damaged, and a failure names its file."""

import contextlib
import errno
import os
import secrets
import shutil
import signal
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

# A file may allow writing but not replacing: its folder is closed, it is mounted alone, or its name is very long.
_CANNOT_REPLACE = errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY, errno.ENAMETOOLONG


class WriteError(OSError):
    """The place was found and open to us, and yet the write failed, as on a full disk."""


@contextlib.contextmanager
def writing_to(name: Path | str) -> Iterator[None]:
    """The system names no file when a write fails, and a temporary one's name would mean nothing to the user."""
    try:
        yield
    except OSError as error:
        is_about_place = type(error) is not OSError or error.errno in (errno.EROFS, errno.ENAMETOOLONG, errno.ELOOP)
        kind = type(error) if is_about_place else WriteError
        raise kind(error.errno, error.strerror or str(error), str(name)) from error


def write_whole(path: Path, data: bytes) -> None:
    """The file ends up with all of `data`, or stays as it was. What cannot be replaced is written in place."""
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        if _is_replaceable(path):
            try:
                _replace(path, data)
                return
            except OSError as error:
                if error.errno not in _CANNOT_REPLACE:
                    raise
        # A pipe's reader may never come, so Ctrl-C must be able to end that wait.
        with holding_ctrl_c() if path.is_file() else contextlib.nullcontext():
            path.write_bytes(data)


@contextlib.contextmanager
def appending_to(path: Path, *, keep: bool = False) -> Iterator[Callable[[bytes], None]]:
    """Yields a function that adds a piece at once, whole or not at all. The file starts empty, unless `keep`."""
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("ab" if keep else "wb", buffering=0)

    def append(piece: bytes) -> None:
        with writing_to(path):
            whole_bytes = file.tell() if file.seekable() else None
            try:
                write_all(file, piece)
            except BaseException:
                with contextlib.suppress(OSError):  # a pipe or a device takes nothing back
                    file.truncate(whole_bytes)
                raise

    try:
        yield append
    finally:
        with writing_to(path):
            file.close()


def write_all(file: BinaryIO, data: bytes) -> None:
    """An unbuffered file may take only a part, and reports a full disk only at the next try."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]


@contextlib.contextmanager
def holding_ctrl_c() -> Iterator[None]:
    """Ctrl-C takes effect after the block, unless that fails."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield  # no other thread is interrupted, and a handler from outside Python could not be put back
        return
    presses: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _frame: presses.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if presses:
        signal.raise_signal(signal.SIGINT)


def _is_replaceable(path: Path) -> bool:
    """A new file in its place would cut a link, hide a pipe or a device, or get round a file's being read-only."""
    if path.is_symlink():
        return False
    return not path.exists() or (path.is_file() and path.stat().st_nlink == 1 and os.access(path, os.W_OK))


def _replace(path: Path, data: bytes) -> None:
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with partial.open("xb") as file:
            if path.exists():
                shutil.copymode(path, partial)
            file.write(data)
        partial.replace(path)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
