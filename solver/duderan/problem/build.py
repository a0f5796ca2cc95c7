"""From a `Network` to what the kernels take."""

import math

import numpy as np

from duderan.arrays import Bools
from duderan.estimate.likely import behind_reports
from duderan.model.array_input import flattened
from duderan.model.channel import link_table
from duderan.model.network import Network
from duderan.model.parameters import Radio
from duderan.objective.backhaul import relay_times_s
from duderan.objective.energy import sending_weights
from duderan.radio.links import NOBODY, Links, Problem, Uncertainty
from duderan.radio.rate import Air
from duderan.radio.slots import Grants, Slots, empty_slots, move_together
from duderan.radio.transmit import device_powers_w, station_powers_w
from duderan.radio.usable import least_signal_w

_TOLERANCE = 1e-9
# Up to here, a K x M table of link numbers is smaller than the gains.
_MOST_PAIRS_PER_LINK = 32
_NO_UNREPORTED_GAIN, _NO_DIFFUSE_GAIN, _NO_SURCHARGE = np.zeros((0, 0), np.float32), np.zeros((2, 0)), np.zeros(0)


def build_problem(network: Network) -> Problem:
    problem = _as_given(network)
    return problem if network.reports is None else behind_reports(problem, network, network.reports)


def _as_given(network: Network) -> Problem:
    radio, devices, channel = network.radio, network.devices, network.channel
    ul_air, dl_air = airs_of(radio)
    min_power_w, max_power_w, full_power_w, fpc_power_w = device_powers_w(
        channel.device,
        channel.path_loss_db,
        devices.min_power_dbm,
        devices.max_power_dbm,
        float(radio.fpc_p0_dbm),
        float(radio.fpc_alpha),
    )
    dl_power_w = station_powers_w(channel.station, network.stations.max_power_dbm, int(radio.subchannels))
    pairs = len(devices) * len(network.stations)
    is_tabled = pairs <= _MOST_PAIRS_PER_LINK * len(channel.device)
    table = channel.link_of if is_tabled else np.empty((0, len(network.stations)), np.int32)
    topology = table, channel.first_link, channel.device, channel.station
    ul_allowed, dl_allowed = allowed_links(network)
    ul = channel.ul_gain, _NO_UNREPORTED_GAIN, full_power_w, fpc_power_w, ul_allowed, devices.input_bits, True, ul_air
    dl = channel._dl_rows, _NO_UNREPORTED_GAIN, dl_power_w, dl_power_w, dl_allowed, devices.output_bits, False, dl_air
    return Problem(
        ul=Links._make((*topology, *ul, _NO_SURCHARGE)),
        dl=Links._make((*topology, *dl, _NO_SURCHARGE)),
        min_power_w=min_power_w,
        max_power_w=max_power_w,
        cpu_cycles=devices.cpu_cycles,
        cpu_hz=np.maximum(network.stations.cpu_hz, 1.0),
        relay_s=relay_times_s(devices.output_bits, network.backhaul_bps) + float(network.backhaul_delay_s),
        access_s=(float(radio.ul_access_delay_s), float(radio.dl_access_delay_s)),
        weight=devices.weight,
        deadline_s=devices.deadline_s,
        local_s=devices.cpu_cycles / devices.local_cpu_hz,
        local_j=devices._local_j,
        circuit_w=devices.circuit_power_w,
        energy_s_per_j=np.zeros(len(devices)),
        shares_optimally=network.cpu_sharing == "optimal",
        adapts_to_worst=radio.link_adaptation == "worst_subchannel",
        uncertainty=Uncertainty(False, ul_air, dl_air, _NO_DIFFUSE_GAIN, False, 0.0, 0.0, 0.0),
    )


def airs_of(radio: Radio) -> tuple[Air, Air]:
    """The uplink's and the downlink's."""
    ul_gap_db = radio.snr_gap_db if radio.ul_snr_gap_db is None else radio.ul_snr_gap_db
    return _air(radio, ul_gap_db, radio.ul_time_share), _air(radio, radio.snr_gap_db, radio.dl_time_share)


def _air(radio: Radio, gap_db: float, time_share: float) -> Air:
    cap, efficiency = radio.max_spectral_efficiency, float(radio.bandwidth_efficiency)
    return Air(
        noise_w=float(radio.noise_w),
        min_signal_w=least_signal_w(radio.min_snr_db, radio.noise_w),
        snr_gap=float(10 ** (gap_db / 10)),
        max_nats=math.inf if cap is None else float(cap) / efficiency * math.log(2),
        bps_per_nat=float(radio.subchannel_bandwidth_hz * time_share) * efficiency / math.log(2),
        cap_rounding=0.0,
        fading_relief=0.0,
        tolerance=_TOLERANCE,
    )


def allowed_links(network: Network) -> tuple[Bools, Bools]:
    """`Links.is_allowed` of the uplink and the downlink."""
    channel, cpu_hz, forbidden = network.channel, network.stations.cpu_hz, network.devices.forbidden_stations
    is_allowed = np.ones(len(channel.device) + 1, np.bool_)
    if forbidden is not None:
        device, station = flattened(forbidden)
        is_allowed[:-1] = ~np.isin(channel.device * len(cpu_hz) + channel.station, device * len(cpu_hz) + station)
    if np.count_nonzero(cpu_hz) == len(cpu_hz):
        return is_allowed, is_allowed
    return is_allowed & np.append(cpu_hz[channel.station] > 0, True), is_allowed


def weighted(problem: Problem) -> Problem:
    """With each task's radio and backhaul latencies multiplied by its weight, and its uplink's energy at its price.

    Compute is not linear in the weight.
    """
    ul, dl = (links._replace(bits=links.bits * problem.weight) for links in (problem.ul, problem.dl))
    if np.count_nonzero(problem.energy_s_per_j):
        base, surcharge_per_w = sending_weights(problem.weight, problem.energy_s_per_j, problem.circuit_w)
        ul = ul._replace(bits=problem.ul.bits * base, surcharge_per_w=surcharge_per_w)
    return problem._replace(ul=ul, dl=dl, relay_s=problem.relay_s * problem.weight)


def free_slots(network: Network) -> Slots:
    return Slots(*empty_slots(len(network.devices), network.stations.max_devices, int(network.radio.subchannels)))


def slots_of(network: Network, links: Links, grants: Grants) -> Slots:
    """From grants that give no device more than one subchannel."""
    slots, real = free_slots(network), grants.station != NOBODY
    move_together(links, slots, grants.device[real], grants.station[real], grants.subchannel[real])
    slots.power_w[grants.device[real]] = grants.power_w[real]
    return slots


def with_link_table(problem: Problem) -> Problem:
    """For the search, which looks pairs up too often to search for them."""
    ul = problem.ul
    if len(ul.of) == len(ul.bits):
        return problem
    table = link_table((len(ul.bits), ul.of.shape[1]), ul.device, ul.station)
    return problem._replace(ul=ul._replace(of=table), dl=problem.dl._replace(of=table))
