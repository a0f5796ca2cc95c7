"""Answering before the kernels are compiled. A small network takes less time uncompiled than one kernel to compile."""

import contextlib
from collections.abc import Callable, Iterator

from duderan.compiler.jit import without_compiling
from duderan.loading.parts import load_kernels, load_traffic
from duderan.model.network import Network
from duderan.model.solution import Scheme

# Within these an uncompiled solve takes a few seconds at most, and about a tenth of one without reports or traffic.
_MOST_DEVICES, _MOST_STATIONS, _MOST_GAINS = 100, 30, 100_000


def can_skip_compiling(network: Network, scheme: Scheme, period_ms: float | None) -> bool:
    """A period would buy far less uncompiled. So would `joint`'s budget, and rounding can steer its search."""
    devices, stations = len(network.devices), len(network.stations)
    is_small = devices <= _MOST_DEVICES and stations <= _MOST_STATIONS
    has_few_gains = devices * stations * network.radio.subchannels <= _MOST_GAINS
    return is_small and has_few_gains and scheme is not Scheme.JOINT and period_ms is None


@contextlib.contextmanager
def skipping_compilation() -> Iterator[set[Callable[..., object]]]:
    """It yields the kernels that have run uncompiled. A solve after the block loads them before it starts its clock."""
    with without_compiling() as put_off:
        try:
            yield put_off
        finally:
            if put_off:
                load_kernels.cache_clear()
                load_traffic.cache_clear()
