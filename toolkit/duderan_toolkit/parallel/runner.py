"""Choosing where drops run, and running them on this machine."""

import multiprocessing
import signal
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from importlib.util import find_spec

from duderan_service.worker import exit_with_parent
from duderan_toolkit.parallel.batches import Drop, Result, WorkersError, WorkersLostError, run_batch
from duderan_toolkit.plugins.hosting import give_up_output

# Enough to outweigh the cost of a task, and little to lose in an interruption.
_DROPS_PER_TASK = 5


def run_drops(
    work: Callable[[Drop], Result],
    drops: Sequence[Drop],
    workers: int,
    scheduler: str | None,
    notify: Callable[[str], None],
) -> Generator[tuple[Drop, Result], None, None]:
    """Results as they come, in any order. `work` must pickle. `notify` is told what holds a cluster up."""
    batches = [drops[start : start + _DROPS_PER_TASK] for start in range(0, len(drops), _DROPS_PER_TASK)]
    if scheduler is not None and batches:
        check_cluster_extra()
        from duderan_toolkit.parallel.cluster import run_on_cluster

        return run_on_cluster(work, batches, scheduler, notify)
    if min(workers, len(batches)) <= 1:  # here, where a debugger works
        return ((drop, work(drop)) for drop in drops)
    return _run_locally(work, batches, min(workers, len(batches)))


def check_cluster_extra() -> None:
    if find_spec("distributed") is None:
        raise WorkersError("a scheduler needs the cluster extra, as in pip install '.[cluster]'")


def _run_locally(
    work: Callable[[Drop], Result], batches: Sequence[Sequence[Drop]], workers: int
) -> Generator[tuple[Drop, Result], None, None]:
    executor = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
    try:
        # No list of the futures is kept, since it would hold every result.
        for future in as_completed(executor.submit(run_batch, work, batch) for batch in batches):
            yield from future.result()
    except BrokenExecutor:
        raise WorkersLostError("a worker died") from None
    except BaseException:
        for process in executor._processes.values():  # a user's scheme may be far from the end of its batch
            process.terminate()
        raise
    finally:
        executor.shutdown(cancel_futures=True)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_with_parent()
    give_up_output()
