"""Network-wide parameters. Defaults are Table III of the paper."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from duderan.arrays import Floats
from duderan.model.ranges import check_flag, check_number, check_word

LIGHT_M_PER_S = 299_792_458

UnreportedCells = Literal["estimate", "silent"]
Fading = Literal["rayleigh", "none"]
LinkAdaptation = Literal["per_subchannel", "worst_subchannel"]
CpuSharing = Literal["equal", "optimal"]
Control = Literal["grants", "bands", "cells"]
Placement = Literal["uplink", "any"]
Arrivals = Literal["poisson", "periodic"]


class _NotGiven(int):
    """The default of `max_subchannels`. It reads as 1, and stands for the whole carrier under `bands` and `cells`."""


@dataclass(frozen=True, kw_only=True)
class Radio:
    """The carrier, the noise, and the formula that turns a SINR into a rate.

    One subchannel of bandwidth B carries ``B min(max_spectral_efficiency, bandwidth_efficiency log2(1 + SINR / gap))``.
    The gap is `snr_gap_db`, unless the uplink has its own `ul_snr_gap_db`.

    `joint` may give a device up to `max_subchannels` in each direction, and `contiguous_uplink` keeps those of an
    uplink adjacent. The link's rate is the sum over them. If `link_adaptation` is `worst_subchannel`, each of them has
    the rate of the worst one.

    `control` says how much of a decision the RAN accepts. That is exclusive `grants`, or `bands` that a cell's devices
    share, or only their `cells`. The default is `bands` if the tasks have rates, and `grants` if they do not.

    For TDD, each direction's rates are multiplied by its time share. Its access delay is added to every transfer.
    """

    subchannels: int = 25
    subchannel_bandwidth_hz: float = 180e3
    noise_density_dbm_hz: float = -174.0
    carrier_hz: float = 2e9
    path_loss_exponent: float = 3.0
    min_snr_db: float = -10.0
    fpc_p0_dbm: float = -80.0
    fpc_alpha: float = 0.7
    snr_gap_db: float = 0.0
    max_spectral_efficiency: float | None = None
    max_subchannels: int = _NotGiven(1)
    contiguous_uplink: bool = False
    ul_snr_gap_db: float | None = None
    bandwidth_efficiency: float = 1.0
    link_adaptation: LinkAdaptation = "per_subchannel"
    control: Control | None = None
    ul_time_share: float = 1.0
    dl_time_share: float = 1.0
    ul_access_delay_s: float = 0.0
    dl_access_delay_s: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name == "contiguous_uplink":
                check_flag("radio.contiguous_uplink", value)
            elif name == "link_adaptation":
                check_word("radio.link_adaptation", value, get_args(LinkAdaptation))
            elif name == "control" and value is not None:
                check_word("radio.control", value, get_args(Control))
            elif value is not None or name not in ("max_spectral_efficiency", "ul_snr_gap_db", "control"):
                check_number(f"radio.{name}", value, whole=name.endswith("subchannels"))
        object.__setattr__(self, "contiguous_uplink", bool(self.contiguous_uplink))

    @property
    def _limits_subchannels(self) -> bool:
        """Whether `max_subchannels` was given."""
        return not isinstance(self.max_subchannels, _NotGiven)

    @property
    def noise_w(self) -> float:
        """The noise power on one subchannel."""
        return 10 ** ((self.noise_density_dbm_hz - 30) / 10) * self.subchannel_bandwidth_hz

    def path_loss_db(self, distance_m: Floats) -> Floats:
        """Return the path loss by the paper's equation 2, without shadowing. A distance under 1 m counts as 1 m."""
        at_one_metre_db = 20 * math.log10(4 * math.pi * self.carrier_hz / LIGHT_M_PER_S)
        return at_one_metre_db + 10 * self.path_loss_exponent * np.log10(np.maximum(distance_m, 1.0))


@dataclass(frozen=True, kw_only=True)
class Matching:
    """The parameters of the paper's SPA matching.

    `candidate_stations` is the number of stations that a device lists, which the paper calls M_k. A station's quota is
    its tier's factor, which the paper calls nu, times the number of devices for each station.
    """

    candidate_stations: int = 2
    macro_quota_factor: float = 2.0
    small_quota_factor: float = 0.8

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_number(f"matching.{name}", value, whole=name == "candidate_stations")


@dataclass(frozen=True, kw_only=True)
class Reports:
    """Says that a network's channel is what the devices reported, and not the whole truth.

    A cell that a device does not report is taken to be weaker than those that it does. It never serves that device, but
    it interferes, unless `unreported_cells` is `silent`. `error_db` is the standard deviation of a reported path loss.

    `fading_correlation` applies if gains are given for each subchannel. It is the correlation of the complex amplitude,
    between the time at which they were measured and the time at which the decision is applied.
    """

    unreported_cells: UnreportedCells = "estimate"
    error_db: float = 2.0
    fading: Fading = "rayleigh"
    fading_correlation: float = 1.0

    def __post_init__(self) -> None:
        check_number("reports.error_db", self.error_db)
        check_number("reports.fading_correlation", self.fading_correlation)
        check_word("reports.unreported_cells", self.unreported_cells, get_args(UnreportedCells))
        check_word("reports.fading", self.fading, get_args(Fading))
