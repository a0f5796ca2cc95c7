"""Running a study's drops, for the command and for Python."""

import contextlib
import functools
from collections.abc import Callable, Generator, Iterable, Sequence
from pathlib import Path

from duderan_toolkit.experiments.study.design import Design, DropError, Place, Row, run_drop
from duderan_toolkit.files import save
from duderan_toolkit.plugins.own_scheme import OwnScheme, SchemeError


def finish_drops(
    design: Design,
    own: Iterable[OwnScheme],
    places: Sequence[Place],
    workers: int,
    scheduler: str | None,
    notify: Callable[[str], None],
    out: Path | None,
) -> Generator[tuple[Place, list[Row]], None, None]:
    """Each drop's rows as they come. A network on which a user's scheme fails is left in `out`."""
    from duderan_toolkit.parallel import runner

    if scheduler is not None:
        runner.check_cluster_extra()
        own = [scheme.with_code() for scheme in own]
    work = functools.partial(run_drop, design, own={scheme.name: scheme for scheme in own})
    try:
        with contextlib.closing(runner.run_drops(work, places, workers, scheduler, notify)) as finished:
            yield from finished
    except DropError as error:
        if out is None:
            raise SchemeError(str(error), error.trace) from None
        save(design.network_at(error.place), path := out / "failed-drop.json")
        raise SchemeError(f"{error}. That network is in {path}", error.trace) from None
