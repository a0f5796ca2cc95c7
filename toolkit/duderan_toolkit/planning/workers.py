"""Running a plan's jobs on this machine's cores, or on a Dask cluster."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Generator, Hashable, Iterator, Mapping, Sequence
from multiprocessing.pool import ThreadPool
from typing import Any, NamedTuple, TypeVar

from duderan_toolkit.parallel.runner import check_cluster_extra

Key = TypeVar("Key", bound=Hashable)
Job = Callable[[], Any]


class _Numbered(NamedTuple):
    number: int
    job: Job

    def run(self) -> tuple[int, Any]:
        return self.number, self.job()


class Workers(NamedTuple):
    """Threads will do here, since the kernels release the interpreter's lock."""

    threads: int
    scheduler: str | None
    notify: Callable[[str], None]
    on_job: Callable[[int, int], None] = lambda done, total: None

    def run(self, groups: Mapping[Key, Sequence[Job]]) -> Iterator[tuple[Key, list[Any]]]:
        """Each group's results in its order, as soon as it has them all. Earlier groups run first."""
        places = [(key, index) for key, jobs in groups.items() for index in range(len(jobs))]
        jobs = [_Numbered(number, groups[key][index]) for number, (key, index) in enumerate(places)]
        done: dict[Key, dict[int, Any]] = defaultdict(dict)
        with contextlib.closing(self._results(jobs)) as results:
            for count, (number, result) in enumerate(results, 1):
                key, index = places[number]
                done[key][index] = result
                self.on_job(count, len(jobs))
                if len(done[key]) == len(groups[key]):
                    yield key, [result for _, result in sorted(done.pop(key).items())]

    def _results(self, jobs: Sequence[_Numbered]) -> Generator[tuple[int, Any], None, None]:
        if self.scheduler is None or not jobs:
            with ThreadPool(self.threads) as pool:
                yield from pool.imap_unordered(_Numbered.run, jobs)
            return
        check_cluster_extra()
        from duderan_toolkit.parallel.cluster import run_on_cluster

        finished = run_on_cluster(_Numbered.run, [[job] for job in jobs], self.scheduler, self.notify)
        with contextlib.closing(finished):
            yield from (result for _, result in finished)
