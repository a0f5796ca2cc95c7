"""A worker process: it reads jobs on standard input and writes replies on standard output, until input ends."""

import gc
import os
import pickle
import struct
import sys
import threading
import time

LENGTH = struct.Struct("<Q")

# A usual request frees its objects before it has made this many, and so meets no collection.
_OBJECTS_PER_COLLECTION = 50_000


def frame(message: object) -> bytes:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(data)) + data


def main() -> None:
    exit_with_parent()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not land among the replies
    from duderan_service.jobs import run_job, warm_up

    warm_up()
    # Numba leaves a million objects behind, and a full collection over them would stall a decision for 100 ms.
    gc.collect()
    gc.freeze()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    replies.write(frame("ready"))
    replies.flush()
    jobs = sys.stdin.buffer
    while header := jobs.read(LENGTH.size):
        replies.write(frame(run_job(pickle.loads(jobs.read(*LENGTH.unpack(header))))))
        replies.flush()


def exit_with_parent() -> None:
    """A parent that is killed outright then leaves no worker behind, not even one in a long solve."""

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(0)

    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


if __name__ == "__main__":
    main()
