"""What a study varies, and what it measures on each drop."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import duderan
from duderan import InvalidInputError, Network, Scenario
from duderan.model.evaluation import RATE_PERCENTILES, Latency
from duderan_toolkit.enforcement import enforce, ranked_last
from duderan_toolkit.experiments.drops import Sites, draw, seed_of
from duderan_toolkit.plugins.own_scheme import COMPARED, OwnScheme, SchemeError, is_own

Row = dict[str, Any]
Place = tuple[float, int]  # the swept value and the drop

_USUAL_VALUES = 6
_COSTS = "ul_latency_s", "compute_latency_s", "sum_latency_s", "objective_s", "missed_deadlines"


class DropError(SchemeError):
    def __init__(self, message: str, trace: str = "", place: Place = (0, 0)) -> None:
        super().__init__(message, trace)
        self.place = place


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
    schemes: tuple[str, ...] = COMPARED
    sites: Sites | None = None

    @property
    def axis(self) -> Axis:
        return AXES[self.sweep]

    def usual_values(self) -> list[float]:
        """A snapshot's devices or small cells are swept in equal steps up to all that it has."""
        if self.sites is None or self.sweep not in (Sweep.DEVICES, Sweep.SMALL_CELLS):
            return list(map(float, self.axis.values))
        most = getattr(self.base, self.axis.field)
        return [float(math.ceil(most * step / _USUAL_VALUES)) for step in range(1, _USUAL_VALUES + 1)]

    def network_at(self, place: Place) -> Network:
        """A drop keeps its devices from one swept value to the next, which steadies the curves."""
        value, drop = place
        return draw(self.scenario_at(value), self.sites, seed_of(self.seed, drop))

    def scenario_at(self, value: float) -> Scenario:
        if self.axis.is_count and not float(value).is_integer():
            raise InvalidInputError("--values", f"{self.sweep} takes whole numbers, not {value:g}")
        change: dict[str, Any] = {self.axis.column: int(value) if self.axis.is_count else value}
        if section := self.axis.field.rpartition(".")[0]:
            change = {section: dataclasses.replace(getattr(self.base, section), **change)}
        return dataclasses.replace(self.base, **change)


def run_drop(design: Design, place: Place, own: Mapping[str, OwnScheme] = {}) -> list[Row]:
    """A row for each scheme. `own` has those of the user."""
    (value, drop), network, rows = place, design.network_at(place), []
    seed, column = seed_of(design.seed, drop), design.axis.column
    for scheme in design.schemes:
        if is_own(scheme):
            try:
                allocation, _ = own[scheme].allocate(network, seed, f"drop {drop} at {column} {value:g} (seed {seed})")
            except SchemeError as error:
                raise DropError(str(error), error.trace, place) from None
            measures = _measure_enforced(network, allocation)
        else:
            solution = duderan.solve(network, scheme, max_steps=design.joint_steps, seed=seed, coupled=design.coupled)
            measures = _measure(solution.evaluation)
        shown = int(value) if design.axis.is_count else value
        rows.append({column: shown, "drop": drop, "seed": seed, "scheme": scheme} | measures)
    return [row | ranked_last(row, rows, _COSTS) for row in rows]


def _measure(evaluation: duderan.Evaluation) -> Row:
    return {
        "served": int(evaluation.served.sum()),
        "decoupled": int(evaluation.allocation.decoupled.sum()),
        **_summed_parts(evaluation.latency_s),
        "sum_latency_s": evaluation.sum_latency_s,
        **_of_the_served(evaluation),
        "local": int(evaluation.local.sum()),
        "local_latency_s": float(evaluation.latency_s.local.sum()),
        "objective_s": evaluation.objective_s,
        "missed_deadlines": evaluation.missed_deadlines,
        "broken_rules": 0,
        "rules": "",
    }


def _measure_enforced(network: Network, allocation: duderan.Allocation) -> Row:
    """Losing a weak device would flatter the figures that cover only the served, so such a drop has none."""
    audit, is_charged, latency_s = enforce(network, allocation)
    row = _measure(audit.evaluation)
    if is_charged.any():
        row |= _summed_parts(latency_s) | dict.fromkeys(_of_the_served(audit.evaluation))
        row["sum_latency_s"] = float(latency_s.total.sum())
        row["objective_s"] = float(latency_s.total @ network.devices.weight)
    rules = sorted({violation.rule.value for violation in audit.violations})
    return row | {"broken_rules": len(audit.violations), "rules": " ".join(rules)}


def _summed_parts(latency_s: Latency) -> Row:
    return {f"{part}_latency_s": float(values.sum()) for part, values in latency_s._asdict().items()}


def _of_the_served(evaluation: duderan.Evaluation) -> Row:
    percentiles_bps = evaluation.ul_rate_percentiles_bps or {}
    return {
        "jain_ul_latency": evaluation.jain_ul_latency,
        "jain_compute_latency": evaluation.jain_compute_latency,
        "ul_energy_efficiency_bpj": evaluation.ul_energy_efficiency_bpj,
        **{f"ul_rate_p{rank}_bps": percentiles_bps.get(rank) for rank in RATE_PERCENTILES},
    }
