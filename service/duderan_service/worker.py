"""A worker process: it reads jobs on standard input and writes replies on standard output, until input ends."""

import contextlib
import gc
import os
import pickle
import struct
import sys
import threading
import time
from collections.abc import Iterator
from typing import BinaryIO

LENGTH = struct.Struct("<Q")
WITHOUT_SEARCH = "--without-search"  # another process is compiling it
COMPILING = "compiling"  # what a worker may say, any number of times, before it is ready

# A usual request frees its objects before it has made this many, and so meets no collection.
_OBJECTS_PER_COLLECTION = 50_000
_SEARCH_POLL_S = 0.1


def frame(message: object) -> bytes:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(data)) + data


def main() -> None:
    exit_with_parent()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not land among the replies
    from duderan_service.jobs import run_job, warm_up

    with _announcing_compilation(replies):
        warm_up(with_search=WITHOUT_SEARCH not in sys.argv)
    _freeze_objects()
    if WITHOUT_SEARCH in sys.argv:
        threading.Thread(target=_load_search_when_compiled, daemon=True).start()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    replies.write(frame("ready"))
    replies.flush()
    jobs = sys.stdin.buffer
    while header := jobs.read(LENGTH.size):
        job, sent_s = pickle.loads(jobs.read(*LENGTH.unpack(header)))
        # Processes of one machine share this clock.
        replies.write(frame(run_job(job.after(time.perf_counter() - sent_s))))
        replies.flush()


@contextlib.contextmanager
def _announcing_compilation(replies: BinaryIO) -> Iterator[None]:
    """A worker that loads its kernels from disk is worth a request's wait, and one that compiles them is not."""
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, _event: object) -> None:
            replies.write(frame(COMPILING))
            replies.flush()

        def on_end(self, _event: object) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield


def _freeze_objects() -> None:
    """Numba leaves a million behind, and a full collection over them would stall a decision for 100 ms."""
    gc.collect()
    gc.freeze()


def _load_search_when_compiled() -> None:
    from duderan.loading.warm import is_search_missing, warm_up

    while is_search_missing():
        time.sleep(_SEARCH_POLL_S)
    warm_up()
    _freeze_objects()


def exit_with_parent() -> None:
    """A parent that is killed outright then leaves no worker behind, not even one in a long solve."""

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(0)

    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


if __name__ == "__main__":
    main()
