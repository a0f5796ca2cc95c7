"""Spreading drops over this machine's cores or a Dask cluster."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed

from duderan_service.worker import exit_with_parent
from duderan_toolkit.study.batches import RESUME, Finished, StudyError, run_batch
from duderan_toolkit.study.design import Design
from duderan_toolkit.study.journal import Place

# Enough to outweigh the cost of a task, and little to lose in an interruption.
_DROPS_PER_TASK = 5


def run_drops(
    design: Design, places: Sequence[Place], workers: int, scheduler: str | None, notify: Callable[[str], None]
) -> Iterator[Finished]:
    """Results as they come, in any order. `notify` is told what holds a cluster up."""
    batches = [places[start : start + _DROPS_PER_TASK] for start in range(0, len(places), _DROPS_PER_TASK)]
    if not batches:
        return iter(())
    if scheduler is None:
        return _run_locally(design, batches, min(workers, len(batches)))
    try:
        from duderan_toolkit.study.cluster import run_on_cluster
    except ModuleNotFoundError:
        raise StudyError("a scheduler needs the cluster extra, as in pip install '.[cluster]'") from None
    return run_on_cluster(design, batches, scheduler, notify)


def _run_locally(design: Design, batches: Sequence[Sequence[Place]], workers: int) -> Iterator[Finished]:
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker) as executor:
        futures = [executor.submit(run_batch, design, batch) for batch in batches]
        try:
            for future in as_completed(futures):
                yield from future.result()
        except BrokenExecutor:
            raise StudyError(f"a worker died; {RESUME}") from None
        finally:
            for future in futures:
                future.cancel()


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_with_parent()
