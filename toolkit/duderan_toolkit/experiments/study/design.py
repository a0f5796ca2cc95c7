"""What a study varies, and what it measures on each drop."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

import duderan
from duderan import InvalidInputError, Network, Scenario
from duderan.model.evaluation import RATE_PERCENTILES, Latency
from duderan.model.ranges import RANGES, check_number
from duderan_toolkit.enforcement import enforce, ranked_last
from duderan_toolkit.experiments.drops import Sites, check_drawable, draw, seed_of
from duderan_toolkit.experiments.study.axes import AXES, Axis, sweep_name
from duderan_toolkit.experiments.study.task_latency import LATENCIES, measure_tasks
from duderan_toolkit.plugins.own_scheme import COMPARED, OwnScheme, SchemeError

Row = dict[str, Any]
Place = tuple[float, int]  # the swept value and the drop

DEFAULT_TASKS = 10_000
RUN_TIME = "elapsed_ms"  # the only measure that does not repeat

_USUAL_VALUES = 6
_FIXED_BY_SITES = "macros", "area_km2", "strongest_links", "carrier_hz", "path_loss_exponent"
_COSTS = "ul_latency_s", "compute_latency_s", "sum_latency_s", "objective_s", "priced_objective_s", "missed_deadlines"


class DropError(SchemeError):
    def __init__(self, message: str, trace: str = "", place: Place = (0, 0)) -> None:
        super().__init__(message, trace)
        self.place = place


def chosen_sweep(given: str | None, sites: Sites | None) -> str:
    return sweep_name(given) if given is not None else "small-cells" if sites is None else "devices"


@dataclass(frozen=True)
class Design:
    """All that a drop's result depends on, besides its number and the swept value."""

    sweep: str  # a key of `AXES`
    base: Scenario
    seed: int
    joint_steps: int
    coupled: bool = False
    schemes: tuple[str, ...] = COMPARED
    sites: Sites | None = None
    tasks: int = DEFAULT_TASKS  # to simulate in each drop, if they have rates
    energy_cost_s_per_j: float = 0.0

    @property
    def axis(self) -> Axis:
        return AXES[self.sweep]

    @property
    def sweeps_itself(self) -> bool:
        """Whether the swept setting is the design's own, and not its scenario's."""
        return self.axis.field in vars(self)

    @property
    def has_rates(self) -> bool:
        on_sites = self.sites is not None and self.sites.network.devices._have_rates
        return on_sites or self.base.task_rate_hz is not None or self.axis.field == "task_rate_hz"

    @property
    def prices_energy(self) -> bool:
        return bool(self.energy_cost_s_per_j) or self.axis.field == "energy_cost_s_per_j"

    def checked_values(self, given: Iterable[float] | None) -> list[float]:
        """In order, and by default the usual ones. All that can be refused is, before any drop runs."""
        if reason := self._why_sweep_is_idle():
            raise InvalidInputError("--sweep", f"{self.sweep} would change nothing, since {reason}")
        check_number("tasks", self.tasks, whole=True)
        check_number("energy_cost_s_per_j", self.energy_cost_s_per_j)
        listed = self._usual_values() if given is None else list(given) if isinstance(given, Iterable) else [given]
        if not listed:
            raise InvalidInputError("--values", f"must give at least one value of {self.sweep}")
        if any(isinstance(value, bool) or not isinstance(value, Real) for value in listed):
            raise InvalidInputError("--values", "must be a list of numbers")
        values = sorted(set(map(float, listed)))
        for value in values:
            check_drawable(self.at(value).base, self.sites)
            check_number("energy_cost_s_per_j", self.at(value).energy_cost_s_per_j)
            if not 0 <= (steps := self.at(value).joint_steps) <= RANGES["max_steps"].high:
                raise InvalidInputError("joint_steps", RANGES["max_steps"].complaint(steps))
        return values

    def network_at(self, place: Place) -> Network:
        """A drop keeps its devices from one swept value to the next, which steadies the curves."""
        value, drop = place
        scenario = self.at(value).base
        network = draw(scenario, self.sites, seed_of(self.seed, drop))
        if self.sites is None:
            return network
        # Drops on sites keep the snapshot's traffic, but for what the study sets.
        traffic: dict[str, Any] = {} if scenario.task_rate_hz is None else {"rate_hz": scenario.task_rate_hz}
        traffic |= {"on_time": value} if self.axis.field == "task_on_time" else {}
        delay_s = value if self.axis.field == "backhaul_delay_s" else network.backhaul_delay_s
        devices = dataclasses.replace(network.devices, **traffic)
        return dataclasses.replace(network, devices=devices, backhaul_delay_s=delay_s)

    def at(self, value: float) -> "Design":
        """With the swept setting at this value."""
        if self.axis.is_count and not float(value).is_integer():
            raise InvalidInputError("--values", f"{self.sweep} takes whole numbers, not {value:g}")
        change: dict[str, Any] = {self.axis.column: int(value) if self.axis.is_count else value}
        if self.sweeps_itself:
            return dataclasses.replace(self, **change)
        if section := self.axis.field.rpartition(".")[0]:
            change = {section: dataclasses.replace(getattr(self.base, section), **change)}
        return dataclasses.replace(self, base=dataclasses.replace(self.base, **change))

    def _usual_values(self) -> list[float]:
        """A snapshot's devices or small cells are swept in equal steps up to all that it has."""
        if self.sites is None or self.axis.field not in ("devices", "small_cells"):
            return list(self.axis.values)
        most = getattr(self.base, self.axis.field)
        return [math.ceil(most * step / _USUAL_VALUES) for step in range(1, _USUAL_VALUES + 1)]

    def _why_sweep_is_idle(self) -> str | None:
        name, sites, has_deadline = self.axis.column, self.sites, self.base.task_deadline_s is not None
        if sites is not None and (name in _FIXED_BY_SITES or (name == "shadowing_db" and sites.has_channel)):
            return "the snapshot's sites and channel are kept"
        if name == "deadline_share" and not has_deadline:
            return "no task deadline is set"
        has_deadline |= sites is not None and bool(np.isfinite(sites.network.devices.deadline_s).any())
        if name == "task_on_time" and not (self.has_rates and has_deadline):
            return "it applies only to tasks with a rate and a deadline"
        return "joint is not among the schemes" if name == "joint_steps" and "joint" not in self.schemes else None


def run_drop(design: Design, place: Place, own: Mapping[str, OwnScheme] = {}) -> list[Row]:
    """A row for each scheme. `own` has those of the user."""
    (value, drop), network, rows = place, design.network_at(place), []
    seed, column, steps = seed_of(design.seed, drop), design.axis.column, design.at(value).joint_steps
    price = design.at(value).energy_cost_s_per_j
    for scheme in design.schemes:
        if scheme in own:
            where = f"drop {drop} at {column} {value:g} (seed {seed})"
            try:
                asked, elapsed_ms = own[scheme].allocate(network, seed, where)
            except SchemeError as error:
                raise DropError(str(error), error.trace, place) from None
            evaluation, measures = _measure_enforced(network, asked)
        else:
            solution = duderan.solve(
                network, scheme, max_steps=steps, seed=seed, coupled=design.coupled, energy_cost_s_per_j=price
            )
            evaluation, measures, elapsed_ms = solution.evaluation, _measure(solution.evaluation), solution.elapsed_ms
        if design.tasks and design.has_rates:
            measures |= measure_tasks(network, evaluation.allocation, design.tasks, seed)
            measures |= dict.fromkeys(LATENCIES if measures["broken_rules"] else ())  # a lost device would flatter them
        measures["energy_j"] = None if measures["broken_rules"] else evaluation.sum_energy_j
        weighted_j = float(network.devices.energy_weight @ evaluation.energy_j)
        measures["priced_objective_s"] = measures["objective_s"] + price * weighted_j
        shown = int(value) if design.axis.is_count else value
        rows.append({column: shown, "drop": drop, "seed": seed, "scheme": scheme, **measures, RUN_TIME: elapsed_ms})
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


def _measure_enforced(network: Network, allocation: duderan.Allocation) -> tuple[duderan.Evaluation, Row]:
    """What may stand of the allocation, and its measures.

    Losing a weak device would flatter the figures that cover only the served, so such a drop has none.
    """
    audit, is_charged, latency_s = enforce(network, allocation)
    row = _measure(audit.evaluation)
    if is_charged.any():
        row |= _summed_parts(latency_s) | dict.fromkeys(_of_the_served(audit.evaluation))
        row["sum_latency_s"] = float(latency_s.total.sum())
        row["objective_s"] = float(latency_s.total @ network.devices.weight)
    rules = sorted({violation.rule.value for violation in audit.violations})
    return audit.evaluation, row | {"broken_rules": len(audit.violations), "rules": " ".join(rules)}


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
