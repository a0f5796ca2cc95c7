"""What an emulation is. Its fields are the keys of the TOML file, and the command's flags."""

import json
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError, model_validator

from duderan import InvalidInputError, Network, Radio, Scenario, Scheme
from duderan.model.parameters import Arrivals, CpuSharing
from duderan.model.ranges import Range
from duderan.scenarios.measurement import REALISTIC_CELLS, REALISTIC_ERROR_DB
from duderan_service import limits
from duderan_service.wire import snapshot as wire
from duderan_service.wire.explain import validate
from duderan_service.wire.fields import ANY_CASE, Id, Strict, Within, within
from duderan_toolkit.ns3.rivals import RIVALS, STOCK
from duderan_toolkit.ns3.settings import LTE_SETTING, STACK_DELAYS, STACK_RADIO, STACK_SETTING, STACK_TRAFFIC_RADIO
from duderan_toolkit.plugins.importing import is_import_name
from duderan_toolkit.plugins.own_scheme import BUILT_IN, scheme_name

_Step = Annotated[int, Within(Range(0, 1e9))]
_ONE_OR_MORE = BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
_Seconds = Annotated[float, Within(Range(1e-4, 1e9))]
SCENARIO_KEYS = {"devices", "macros", "small_cells", "area_km2", "task_scale", "cpu_scale", "local_cpu_hz"} | {
    "task_deadline_s",
    "deadline_share",
    "priority_share",
    "task_rate_hz",
    "task_arrivals",
    "task_on_time",
}

# What `realistic` stands for. A key that is given beside it overrides its value here.
REALISTIC = {
    "report_cells": REALISTIC_CELLS,
    "report_whole_db": True,
    "report_noise_db": REALISTIC_ERROR_DB,
    "report_delay_steps": 1,
    "report_fading": False,
    "report_positions": False,
    "declare_reports": True,
    "score_mean_rate": True,
}

BUILTIN, NS3 = "builtin", "ns3"
SCHEMES = (*BUILT_IN, *RIVALS)

# The defaults that differ on ns-3. A period must be long enough for a slow link to deliver several packets.
_ON_NS3 = {"steps": 6, "period_s": 0.5, "fading": False, "lte": True, "schemes": [STOCK, "joint"]}
_NS3_BUDGET_MS = 100
# Only the built-in RAN knows what to do with these. ns-3 also takes the last two.
_BUILTIN_KEYS = (
    *("still", "mean_stay_s", "shadowing_distance_m", "mean_uptime_s", "mean_repair_s", "outages", "phy", "realistic"),
    *(*REALISTIC, "shadowing_db", "speed_mps", "fading"),
)


def _ran_name(given: str) -> str:
    if given.strip().lower() in (BUILTIN, NS3):
        return given.strip().lower()
    if not is_import_name(given):
        raise ValueError(f"{BUILTIN}, {NS3}, or your own as module:name")
    return given


class Outage(Strict):
    """A station that is down from one step up to, but not at, another."""

    station: Id
    from_step: _Step
    to_step: _Step = 10**9


class Config(Strict):
    seed: Annotated[int, within("seed")] = 0
    steps: _Step = 100
    period_s: _Seconds = 0.1
    ran: Annotated[str, AfterValidator(_ran_name)] = BUILTIN

    # The network: a snapshot, or else a draw as in Table III.
    snapshot: Path | None = None
    devices: Annotated[int, within("scenario.devices")] = 50
    macros: Annotated[int, within("scenario.macros")] = 1
    small_cells: Annotated[int, within("scenario.small_cells")] = 10
    area_km2: Annotated[float, within("scenario.area_km2")] | None = None
    radio: wire.Radio = Field(default_factory=lambda: wire.Radio.model_validate({}))
    lte: bool = False
    task_scale: Annotated[float, within("scenario.task_scale")] = 1.0
    cpu_scale: Annotated[float, within("scenario.cpu_scale")] = 1.0
    task_deadline_s: Annotated[float, within("scenario.task_deadline_s")] | None = None
    deadline_share: Annotated[float, within("scenario.deadline_share")] = 1.0
    priority_share: Annotated[float, within("scenario.priority_share")] = 0.0
    task_rate_hz: Annotated[float, within("scenario.task_rate_hz")] | None = None
    task_arrivals: Annotated[Arrivals, ANY_CASE] = "poisson"
    task_on_time: Annotated[float, within("scenario.task_on_time")] = 0.99
    local_cpu_hz: Annotated[float, within("scenario.local_cpu_hz")] | None = None
    cpu_sharing: Annotated[CpuSharing, ANY_CASE] | None = None  # by default a snapshot's own, or else equal

    # How it changes.
    speed_mps: Annotated[float, Within(Range(0, 200))] = 1.4
    still: Annotated[list[Id], _ONE_OR_MORE] = Field(default_factory=list)
    mean_stay_s: Annotated[float, Within(Range(0, 1e9))] = 300.0  # but a snapshot's devices stay by default
    shadowing_db: Annotated[float, within("scenario.shadowing_db")] = 4.0
    shadowing_distance_m: Annotated[float, Within(Range(0.1, 1e6))] = 50.0
    fading: bool = True
    mean_uptime_s: _Seconds | None = None
    mean_repair_s: _Seconds = 2.0
    outages: list[Outage] = Field(default_factory=list)

    # What the controller is told.
    realistic: bool = False
    report_cells: Annotated[int, within("scenario.strongest_links")] | None = None
    report_whole_db: bool = False
    report_noise_db: Annotated[float, Within(Range(0, 30))] = 0.0
    report_delay_steps: Annotated[int, Within(Range(0, 100))] = 0
    report_fading: bool = True
    report_positions: bool = True
    declare_reports: bool = True

    # How it is asked, and how its decisions are scored.
    schemes: Annotated[
        list[Annotated[str, AfterValidator(lambda given: scheme_name(given, SCHEMES))]],
        _ONE_OR_MORE,
    ] = Field([Scheme.SPA_SM_OPA.value], min_length=1)
    budget_ms: Annotated[float, within("budget_ms", limits.BUDGET_MS)] | None = None
    max_steps: Annotated[int, within("max_steps", limits.MAX_STEPS)] | None = None
    handover_cost_s: Annotated[float, within("handover_cost_s")] = 0.0
    coupled: bool = False
    afresh: bool = False
    deadline_ms: Annotated[float, Within(Range(0.001, 1e6))] | None = None
    phy: Annotated[Literal["shannon", "ns3"], ANY_CASE] = "shannon"
    score_mean_rate: bool = False
    cap_at_charge: bool = True

    @model_validator(mode="before")
    @classmethod
    def _with_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        staying = {} if given.get("snapshot") is None else {"mean_stay_s": 0}
        return (REALISTIC if is_realistic(given) else {}) | staying | given

    @property
    def averages_fading(self) -> bool:
        return self.score_mean_rate and self.fading

    def couples(self, network: Network) -> bool:
        """Whether `joint` must give each device one station. A handover in ns-3 moves both directions."""
        return self.coupled or (self.ran == NS3 and network.control == "cells")

    def scenario(self) -> Scenario:
        """Of a run without a snapshot. Its fading is the emulator's own."""
        return Scenario(**self.model_dump(include=SCENARIO_KEYS), fading=False, radio=Radio(**self.radio_overrides()))

    def radio_overrides(self, has_rates: bool = False) -> dict[str, Any]:
        given = self.radio.model_dump(exclude_none=True)
        one_gap = {"ul_snr_gap_db": None} if "snr_gap_db" in given else {}
        carrier, rates = (STACK_RADIO, STACK_SETTING) if self.ran == NS3 else ({}, LTE_SETTING)
        if self.ran == NS3 and has_rates:
            carrier, rates = STACK_TRAFFIC_RADIO, STACK_SETTING | STACK_DELAYS
        return carrier | (rates if self.lte else {}) | one_gap | given


def layered(*layers: dict[str, Any]) -> Config:
    """Each layer overrides those before it, with its own keys and with all that its `realistic` stands for."""
    merged: dict[str, Any] = {}
    for layer in layers:
        validate(Config, layer)
        if "realistic" in layer and (is_realistic(layer) or is_realistic(merged)):
            merged = {name: value for name, value in merged.items() if name not in REALISTIC}
        merged |= layer | {"radio": merged.get("radio", {}) | layer.get("radio", {})}
    if validate(Config, merged).ran == NS3:
        merged = _ON_NS3 | ({} if "max_steps" in merged else {"budget_ms": _NS3_BUDGET_MS}) | merged
    config = validate(Config, merged)
    _check_fits_ran(config, merged)
    _check_takes_effect(config, merged)
    return config


def _check_fits_ran(config: Config, given: dict[str, Any]) -> None:
    for scheme in config.schemes:
        if scheme in RIVALS and config.ran != NS3:
            raise InvalidInputError("schemes", f"{scheme} is ns-3's own control, so it needs --ran {NS3}")
    for name in () if config.ran == BUILTIN else _BUILTIN_KEYS[: -2 if config.ran == NS3 else None]:
        if name in given and getattr(config, name) != getattr(Config(snapshot=config.snapshot), name):
            raise InvalidInputError(name, f"is a setting of the built-in RAN, which {config.ran} replaces")


def _check_takes_effect(config: Config, given: dict[str, Any]) -> None:
    for name in sorted(SCENARIO_KEYS & given.keys()):
        if config.snapshot is not None and given[name] is not None:
            raise InvalidInputError(name, "is for a random network, which the snapshot replaces; set it in that file")
    for name in ("task_arrivals", "task_on_time"):
        if config.task_rate_hz is None and getattr(config, name) != getattr(Config(), name):
            raise InvalidInputError(name, "is for tasks that arrive, so it needs task_rate_hz")


def is_realistic(settings: dict[str, Any]) -> bool:
    try:
        return TypeAdapter(bool).validate_python(settings.get("realistic", False))
    except ValidationError:  # the field's own check will name it
        return False


def read_toml(path: Path) -> dict[str, Any]:
    """In any Unicode encoding. A snapshot that it names is looked for beside it."""
    data = path.read_bytes()
    try:
        document = tomllib.loads(data.decode(json.detect_encoding(data)).rstrip("\x00\x1a"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InvalidInputError(str(path), f"line {line} is not UTF-8; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InvalidInputError(str(path), f"is not valid TOML: {error}") from None
    if isinstance(document.get("snapshot"), str):
        document["snapshot"] = str(path.parent / document["snapshot"])
    return document
