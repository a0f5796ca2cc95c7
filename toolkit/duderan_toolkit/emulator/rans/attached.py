"""Starting the RANs that are not the emulator's own: ns-3, or a user's simulator. Each scheme has one."""

import contextlib
import dataclasses
from collections.abc import Iterator

import numpy as np

from duderan import Allocation, Channel, InvalidInputError, Network, Scheme
from duderan.arrays import Floats
from duderan_toolkit.emulator.config import NS3, Config
from duderan_toolkit.emulator.frame import Frame
from duderan_toolkit.emulator.ran import Delivery, Played, Ran
from duderan_toolkit.emulator.rans.ns3 import Ns3Ran, Run
from duderan_toolkit.emulator.world import starting_point, with_settings
from duderan_toolkit.ns3.rivals import RIVALS, TRAFFIC_RIVALS
from duderan_toolkit.plugins.hosting import hosting
from duderan_toolkit.plugins.importing import imported


@contextlib.contextmanager
def attached(config: Config) -> Iterator[tuple[Frame, dict[str, Ran]]]:
    """The network that they start from, and the RANs by scheme."""
    start, bounds_m = starting_point(config)
    if config.ran == NS3:
        start = start._replace(network=_without_channel(start.network, config))
    start, rans = with_settings(start, config), dict[str, Ran]()
    with contextlib.ExitStack() as exits:
        for scheme in dict.fromkeys(config.schemes):
            ran = rans[scheme] = _new_ran(config, start.network, bounds_m, scheme)
            exits.callback(getattr(ran, "close", lambda: None))
        yield start, rans


def _new_ran(config: Config, network: Network, bounds_m: Floats, scheme: str) -> Ran:
    if config.ran == NS3:
        run = Run(config.period_s, config.seed, bounds_m, config.speed_mps, config.fading)
        if scheme in RIVALS:
            plan = (TRAFFIC_RIVALS if network.devices._have_rates else RIVALS)[scheme]
            return Ns3Ran(network, run._replace(is_stock=True, is_decoupled=False, plan=plan))
        is_coupled = scheme in (Scheme.CUDA, Scheme.STRONGEST) or (scheme == Scheme.JOINT and config.couples(network))
        return Ns3Ran(network, run._replace(is_decoupled=not is_coupled))
    return _OwnRan(config, network)


class _OwnRan:
    """A user's simulator, whose log stays out of the command's results."""

    @hosting()
    def __init__(self, config: Config, network: Network) -> None:
        self._ran: Ran = imported("ran", config.ran)(network, config.period_s, config.seed)
        for method in ("report", "play"):
            if not callable(getattr(self._ran, method, None)):
                raise InvalidInputError("ran", f"what {config.ran} made has no method {method}")

    @hosting()
    def report(self) -> Network:
        return self._ran.report()

    @hosting()
    def play(self, allocation: Allocation | None) -> Delivery | Played:
        return self._ran.play(allocation)

    @hosting()
    def close(self) -> None:
        getattr(self._ran, "close", lambda: None)()
        del self._ran  # a destructor may print too


def _without_channel(network: Network, config: Config) -> Network:
    """ns-3 makes its own, so a snapshot's need not fit its carrier."""
    radio, pairs = dataclasses.replace(network.radio, **config.radio_overrides()), network.shape[:2]
    channel = Channel.from_dense((*pairs, radio.subchannels), path_loss_db=np.full(pairs, np.inf))
    return dataclasses.replace(network, radio=radio, channel=channel, current=None, locked=None)
