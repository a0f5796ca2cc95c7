"""What of a network the emulator can play. Its links are always busy, and it has no queues."""

from duderan import InvalidInputError, Network
from duderan_toolkit.emulator.config import BUILTIN, NS3, Config

_INSTEAD = "duderan solve and duderan.simulate take it"


def check_playable(network: Network, config: Config) -> None:
    """Refuse a setting that the run would otherwise drop."""
    if network.devices._have_rates:
        raise InvalidInputError("task.rate_hz", f"cannot be emulated, since links are always busy here; {_INSTEAD}")
    if network.servers is not None:
        raise InvalidInputError("servers", "cannot be emulated, since tasks run at their uplink stations here")
    if network.control != "grants":
        raise InvalidInputError("radio.control", f"must be grants to be emulated, not {network.control}")
    radio, is_attached = network.radio, config.ran != BUILTIN
    on_ns3, is_set = NS3 in (config.ran, config.phy), dict[str, bool]()
    for way in ("ul", "dl"):
        is_set[f"radio.{way}_time_share"] = on_ns3 and getattr(radio, f"{way}_time_share") != 1
        is_set[f"radio.{way}_access_delay_s"] = (on_ns3 or is_attached) and getattr(radio, f"{way}_access_delay_s") > 0
    is_set["backhaul_delay_s"] = is_attached and network.backhaul_delay_s > 0
    for name in filter(is_set.get, is_set):
        cure = f"leave it out, or use --ran {BUILTIN} with --phy shannon"
        raise InvalidInputError(name, f"is not played by {'ns-3' if on_ns3 else config.ran}; {cure}")
