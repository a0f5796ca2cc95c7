"""Compiling `joint`'s search in the background, on the first start."""

import asyncio
import contextlib
import logging
import os
from asyncio.subprocess import DEVNULL, PIPE

from duderan.loading.parts import load_search
from duderan.loading.warm import command_for, compiled_kernels

_log = logging.getLogger(__name__)

_PROGRESS_PERIOD_S = 5
_NICENESS = 10  # the paper's schemes are compiled first, and then answered first


async def compile_search() -> None:
    """Log the progress of all kernels until it is done."""
    command = command_for(load_search)
    process = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL)
    try:
        with contextlib.suppress(OSError, AttributeError):
            os.setpriority(os.PRIO_PROCESS, process.pid, _NICENESS)
        while process.returncode is None:
            done, total = compiled_kernels()
            _log.info("compiling the kernels, once", extra={"fields": {"done": done, "kernels": total}})
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(process.wait(), _PROGRESS_PERIOD_S)
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.wait()
