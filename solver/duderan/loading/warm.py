"""Loading every kernel. Numba compiles on one core, so other processes compile parts into the disk cache meanwhile."""

import contextlib
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numba

from duderan.compiler.cache import cache_folder, is_cached
from duderan.compiler.jit import KERNELS
from duderan.cores import available_cores
from duderan.joint.construct.rules import is_general
from duderan.joint.general.rounds import anneal_bearers
from duderan.joint.slots.rounds import anneal
from duderan.loading.parts import (
    load_general_search,
    load_kernels,
    load_powers_and_estimate,
    load_search,
    load_shadowing,
    load_traffic,
    load_traffic_search,
)
from duderan.model.network import Network
from duderan.model.solution import Scheme
from duderan.power.allocate import optimise_powers
from duderan.traffic.judge import needs_queues
from duderan.traffic.simulation.events import pass_through

# Parts that need none of the paper's stages, and the kernel that each compiles last.
SEARCHES: dict[Callable[[], None], Callable[..., object]] = {
    load_search: anneal,
    load_general_search: anneal_bearers,
    load_traffic_search: pass_through,
}
_WITHOUT_POWERS = Scheme.CUDA, Scheme.MIN_PL_G_FPC, Scheme.SPA_FPC, Scheme.SPA_SM_FPC
# Its input closes when its parent ends, however that comes about.
_PROGRAM = """
import os, sys, threading
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
sys.path.append(sys.argv[1])
from duderan.loading import parts
getattr(parts, sys.argv[2])()
os._exit(0)
"""


def warm_up() -> None:
    """Load all compiled code, so that no later call has to wait for it.

    The first call after an install compiles that code, which takes a minute or two. Later calls read it from disk.
    """
    with contextlib.ExitStack() as stack:
        for part, last_kernel in SEARCHES.items():
            stack.enter_context(_beside(part, _is_missing(last_kernel)))
        warm_up_paper()
        load_shadowing()
    load_traffic_search()
    for for_reports in (False, True):
        load_kernels(Scheme.JOINT, for_reports, False)
        load_kernels(Scheme.JOINT, for_reports, True)
        load_kernels(Scheme.STRONGEST, for_reports, False)
        load_traffic(for_reports, False)
        load_traffic(for_reports, True)


def warm_up_paper() -> None:
    """All but the search."""
    with _beside(load_powers_and_estimate, _is_missing(optimise_powers)):
        for scheme in _WITHOUT_POWERS:
            load_kernels(scheme, False, False)
    for scheme in (*_WITHOUT_POWERS, Scheme.SPA_SM_OPA):
        for for_reports in (False, True):
            load_kernels(scheme, for_reports, False)


def compile_for(network: Network, scheme: Scheme, *, coupled: bool) -> None:
    """As `load_for`, but the searches of grants that it needs are compiled on another core."""
    searches_grants = scheme is Scheme.JOINT and network.control == "grants"
    with contextlib.ExitStack() as stack:
        if searches_grants:
            for part in (load_search, *[load_general_search] * is_general(network, coupled=coupled)):
                stack.enter_context(_beside(part, _is_missing(SEARCHES[part])))
            load_for(network, Scheme.SPA_SM_OPA, coupled=coupled)
    load_for(network, scheme, coupled=coupled)


def load_for(network: Network, scheme: Scheme, *, coupled: bool) -> None:
    """The kernels of one solve, so that no budget or timing includes them."""
    for_reports, is_joint = network.reports is not None, scheme is Scheme.JOINT
    shares_bands = network.control != "grants" and scheme in (Scheme.JOINT, Scheme.STRONGEST)
    if needs_queues(network):
        load_traffic(for_reports, shares_bands and is_joint)
    if not shares_bands:
        load_kernels(scheme, for_reports, is_joint and is_general(network, coupled=coupled))
        if is_joint and needs_queues(network):
            load_kernels(Scheme.STRONGEST, for_reports, False)


def is_search_missing() -> bool:
    return any(map(_is_missing, SEARCHES.values()))


def is_disabled() -> bool:
    """Whether `NUMBA_DISABLE_JIT` has every kernel run uncompiled."""
    return bool(numba.config.DISABLE_JIT)


def compiled_kernels() -> tuple[int, int]:
    """How many are on disk, of how many that are to be compiled."""
    if is_disabled():
        return 0, 0
    ours = [function for function in KERNELS if function.__module__.startswith("duderan.")]
    return sum(map(is_cached, ours)), len(ours)


def command_for(part: Callable[[], None]) -> list[str]:
    """A process that compiles one of the `parts`. Its standard input must be a pipe."""
    return [sys.executable, "-P", "-c", _PROGRAM, str(Path(__file__).parents[2]), part.__name__]


def _is_missing(kernel: Callable[..., object]) -> bool:
    """From a disk cache that another process could put it in."""
    can_start_python = bool(sys.executable) and not hasattr(sys, "frozen")
    return can_start_python and not is_disabled() and cache_folder() is not None and not is_cached(kernel)


@contextlib.contextmanager
def _beside(part: Callable[[], None], is_wanted: bool) -> Iterator[None]:
    """Compile a part during a block, and wait for it. If that fails, the part is compiled here when it is needed."""
    with contextlib.ExitStack() as stack:
        process = None
        if is_wanted and available_cores() > 1:
            with contextlib.suppress(OSError):
                quiet = subprocess.DEVNULL
                process = subprocess.Popen(command_for(part), stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
                stack.enter_context(process)
        yield
        if process is not None:
            process.wait()
