"""Compiling `joint`'s search in the background, on the first start."""

import asyncio
import contextlib
import logging
from asyncio.subprocess import DEVNULL, PIPE

from duderan.cores import available_cores
from duderan.loading.warm import SEARCHES, command_for, compiled_kernels

_log = logging.getLogger(__name__)

_PROGRESS_PERIOD_S = 5
_CORES_FOR_THE_PAPER = 2


async def compile_search(paper_is_ready: asyncio.Event) -> None:
    """The paper's schemes have the cores first. It logs the progress of all kernels."""
    progress = asyncio.create_task(_log_progress())
    try:
        if available_cores() <= _CORES_FOR_THE_PAPER:
            await paper_is_ready.wait()
        await asyncio.gather(*(_run(command_for(part)) for part in SEARCHES))
    finally:
        progress.cancel()


async def _run(command: list[str]) -> None:
    process = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL)
    try:
        await process.wait()
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.wait()


async def _log_progress() -> None:
    while True:
        done, total = compiled_kernels()
        _log.info("compiling the kernels, once", extra={"fields": {"done": done, "kernels": total}})
        await asyncio.sleep(_PROGRESS_PERIOD_S)
