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
    """The air interface.

    A subchannel's rate is ``B min(max_spectral_efficiency, bandwidth_efficiency log2(1 + SINR / gap))``. The gap is
    `snr_gap_db`, unless the uplink has its own.
    Under `joint` a device may hold `max_subchannels` in each direction, which `contiguous_uplink` keeps adjacent.
    Its rate is their sum. Under a `link_adaptation` of `worst_subchannel` each has the rate of the worst.

    `control` says how much of a decision the RAN accepts: exclusive `grants`, `bands` that a cell's devices share, or
    only their `cells`. By default it is `bands` if the tasks have rates, and otherwise `grants`. The time shares
    multiply each direction's rates, for TDD, and the access delays are added to each transfer.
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
        """Noise power on one subchannel."""
        return 10 ** ((self.noise_density_dbm_hz - 30) / 10) * self.subchannel_bandwidth_hz

    def path_loss_db(self, distance_m: Floats) -> Floats:
        """Equation 2 without shadowing. The reference distance, and the least distance, is 1 m."""
        at_one_metre_db = 20 * math.log10(4 * math.pi * self.carrier_hz / LIGHT_M_PER_S)
        return at_one_metre_db + 10 * self.path_loss_exponent * np.log10(np.maximum(distance_m, 1.0))


@dataclass(frozen=True, kw_only=True)
class Matching:
    """SPA's parameters: how many stations a device lists (M_k), and each tier's quota factor (nu)."""

    candidate_stations: int = 2
    macro_quota_factor: float = 2.0
    small_quota_factor: float = 0.8

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_number(f"matching.{name}", value, whole=name == "candidate_stations")


@dataclass(frozen=True, kw_only=True)
class Reports:
    """Says that a channel is what devices reported, and not the whole truth.

    An unreported cell is weaker than those that the device lists, and never serves it; `silent` takes it not to
    interfere either. `error_db` is the standard deviation of a reported path loss. `fading_correlation` is that of
    the complex amplitude, between when per-subchannel gains were measured and when the decision is applied.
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
