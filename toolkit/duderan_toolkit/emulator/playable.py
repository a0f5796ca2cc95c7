"""What of a network each RAN can play. A user's RAN and ns-3's physical layer alone have no queues or shared bands."""

from duderan import InvalidInputError, Network
from duderan_toolkit.emulator.config import BUILTIN, NS3, Config


def check_playable(network: Network, config: Config) -> None:
    """Refuse a setting that the run would otherwise drop."""
    radio, on_ns3 = network.radio, NS3 in (config.ran, config.phy)
    if config.ran == BUILTIN and not on_ns3:
        return
    player, cure = "ns-3" if on_ns3 else config.ran, f"leave it out, or use --ran {BUILTIN} with --phy shannon"
    if config.ran != NS3:
        check_only_grants(network, player, cure)
    is_set = {f"radio.{way}_time_share": on_ns3 and getattr(radio, f"{way}_time_share") != 1 for way in ("ul", "dl")}
    # Only a task that is timed shows its delays and its way to a server.
    if not network.devices._have_rates:
        is_set |= {"servers": network.servers is not None, "placement": network.placement != "uplink"}
        is_set["backhaul_delay_s"] = config.ran != BUILTIN and network.backhaul_delay_s > 0
        is_set |= {f"radio.{way}_access_delay_s": getattr(radio, f"{way}_access_delay_s") > 0 for way in ("ul", "dl")}
    for name in filter(is_set.get, is_set):
        rates = ", or give the tasks rates" if config.ran == NS3 and not name.endswith("time_share") else ""
        raise InvalidInputError(name, f"is not played by {player}; {cure}{rates}")


def check_only_grants(network: Network, player: str, cure: str) -> None:
    """For a player of exclusive grants on links that are always busy."""
    for name, is_set, reason in (
        ("task.rate_hz", network.devices._have_rates, "links are always busy"),
        ("servers", network.servers is not None, "tasks run at their uplink stations"),
        ("radio.control", network.control != "grants", "control is grants"),
    ):
        if is_set:
            raise InvalidInputError(name, f"is not played by {player}, whose {reason}; {cure}")
