"""Spreading drops over this machine's cores or a Dask cluster."""

import contextlib
import multiprocessing
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed

from duderan import DuderanError
from duderan_service.worker import exit_with_parent
from duderan_toolkit.study.design import Design, Row, run_drop
from duderan_toolkit.study.journal import Place

# Enough to outweigh the cost of a task, and little to lose in an interruption.
_DROPS_PER_TASK = 5


class StudyError(DuderanError):
    """The workers cannot be had."""


def run_drops(
    design: Design, places: Sequence[Place], workers: int, scheduler: str | None
) -> Iterator[tuple[Place, list[Row]]]:
    """Results as they come, in any order."""
    if not places:
        return
    batches = [places[start : start + _DROPS_PER_TASK] for start in range(0, len(places), _DROPS_PER_TASK)]
    with _local(min(workers, len(batches))) if scheduler is None else _cluster(scheduler) as executor:
        futures = [executor.submit(_run_batch, design, batch) for batch in batches]
        try:
            for future in as_completed(futures):
                yield from future.result()
        except BrokenExecutor:
            raise StudyError("a worker died; run the same command again to resume") from None
        finally:
            for future in futures:
                future.cancel()


def _run_batch(design: Design, places: Sequence[Place]) -> list[tuple[Place, list[Row]]]:
    return [(place, run_drop(design, *place)) for place in places]


def _local(workers: int) -> Executor:
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_with_parent()


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client

        client = Client(address, timeout=10, set_as_default=False)
    except ModuleNotFoundError:
        raise StudyError("a scheduler needs the cluster extra, as in pip install '.[cluster]'") from None
    except (OSError, ValueError) as error:
        raise StudyError(f"cannot reach the scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
