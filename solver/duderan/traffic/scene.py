"""A network as the kernels of traffic see it: what does not change from one layout to the next."""

import math
from typing import NamedTuple

import numpy as np

from duderan.arrays import Bools, Floats, Ints, Record, Records
from duderan.compiler.jit import formula, inline, kernel
from duderan.compiler.lanes import LaneTable
from duderan.estimate.likely import likely_path_losses
from duderan.model.array_input import flattened
from duderan.model.network import Network
from duderan.model.parameters import Reports
from duderan.problem.build import airs_of, allowed_links
from duderan.radio.links import NOBODY
from duderan.traffic.curves import Curve, curve_of, decibels, rounded_error_db
from duderan.units import NATS_PER_DB, db_from_ratio

UL, DL, CPU = range(3)

# A device's strongest stations count one by one, in both directions, and the others as a steady background.
MOST_HEARD = 24
_KNOWN = Reports(unreported_cells="silent", error_db=0.0)
# The error of a SINR, over that of one path loss. An interferer's adds to the signal's.
_SINR_ERROR = 1.25
_MOST_LOSS_DB = 1e4
_LEAST_LATE_SHARE = 1e-9

TASK = np.dtype(
    [
        ("bits", np.float64, 2),
        ("cycles", np.float64),
        ("rate_hz", np.float64),
        ("weight", np.float64),
        ("deadline_s", np.float64),  # NaN if there is none
        ("late_share", np.float64),  # the most that it tolerates
        ("local_s", np.float64),  # NaN if it has no CPU
        ("local_j", np.float64),  # likewise
        ("circuit_power_w", np.float64),
        ("min_power_dbm", np.float64),
        ("max_power_dbm", np.float64),
        ("most_subchannels", np.int64),
        ("is_periodic", np.bool_),
    ],
    align=True,
)
# A device and a station that hear each other.
PAIR = np.dtype(
    [
        ("gain_db", np.float64),  # from a power in dBm to that over one subchannel's noise
        ("fpc_dbm", np.float64),  # on one subchannel
        ("rsrp_db", np.float64),  # with the station's bias, and an offset that is the same for all
        ("station", np.int32),
        ("is_usable", np.uint8, 2),  # Numba has no rows of flags
    ],
    align=True,
)
SERVER = np.dtype([("cpu_hz", np.float64), ("delay_s", np.float64), ("link_bps", np.float64)])


class Direction(NamedTuple):
    curve: Curve
    gap_db: float
    bps_per_nat: float  # on one subchannel
    access_s: float


class Scene(NamedTuple):
    tasks: Records  # K
    pairs: Records  # by device. Each one's `MOST_HEARD` strongest come first, in order
    first_pair: Ints  # K + 1
    far_gain: Floats  # K; summed over the stations beyond those, times their powers
    far_gain_at: Floats  # M; likewise, over the devices that have this station beyond those
    station_dbm: Floats  # M; on one subchannel
    max_devices: Ints  # M
    servers: Records  # M + S
    first_forbidden: Ints  # K + 1
    forbidden: Ints
    ul: Direction
    dl: Direction
    subchannels: int
    sinr_error: float  # the standard deviation of its natural logarithm
    has_rates: bool
    any_placement: bool
    adapts_to_worst: bool


class LikelyChannel(NamedTuple):
    """Mean gains over one subchannel's noise, for a power of 1 mW."""

    link_db: Floats  # L
    unreported: LaneTable  # K x (M and some zeros), or no rows. It is a plain gain, and yet to be divided by the noise
    noise_mw: float
    error_db: float


def likely_channel(network: Network) -> LikelyChannel:
    losses, noise_mw = likely_path_losses(network, network.reports or _KNOWN), 1000 * network.radio.noise_w
    loss_db = np.minimum(network.channel.path_loss_db + losses.correction_db, _MOST_LOSS_DB)
    return LikelyChannel(
        -loss_db - 10 * math.log10(noise_mw), losses.unreported_gain, noise_mw, losses.reported_error_db
    )


def without_error(likely: LikelyChannel) -> LikelyChannel:
    """For a simulation, which plays one network and not a mean over many."""
    return likely._replace(error_db=0.0)


def build_scene(network: Network, likely: LikelyChannel) -> Scene:
    radio, devices, stations = network.radio, network.devices, network.stations
    station_dbm = stations.max_power_dbm - 10 * math.log10(radio.subchannels)
    error_db, fades = rounded_error_db(_SINR_ERROR * likely.error_db), (network.reports or _KNOWN).fading == "rayleigh"
    directions = [
        Direction(
            curve_of(air.max_nats, fades, error_db),
            10 * math.log10(air.snr_gap),
            air.bps_per_nat,
            float(delay_s),
        )
        for air, delay_s in zip(airs_of(radio), (radio.ul_access_delay_s, radio.dl_access_delay_s), strict=True)
    ]
    links = _links(network, likely, station_dbm)
    barred_device, barred_station = flattened(devices.forbidden_stations or ())
    return Scene(
        _tasks(network),
        *_list_pairs(links, network.channel.first_link, likely.unreported, likely.noise_mw, station_dbm),
        station_dbm,
        np.minimum(stations.max_devices, len(devices)),
        _servers(network),
        np.searchsorted(barred_device, np.arange(len(devices) + 1)),
        barred_station,
        directions[UL],
        directions[DL],
        int(radio.subchannels),
        NATS_PER_DB * error_db,
        devices._have_rates,
        network.placement == "any",
        radio.link_adaptation == "worst_subchannel",
    )


def _reaches_server(network: Network) -> Bools:
    """For each link, whether a task that goes up it can run anywhere."""
    has_server, channel = network.stations.cpu_hz > 0, network.channel
    if network.servers is not None or network.placement == "uplink":
        return np.asarray(has_server[channel.station] | (network.servers is not None))
    device, station = flattened(network.devices.forbidden_stations or ())
    barred = np.bincount(device[has_server[station]], minlength=len(network.devices))
    return np.asarray(barred[channel.device] < np.count_nonzero(has_server))


def _tasks(network: Network) -> Records:
    devices, tasks = network.devices, np.empty(len(network.devices), TASK)
    tasks["bits"][:, UL], tasks["bits"][:, DL], tasks["cycles"] = (
        devices.input_bits,
        devices.output_bits,
        devices.cpu_cycles,
    )
    for name in ("rate_hz", "weight", "deadline_s", "circuit_power_w", "min_power_dbm", "max_power_dbm"):
        tasks[name] = getattr(devices, name)
    tasks["late_share"] = np.maximum(1 - devices.on_time, _LEAST_LATE_SHARE)
    tasks["local_s"], tasks["is_periodic"] = devices.cpu_cycles / devices.local_cpu_hz, devices.arrivals == "periodic"
    tasks["local_j"], tasks["most_subchannels"] = devices._local_j, devices.most_subchannels(network.radio)
    return tasks


def _servers(network: Network) -> Records:
    own, extra = len(network.stations), network.servers
    servers = np.empty(own + (0 if extra is None else len(extra)), SERVER)
    servers["cpu_hz"][:own], servers["delay_s"] = network.stations.cpu_hz, network.backhaul_delay_s
    servers["link_bps"] = network.backhaul_bps
    if extra is not None:
        servers["cpu_hz"][own:], servers["delay_s"][own:] = extra.cpu_hz, extra.delay_s
        servers["link_bps"][own:] = np.where(np.isnan(extra.link_bps), network.backhaul_bps, extra.link_bps)
    return servers


def _links(network: Network, likely: LikelyChannel, station_dbm: Floats) -> Records:
    """A link is usable wherever a scheme of grants could use it: at the better of its given and its likely gain."""
    channel, radio, stations = network.channel, network.radio, network.stations
    links, loss_db = np.empty(len(channel.device), PAIR), np.minimum(channel.path_loss_db, _MOST_LOSS_DB)
    links["station"], links["gain_db"] = channel.station, likely.link_db
    links["fpc_dbm"] = radio.fpc_p0_dbm + radio.fpc_alpha * loss_db
    links["rsrp_db"] = (stations.max_power_dbm + stations.dl_bias_db)[channel.station] - loss_db
    is_allowed = allowed_links(network)[DL][:-1] & (loss_db < _MOST_LOSS_DB)
    best_db = np.maximum(likely.link_db, -loss_db - 10 * math.log10(likely.noise_mw))
    powers_dbm = network.devices.max_power_dbm[channel.device], station_dbm[channel.station]
    for direction, gain in enumerate((channel.ul_gain, channel._dl_rows)):
        lift_db = 0 if channel._is_flat else np.maximum(db_from_ratio(gain[:-1].max(axis=1)) + loss_db, 0)
        links["is_usable"][:, direction] = is_allowed & (best_db + lift_db + powers_dbm[direction] >= radio.min_snr_db)
    links["is_usable"][:, UL] &= _reaches_server(network)
    return links


@kernel
def _list_pairs(
    links: Records, first_link: Ints, unreported: LaneTable, noise_mw: float, station_dbm: Floats
) -> tuple[Records, Ints, Floats, Floats]:
    """Every link, and those of the unreported pairs that are among a device's strongest."""
    devices, stations = len(first_link) - 1, len(station_dbm)
    most_unreported = min(stations, MOST_HEARD) if len(unreported) else 0
    pairs, first = np.zeros(len(links) + devices * most_unreported, PAIR), np.zeros(devices + 1, np.int64)
    far_gain, far_gain_at, station_mw = np.zeros(devices), np.zeros(stations), np.empty(stations)
    for station in range(stations):
        station_mw[station] = math.exp(NATS_PER_DB * station_dbm[station])
    # Stations are ranked halfway between what the two directions hear, by gain times the root of the power.
    strength, source, gain = np.empty(MOST_HEARD), np.empty(MOST_HEARD, np.int64), np.empty(stations)
    link_of = np.full(stations, NOBODY)
    for device in range(devices):
        own, count = range(first_link[device], first_link[device + 1]), 0
        for station in range(stations if most_unreported else 0):
            gain[station] = unreported[device, station] / noise_mw
        for link in own:
            link_of[links[link]["station"]] = link
            gain[links[link]["station"]] = math.exp(NATS_PER_DB * links[link]["gain_db"])
        heard = stations if most_unreported else len(own)
        for index in range(heard):
            station = index if most_unreported else links[own.start + index]["station"]
            if gain[station] > 0:
                count = _insert(strength, source, count, gain[station] * math.sqrt(station_mw[station]), station)
        for index in range(count):
            station, pair = source[index], first[device] + index
            if link_of[station] == NOBODY:
                pairs[pair]["station"], pairs[pair]["gain_db"] = station, decibels(gain[station])
            else:
                pairs[pair] = links[link_of[station]]
            gain[station], link_of[station] = 0.0, NOBODY
        for index in range(heard):
            station = index if most_unreported else links[own.start + index]["station"]
            far_gain[device] += gain[station] * station_mw[station]
            far_gain_at[station] += gain[station]
            if link_of[station] != NOBODY:
                pairs[first[device] + count] = links[link_of[station]]
                count, link_of[station] = count + 1, NOBODY
        first[device + 1] = first[device] + count
    return pairs[: first[devices]], first, far_gain, far_gain_at


@inline
def _insert(strengths: Floats, sources: Ints, count: int, strength: float, source: int) -> int:
    """Into a list that is sorted from the strongest, and drops its weakest when it is full. Return its new length."""
    place = count
    while place > 0 and strengths[place - 1] < strength:
        if place < len(strengths):
            strengths[place], sources[place] = strengths[place - 1], sources[place - 1]
        place -= 1
    if place < len(strengths):
        strengths[place], sources[place] = strength, source
    return min(count + 1, len(strengths))


@inline
def heard_pairs(scene: Scene, device: int) -> range:
    first = scene.first_pair[device]
    return range(first, min(scene.first_pair[device + 1], first + MOST_HEARD))


@inline
def pair_between(scene: Scene, device: int, station: int) -> int:
    """NOBODY if they do not hear each other."""
    for pair in range(scene.first_pair[device], scene.first_pair[device + 1]):
        if scene.pairs[pair]["station"] == station:
            return pair
    return NOBODY


@formula
def fpc_power_dbm(task: Record, pair: Record, width_db: Record) -> Record:
    """Fractional power control's on each subchannel, held to the device's bounds in total."""
    return np.minimum(np.maximum(pair["fpc_dbm"] + width_db, task["min_power_dbm"]), task["max_power_dbm"])


@formula
def transport_s(server: Record, is_remote: Record, bits: Record) -> Record:
    """One way. It is free between a station and its own server."""
    return is_remote * (server["delay_s"] + bits / server["link_bps"])


@inline
def may_run_at(scene: Scene, device: int, uplink_station: int, server: int) -> bool:
    if server >= len(scene.station_dbm):
        return True
    if scene.servers[server]["cpu_hz"] == 0 or not (scene.any_placement or server == uplink_station):
        return False
    is_forbidden = False
    for entry in range(scene.first_forbidden[device], scene.first_forbidden[device + 1]):
        is_forbidden |= scene.forbidden[entry] == server
    return not is_forbidden
