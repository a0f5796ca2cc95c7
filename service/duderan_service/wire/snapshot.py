"""The snapshot format, version 1."""

from typing import Annotated, Any, Literal

from pydantic import Field, GetJsonSchemaHandler
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema

import duderan
from duderan.model.network import BACKHAUL_BPS
from duderan.model.parameters import Arrivals, Control, CpuSharing, Fading, LinkAdaptation, Placement, UnreportedCells
from duderan.model.ranges import Range
from duderan.model.rsrp import LEAST_RSRP_DBM, MOST_RSRP_DBM
from duderan_service import limits
from duderan_service.wire.fields import ANY_CASE, Id, Strict, Within, optional, within
from duderan_service.wire.properties import with_properties

VERSION = 1

_RADIO, _MATCHING, _REPORTS = duderan.Radio(), duderan.Matching(), duderan.Reports()
_Count = Annotated[int, Within(Range(0, 1e9))]
_Position = Annotated[list[Annotated[float, within("devices.position_m")]], Field(min_length=2, max_length=3)]
_POSITION = (
    "x, y and, optionally, height in metres. Needed only if the snapshot has neither channel nor links. "
    "With reports, it informs the estimate."
)


class PackedArray(Strict):
    """An array as little-endian bytes in C order. It parses several times faster than nested lists."""

    dtype: Annotated[Literal["float32", "float64"], ANY_CASE]
    shape: list[_Count] = Field(max_length=8)
    base64: str


class _Array:
    """Documents an array. Its content is checked later, when the shape that it must have is known."""

    def __init__(self, axes: int, maximum: float | None = None) -> None:
        self._axes, self._maximum = axes, maximum

    def __get_pydantic_json_schema__(self, _schema: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        nested: JsonSchemaValue = {"type": ["number", "null"], "minimum": 0}
        if self._maximum is not None:
            nested["maximum"] = self._maximum
        for _ in range(self._axes):
            nested = {"type": ["array", "null"], "items": nested}
        return {"anyOf": [nested, handler(PackedArray.__pydantic_core_schema__)]}


class Radio(Strict):
    """The air interface."""

    subchannels: Annotated[int, within("radio.subchannels", limits.SUBCHANNELS)] | None = optional(
        "N, in each direction.", _RADIO.subchannels
    )
    subchannel_bandwidth_hz: Annotated[float, within("radio.subchannel_bandwidth_hz")] | None = optional(
        "Bandwidth of one subchannel, in hertz.", _RADIO.subchannel_bandwidth_hz
    )
    noise_density_dbm_hz: Annotated[float, within("radio.noise_density_dbm_hz")] | None = optional(
        "Noise in dBm/Hz, with any noise figure.", _RADIO.noise_density_dbm_hz
    )
    carrier_hz: Annotated[float, within("radio.carrier_hz")] | None = optional(
        "Carrier in hertz, for path loss from positions.", _RADIO.carrier_hz
    )
    path_loss_exponent: Annotated[float, within("radio.path_loss_exponent")] | None = optional(
        "For path loss from positions.", _RADIO.path_loss_exponent
    )
    min_snr_db: Annotated[float, within("radio.min_snr_db")] | None = optional(
        "A slot is usable if its SNR in dB, at full power and without interference, reaches this.", _RADIO.min_snr_db
    )
    fpc_p0_dbm: Annotated[float, within("radio.fpc_p0_dbm")] | None = optional(
        "Target of fractional power control, in dBm.", _RADIO.fpc_p0_dbm
    )
    fpc_alpha: Annotated[float, within("radio.fpc_alpha")] | None = optional(
        "Share of the path loss that fractional power control makes up.", _RADIO.fpc_alpha
    )
    snr_gap_db: Annotated[float, within("radio.snr_gap_db")] | None = optional(
        "How far the physical layer falls short of Shannon's rate, in dB.", _RADIO.snr_gap_db
    )
    ul_snr_gap_db: Annotated[float, within("radio.ul_snr_gap_db")] | None = optional(
        "The uplink's gap in dB, if it is not snr_gap_db."
    )
    bandwidth_efficiency: Annotated[float, within("radio.bandwidth_efficiency")] | None = optional(
        "A factor on Shannon's rate, under the cap, for what pilots, control and coding take.",
        _RADIO.bandwidth_efficiency,
    )
    max_spectral_efficiency: Annotated[float, within("radio.max_spectral_efficiency")] | None = optional(
        "The highest modulation and coding, in bit/s/Hz. No cap by default."
    )
    max_subchannels: Annotated[int, within("radio.max_subchannels")] | None = optional(
        "How many subchannels of its station a device may hold in each direction, under joint or strongest. "
        "By default 1 under grants, and the whole carrier under bands and cells."
    )
    contiguous_uplink: bool | None = optional("Whether an uplink's subchannels must be adjacent, as in LTE.", False)
    link_adaptation: Annotated[LinkAdaptation, ANY_CASE] | None = optional(
        "With worst_subchannel, all of a link's subchannels have the rate of its worst.", _RADIO.link_adaptation
    )
    control: Annotated[Control, ANY_CASE] | None = optional(
        "What the RAN accepts: exclusive grants, bands that a cell's devices share, or only their cells. "
        "By default bands if the tasks have a rate_hz, and otherwise grants."
    )
    ul_time_share: Annotated[float, within("radio.ul_time_share")] | None = optional(
        "A factor on uplink rates, for TDD. DDDSU is about 0.23.", _RADIO.ul_time_share
    )
    dl_time_share: Annotated[float, within("radio.dl_time_share")] | None = optional(
        "A factor on downlink rates, for TDD. DDDSU is about 0.74.", _RADIO.dl_time_share
    )
    ul_access_delay_s: Annotated[float, within("radio.ul_access_delay_s")] | None = optional(
        "Seconds added to each uplink transfer: the wait for a grant, and decoding.", _RADIO.ul_access_delay_s
    )
    dl_access_delay_s: Annotated[float, within("radio.dl_access_delay_s")] | None = optional(
        "Seconds added to each downlink transfer.", _RADIO.dl_access_delay_s
    )


class Matching(Strict):
    """Parameters of the student-project allocation."""

    candidate_stations: Annotated[int, within("matching.candidate_stations")] | None = optional(
        "M_k: how many of its nearest stations a device lists.", _MATCHING.candidate_stations
    )
    macro_quota_factor: Annotated[float, within("matching.macro_quota_factor")] | None = optional(
        "nu for macros: their quota as a multiple of devices per station.", _MATCHING.macro_quota_factor
    )
    small_quota_factor: Annotated[float, within("matching.small_quota_factor")] | None = optional(
        "nu for small cells.", _MATCHING.small_quota_factor
    )


class Reports(Strict):
    """Says that the channel is a report, and not the whole truth. Rates and latencies are then expected ones."""

    unreported_cells: Annotated[UnreportedCells, ANY_CASE] | None = optional(
        "estimate: a station that a device does not list is weaker than those it does, and interferes. "
        "silent: it does not. It never serves that device.",
        _REPORTS.unreported_cells,
    )
    error_db: Annotated[float, within("reports.error_db")] | None = optional(
        "The standard deviation of a reported path loss, in dB.", _REPORTS.error_db
    )
    fading: Annotated[Fading, ANY_CASE] | None = optional(
        "Under rayleigh, what the gains do not show of the fading is unknown, and rates are means over it.",
        _REPORTS.fading,
    )
    fading_correlation: Annotated[float, within("reports.fading_correlation")] | None = optional(
        "How well given gains still hold when the decision is applied: the correlation of the complex amplitude.",
        _REPORTS.fading_correlation,
    )


@with_properties(duderan.Stations)
class BaseStation(Strict):
    """A base station with its edge server."""

    id: Id
    tier: Annotated[Literal["macro", "small"], ANY_CASE]
    position_m: _Position | None = optional(_POSITION)


@with_properties(duderan.Servers)
class Server(Strict):
    """A server that is no station, such as a rack or a cloud. Every station reaches it."""

    id: Id


@with_properties(duderan.Devices, of_task=True)
class Task(Strict):
    """The computation that a device offloads."""

    arrivals: Annotated[Arrivals, ANY_CASE] | None = optional(
        "With rate_hz. periodic is one task at a random moment of each period.", "poisson"
    )


class Link(Strict):
    """A station that a device hears. It needs path_loss_db, rsrp_dbm or ul_gain."""

    bs: Id
    path_loss_db: Annotated[float, within("channel.path_loss_db")] | None = optional(
        "In dB, positive, without fast fading. If null, from ul_gain's mean; without gains, not heard."
    )
    # Its range is checked later, where the message can say what a wrong value looks like.
    rsrp_dbm: Annotated[float, Within(Range(-1e300, 1e300))] | None = optional(
        f"In dBm, from {LEAST_RSRP_DBM:g} to below {MOST_RSRP_DBM:g}, and not a report index. In place of "
        "path_loss_db, which is then the station's reference signal power less this. null is not reported."
    )
    ul_gain: Annotated[Any, _Array(1, 1)] = optional("N linear power gains. Flat by default, from the path loss.")
    dl_gain: Annotated[Any, _Array(1, 1)] = optional("Likewise, for the downlink.")


class HeldSlot(Strict):
    """What a device holds in one direction. A decision's ul or dl object can be pasted in as it is."""

    bs: Id
    subchannel: _Count | None = optional(
        "From 0; the first, if there are several. Without any, only the station is known."
    )
    subchannels: Annotated[list[_Count], Field(max_length=limits.SUBCHANNELS, fail_fast=True)] | None = optional(
        "All of them, ascending."
    )
    power_dbm: Annotated[float, Within(Range(-150, 90, "powers are in dBm"))] | None = optional(
        "The total, in dBm; by default, that of fractional power control on each subchannel. Ignored on the downlink."
    )
    sinr_db: Annotated[float, Within(Range(-1e300, 1e300))] | None = optional("Ignored.")
    rate_bps: Annotated[float, Within(Range(0, 1e300))] | None = optional("Ignored.")


class Current(Strict):
    """What a device holds now."""

    ul: HeldSlot | None = None
    dl: HeldSlot | None = None
    locked: bool | None = optional(
        "Keep both slots in every scheme, while they are usable. The power may change.", False
    )
    cpu_hz: Annotated[float, within("allocation.cpu_hz")] | None = optional(
        "The task's share of its server. An evaluation takes it under optimal sharing, if all at that server have one."
    )
    server: Id | None = optional(
        "Where its tasks run: the id of a station or of one of servers. "
        "By default its uplink station's server, or else the quickest."
    )


@with_properties(duderan.Devices)
class Device(Strict):
    """A mobile device."""

    id: Id
    task: Task
    position_m: _Position | None = optional(_POSITION)
    links: Annotated[list[Link], Field(fail_fast=True)] | None = optional(
        "The sparse channel. Other stations are not heard or, with reports, not reported."
    )
    forbidden_stations: Annotated[list[Id], Field(max_length=limits.STATIONS, fail_fast=True)] | None = optional(
        "Ids of stations that must not serve it. They still interfere."
    )
    current: Current | None = None


class Channel(Strict):
    """The dense channel. Axes are device, base station, subchannel. It needs path_loss_db or ul_gain."""

    path_loss_db: Annotated[Any, _Array(2)] = optional(
        "K x M, in dB, positive. Where it is missing, null or, when packed, infinity, it comes from ul_gain's mean; "
        "without gains that pair is not heard."
    )
    ul_gain: Annotated[Any, _Array(3, 1)] = optional(
        "K x M x N total linear power gains. 0 or null is not heard. Flat by default, from the path loss."
    )
    dl_gain: Annotated[Any, _Array(3, 1)] = optional("Likewise, for the downlink.")


class Snapshot(Strict):
    """A radio network at one moment. Its channel comes from `channel`, the devices' `links`, or else positions."""

    version: Annotated[int, Within(Range(1, VERSION, "this release reads no later format"))] | None = optional(
        "Of the format.", VERSION
    )
    id: Id | None = optional("Returned as snapshot_id.")
    base_stations: list[BaseStation] = Field(max_length=limits.STATIONS)
    devices: list[Device] = Field(max_length=limits.DEVICES)
    radio: Radio | None = None
    matching: Matching | None = None
    backhaul_bps: Annotated[float, within("backhaul_bps")] | None = optional(
        "Between any two stations, in bit/s.", BACKHAUL_BPS
    )
    channel: Channel | None = None
    reports: Reports | None = optional("By default absent, or {} if any link has rsrp_dbm.")
    cpu_sharing: Annotated[CpuSharing, ANY_CASE] | None = optional(
        "optimal splits each server to meet deadlines, and then to minimise the weighted latency.", "equal"
    )
    servers: Annotated[list[Server], Field(max_length=limits.SERVERS)] | None = optional(
        "Under bands or cells. Their ids must differ from the stations', which name the stations' own servers."
    )
    placement: Annotated[Placement, ANY_CASE] | None = optional(
        "With any, under bands or cells, a task may also run at another station's server.", "uplink"
    )
    backhaul_delay_s: Annotated[float, within("backhaul_delay_s")] | None = optional(
        "One way between two stations, in seconds.", 0.0
    )
