"""The settings that a study can sweep: every number of a `Scenario`, joint's steps and the price of energy."""

from collections.abc import Iterator
from typing import NamedTuple, get_args, get_type_hints

from duderan import InvalidInputError, Matching, Radio, Scenario
from duderan_service.wire.explain import describe, suggestion


class Axis(NamedTuple):
    field: str  # of Scenario, or else of the study's Design
    label: str
    values: tuple[float, ...]  # the usual ones, if it has any
    is_count: bool

    @property
    def column(self) -> str:
        """Its name in the rows."""
        return self.field.rpartition(".")[2]


_SHORT_NAMES = {
    "backhaul_bps": "backhaul",
    "small_dl_bias_db": "dl-bias",
    "small_ul_bias_db": "ul-bias",
    "macro_quota_factor": "macro-quota",
    "small_quota_factor": "small-quota",
    "task_deadline_s": "deadline",
    "local_cpu_hz": "local-cpu",
    "energy_cost_s_per_j": "energy-cost",
}
_USUAL_VALUES: dict[str, tuple[float, ...]] = {
    "small_cells": (5, 10, 15, 20, 25, 30),
    "devices": (20, 35, 50, 65, 80, 100),
    "subchannels": (10, 15, 25, 35, 50, 75),
    "backhaul_bps": (1e5, 3e5, 1e6, 3e6, 1e7, 1e8),
    "small_dl_bias_db": (0, 4, 8, 12, 16, 20),
    "small_ul_bias_db": (-16, -12, -8, -4, 0, 4),
    "candidate_stations": (1, 2, 3, 4, 5, 6),
    "macro_quota_factor": (1, 2, 3, 4, 6, 8),
    "small_quota_factor": (0.2, 0.4, 0.6, 0.8, 1.2, 1.6),
    "max_subchannels": (1, 2, 3, 5, 10, 25),
    "task_deadline_s": (4, 6, 8, 10, 14, 20),
    "local_cpu_hz": (1e8, 2e8, 4e8, 6e8, 1e9, 1.5e9),
    "task_scale": (0.25, 0.5, 1, 1.5, 2, 3),
    "cpu_scale": (0.25, 0.5, 1, 1.5, 2, 3),
    "energy_cost_s_per_j": (0.1, 1, 10, 100, 1e3, 1e4),
}
_LABELS = {
    "macros": "Number of macro stations",
    "small_cells": "Number of small cells",
    "devices": "Number of devices",
    "area_km2": "Area (km²)",
    "shadowing_db": "Standard deviation of shadowing (dB)",
    "strongest_links": "Stations that hear a device",
    "small_dl_bias_db": "Small cells' downlink bias (dB)",
    "small_ul_bias_db": "Small cells' uplink bias (dB)",
    "backhaul_bps": "Backhaul rate (bit/s)",
    "backhaul_delay_s": "Backhaul delay (s)",
    "task_scale": "Factor on task size",
    "cpu_scale": "Factor on server speed",
    "task_deadline_s": "Deadline (s)",
    "deadline_share": "Share of tasks with a deadline",
    "priority_share": "Share of tasks with priority",
    "local_cpu_hz": "A device's own CPU (Hz)",
    "task_rate_hz": "Task rate of a device (1/s)",
    "task_on_time": "Share of tasks that must be on time",
    "subchannels": "Number of subchannels",
    "subchannel_bandwidth_hz": "Bandwidth of a subchannel (Hz)",
    "noise_density_dbm_hz": "Noise density (dBm/Hz)",
    "carrier_hz": "Carrier frequency (Hz)",
    "path_loss_exponent": "Path loss exponent",
    "min_snr_db": "Least usable SNR (dB)",
    "fpc_p0_dbm": "Power control's target P0 (dBm)",
    "fpc_alpha": "Power control's compensation factor",
    "snr_gap_db": "SNR gap (dB)",
    "ul_snr_gap_db": "Uplink SNR gap (dB)",
    "max_spectral_efficiency": "Highest spectral efficiency (bit/s/Hz)",
    "max_subchannels": "Most subchannels for a device",
    "bandwidth_efficiency": "Bandwidth efficiency",
    "ul_time_share": "Uplink's share of the time",
    "dl_time_share": "Downlink's share of the time",
    "ul_access_delay_s": "Uplink access delay (s)",
    "dl_access_delay_s": "Downlink access delay (s)",
    "candidate_stations": "Stations that a device lists (M_k)",
    "macro_quota_factor": "Macro's quota factor",
    "small_quota_factor": "Small cells' quota factor",
    "joint_steps": "Steps of joint's search",
    "energy_cost_s_per_j": "Price of energy (s/J)",
}


def _numeric_fields() -> Iterator[tuple[str, bool]]:
    """Each with whether it is a count. They are read from the types, so a new setting can be swept at once."""
    for section, settings in (("", Scenario), ("radio.", Radio), ("matching.", Matching)):
        for name, kind in get_type_hints(settings).items():
            if numbers := {kind, *get_args(kind)} & {int, float}:
                yield section + name, float not in numbers
    yield from (("joint_steps", True), ("energy_cost_s_per_j", False))


def _named_axis(field: str, is_count: bool) -> tuple[str, Axis]:
    column = field.rpartition(".")[2]
    axis = Axis(field, _LABELS.get(column, column), _USUAL_VALUES.get(column, ()), is_count)
    return _SHORT_NAMES.get(column, column.replace("_", "-")), axis


AXES = dict(_named_axis(*each) for each in _numeric_fields())


def sweep_name(given: str) -> str:
    """The key in `AXES` of a short name or a field's name, in any case, and with dashes or underscores."""
    names = {each.replace("_", "-"): name for name, axis in AXES.items() for each in (name, axis.column, axis.field)}
    if (written := str(given).strip().lower().replace("_", "-")) not in names:
        hint = suggestion(written, tuple(names)) or f"; the settings are {', '.join(AXES)}"
        raise InvalidInputError("--sweep", f"{describe(str(given))} is not a numeric setting{hint}")
    return names[written]
