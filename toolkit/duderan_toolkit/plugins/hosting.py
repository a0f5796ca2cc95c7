"""Keeping a user's code off the command's standard output, which may be JSON or CSV, and away from its flags."""

import contextlib
import ctypes
import os
import sys
import threading
from collections.abc import Iterator

_STDOUT, _STDERR = 1, 2
_C_LIBRARY = ctypes.CDLL("ucrtbase" if os.name == "nt" else None)

# The streams are the whole process's, so a worker's threads share one diversion, which the last to leave ends.
_lock, _diversion, _guests = threading.Lock(), contextlib.ExitStack(), list[None]()


@contextlib.contextmanager
def hosting() -> Iterator[None]:
    """Inside, all that is printed goes to standard error, native code's too, and `sys.argv` has no arguments."""
    with _lock:
        if not _guests:
            _diversion.enter_context(_diverted())
        _guests.append(None)
    try:
        yield
    finally:
        with _lock:
            _guests.pop()
            if not _guests:
                _diversion.close()


def give_up_output() -> None:
    """For a process with no more results to print. Exit handlers, and C++'s and Fortran's buffers, write last."""
    _flush()
    with contextlib.suppress(OSError):
        # If standard error was closed at the start, its number may now be any file's.
        target = os.dup(_STDERR) if sys.__stderr__ else os.open(os.devnull, os.O_WRONLY)
        os.dup2(target, _STDOUT)
        os.close(target)


@contextlib.contextmanager
def _diverted() -> Iterator[None]:
    with contextlib.ExitStack() as exits:
        with contextlib.suppress(OSError):  # standard output may be closed
            exits.callback(os.close, saved := os.dup(_STDOUT))
            exits.callback(os.dup2, saved, _STDOUT)
        give_up_output()
        exits.callback(_flush)
        exits.enter_context(contextlib.redirect_stdout(sys.stderr))
        exits.callback(setattr, sys, "argv", sys.argv)
        sys.argv = sys.argv[:1]
        yield


def _flush() -> None:
    for stream in filter(None, (sys.stdout, sys.__stdout__)):
        with contextlib.suppress(OSError, ValueError):  # the command reports that when it prints
            stream.flush()
    _C_LIBRARY.fflush(None)
