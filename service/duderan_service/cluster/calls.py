"""Calls that run on a cluster's workers."""

import pickle
import uuid
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import duderan
from duderan_service import jobs

# A scheduler keeps a record of every group of tasks that it has ever had. So all of ours are in one group.
_GROUP = "duderan"


class _Call(NamedTuple):
    """Unpickling it makes the call."""

    function: Callable[..., object]
    arguments: tuple[object, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


class Caller:
    def __init__(self, client: Any) -> None:
        self._client = client
        # The body is the job, so there is no smaller way to send it.
        warnings.filterwarnings("ignore", "Sending large graph")
        # A group that falls empty is made anew by its next task. This one keeps it in being.
        self._anchor = self.submit(int)

    def submit(self, function: Callable[..., object], *arguments: object, **options: object) -> Any:
        """A scheduler unpickles its tasks. It gets only bytes here, or it would stall while it imported Numba."""
        call = pickle.dumps(_Call(function, arguments), pickle.HIGHEST_PROTOCOL)
        return self._client.submit(pickle.loads, call, key=(_GROUP, uuid.uuid4().hex), **options)


async def tidy_scheduler(client: Any) -> None:
    """Drop what it keeps of each call even so, some 700 bytes: a repeated note of the call's type, and its key."""

    # Nested, so that it is sent whole, and the scheduler need not import this module.
    def tidy(dask_scheduler: Any) -> None:
        from dask.utils import key_split

        key_split.cache_clear()
        span = dask_scheduler.extensions["spans"].spans[dask_scheduler.task_groups[_GROUP].span_id]
        notes = span.metadata["collections"]
        notes[1:] = [note for note in notes[1:] if note != {"type": "Future"}]

    await client.run_on_scheduler(tidy)


def warm_up() -> str:
    """Return the worker's release."""
    jobs.warm_up()
    return duderan.__version__


def executing_keys(dask_worker: Any) -> set[Any]:
    """Released tasks count too, until their threads end."""
    return {task.key for task in dask_worker.state.all_running_tasks}
