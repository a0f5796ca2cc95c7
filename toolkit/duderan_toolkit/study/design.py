"""What a study varies, and what it measures on each drop."""

import dataclasses
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

import duderan
from duderan import InvalidInputError, Scenario, Scheme
from duderan.model.evaluation import RATE_PERCENTILES

Row = dict[str, Any]


class Sweep(StrEnum):
    SMALL_CELLS = "small-cells"
    DEVICES = "devices"
    SUBCHANNELS = "subchannels"
    BACKHAUL = "backhaul"
    DL_BIAS = "dl-bias"
    UL_BIAS = "ul-bias"
    CANDIDATE_STATIONS = "candidate-stations"
    MACRO_QUOTA = "macro-quota"
    SMALL_QUOTA = "small-quota"
    MAX_SUBCHANNELS = "max-subchannels"
    DEADLINE = "deadline"
    LOCAL_CPU = "local-cpu"


class Axis(NamedTuple):
    field: str  # of Scenario; also the CSV's column, without any section
    label: str
    values: tuple[float, ...]
    is_count: bool = False

    @property
    def column(self) -> str:
        return self.field.rpartition(".")[2]


AXES = {
    Sweep.SMALL_CELLS: Axis("small_cells", "Small cells", (5, 10, 15, 20, 25, 30), True),
    Sweep.DEVICES: Axis("devices", "Devices", (20, 35, 50, 65, 80, 100), True),
    Sweep.SUBCHANNELS: Axis("radio.subchannels", "Subchannels", (10, 15, 25, 35, 50, 75), True),
    Sweep.BACKHAUL: Axis("backhaul_bps", "Backhaul (bit/s)", (1e5, 3e5, 1e6, 3e6, 1e7, 1e8)),
    Sweep.DL_BIAS: Axis("small_dl_bias_db", "Small cells' downlink bias (dB)", (0, 4, 8, 12, 16, 20)),
    Sweep.UL_BIAS: Axis("small_ul_bias_db", "Small cells' uplink bias (dB)", (-16, -12, -8, -4, 0, 4)),
    Sweep.CANDIDATE_STATIONS: Axis(
        "matching.candidate_stations", "Stations that a device lists (M_k)", (1, 2, 3, 4, 5, 6), True
    ),
    Sweep.MACRO_QUOTA: Axis("matching.macro_quota_factor", "Macro's quota factor", (1, 2, 3, 4, 6, 8)),
    Sweep.SMALL_QUOTA: Axis("matching.small_quota_factor", "Small cells' quota factor", (0.2, 0.4, 0.6, 0.8, 1.2, 1.6)),
    Sweep.MAX_SUBCHANNELS: Axis("radio.max_subchannels", "Most subchannels for a device", (1, 2, 3, 5, 10, 25), True),
    Sweep.DEADLINE: Axis("task_deadline_s", "Deadline (s)", (4, 6, 8, 10, 14, 20)),
    Sweep.LOCAL_CPU: Axis("local_cpu_hz", "A device's own CPU (Hz)", (1e8, 2e8, 4e8, 6e8, 1e9, 1.5e9)),
}


@dataclass(frozen=True)
class Design:
    """All that a drop's result depends on, besides its number and the swept value."""

    sweep: Sweep
    base: Scenario
    seed: int
    joint_steps: int
    coupled: bool = False

    @property
    def axis(self) -> Axis:
        return AXES[self.sweep]

    def scenario_at(self, value: float) -> Scenario:
        if self.axis.is_count and not float(value).is_integer():
            raise InvalidInputError("--values", f"{self.sweep} takes whole numbers, not {value:g}")
        change: dict[str, Any] = {self.axis.column: int(value) if self.axis.is_count else value}
        if section := self.axis.field.rpartition(".")[0]:
            change = {section: dataclasses.replace(getattr(self.base, section), **change)}
        return dataclasses.replace(self.base, **change)


def run_drop(design: Design, value: float, drop: int) -> list[Row]:
    """A row for each scheme. A drop keeps its devices from one swept value to the next, which steadies the curves."""
    seed = int(np.random.SeedSequence([design.seed, drop]).generate_state(1, np.uint64)[0] >> 1)
    network = design.scenario_at(value).generate(seed)
    place = {design.axis.column: int(value) if design.axis.is_count else value, "drop": drop, "seed": seed}
    solutions = (
        duderan.solve(network, scheme, max_steps=design.joint_steps, seed=seed, coupled=design.coupled)
        for scheme in Scheme
    )
    return [place | {"scheme": each.scheme.value} | _measure(each.evaluation) for each in solutions]


def _measure(evaluation: duderan.Evaluation) -> Row:
    percentiles_bps = evaluation.ul_rate_percentiles_bps or {}
    return {
        "served": int(evaluation.served.sum()),
        "decoupled": int(evaluation.allocation.decoupled.sum()),
        **{f"{part}_latency_s": float(values.sum()) for part, values in evaluation.latency_s._asdict().items()},
        "sum_latency_s": evaluation.sum_latency_s,
        "jain_ul_latency": evaluation.jain_ul_latency,
        "jain_compute_latency": evaluation.jain_compute_latency,
        "ul_energy_efficiency_bpj": evaluation.ul_energy_efficiency_bpj,
        **{f"ul_rate_p{rank}_bps": percentiles_bps.get(rank) for rank in RATE_PERCENTILES},
        "local": int(evaluation.local.sum()),
        "local_latency_s": float(evaluation.latency_s.local.sum()),
        "objective_s": evaluation.objective_s,
        "missed_deadlines": evaluation.missed_deadlines,
    }
