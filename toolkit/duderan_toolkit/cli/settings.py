"""The flags of `duderan emulate` that override the keys of its settings file."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from duderan_toolkit.cli import flags, traffic
from duderan_toolkit.emulator.config import Config


def _flag(kind: Any, name: str, description: str) -> dict[str, Any]:
    default = Config.model_fields[name].default if name in Config.model_fields else None
    shown = str(default).lower() if isinstance(default, str | int | float) else False
    return {name: Annotated[kind | None, Option(help=description, show_default=shown)]}


def _radio(kind: type, name: str) -> dict[str, Any]:
    return _flag(kind, name, f"Sets radio.{name}.")


def _as_elsewhere(kind: type, name: str) -> dict[str, Any]:
    return _flag(kind, name, flags.HELP[name])


_STILL = "A device that stands still, or a pattern such as 'camera-*'. Repeats."
_FLAGS = (
    _flag(int, "steps", "How many control periods."),
    _flag(str, "ran", "builtin, ns3 for its whole LTE stack, or your own simulator as module:name."),
    _flag(Path, "snapshot", "Start from this snapshot in place of a random network."),
    {"budget_ms": flags.BudgetMs, "max_steps": flags.MaxSteps},
    _flag(float, "handover_cost_s", "For joint: seconds for each change of station."),
    _flag(bool, "coupled", "For joint: one station for both directions."),
    _flag(bool, "afresh", "Do not pass the current assignments."),
    _flag(float, "deadline_ms", "A later decision is dropped; by default 2 s past the budget."),
    _flag(str, "phy", "What scores a decision: shannon or ns3."),
    _flag(bool, "score_mean_rate", "Score the mean rate over fading, and not one instant's."),
    _flag(bool, "cap_at_charge", "Count no served device as slower than an unserved one is charged."),
    _flag(bool, "lte", "Use the rate formula that was fitted to ns-3."),
    _flag(float, "snr_gap_db", "Sets radio.snr_gap_db, for both directions."),
    *(_radio(float, name) for name in ("ul_snr_gap_db", "bandwidth_efficiency", "max_spectral_efficiency")),
    _flag(int, "seed", "The same seed gives the same trace."),
    _flag(float, "period_s", "Emulated time between steps."),
    _flag(int, "devices", "At the start, and on average."),
    _flag(int, "macros", "How many macro stations."),
    _flag(int, "small_cells", "How many small cells."),
    *(_radio(int, "subchannels"), _radio(int, "max_subchannels"), _radio(bool, "contiguous_uplink")),
    {"control": traffic.Control, "task_rate_hz": traffic.TaskRateHz},
    {"task_arrivals": traffic.TaskArrivals, "task_on_time": traffic.TaskOnTime},
    *(_as_elsewhere(float, name) for name in ("task_scale", "cpu_scale", "task_deadline_s", "deadline_share")),
    *(_as_elsewhere(float, "priority_share"), _as_elsewhere(float, "local_cpu_hz"), _as_elsewhere(str, "cpu_sharing")),
    _flag(float, "area_km2", "By default 0.2 for each macro."),
    _flag(float, "speed_mps", "It also sets how fast the fading changes."),
    {"still": Annotated[list[str] | None, Option(metavar="ID", help=_STILL)]},
    _flag(float, "mean_stay_s", "How long a device stays. 0 is for ever, and the default with --snapshot."),
    _flag(float, "shadowing_db", "Its standard deviation."),
    _flag(float, "shadowing_distance_m", "Over which it decorrelates."),
    _flag(bool, "fading", "Rayleigh fading on each subchannel."),
    _flag(float, "mean_uptime_s", "Let each station fail this often."),
    _flag(float, "mean_repair_s", "How long a failure lasts."),
    _flag(
        bool,
        "realistic",
        "Report as a real RAN does: eight cells, whole dB, 2 dB of error, a step late, and no fading or "
        "device positions. Score the mean rate over fading.",
    ),
    _flag(int, "report_cells", "Report only this many cells, and the serving ones."),
    _flag(bool, "report_whole_db", "Round reports to whole dB."),
    _flag(float, "report_noise_db", "Standard deviation of the error on each link."),
    _flag(int, "report_delay_steps", "How old the reports are."),
    _flag(bool, "report_fading", "Report each subchannel, not path loss alone."),
    _flag(bool, "report_positions", "Report where the devices are."),
    _flag(bool, "declare_reports", "Send `reports` with imperfect ones, so that the controller allows for it."),
)


def with_setting_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Typer reads a signature, so the flags take the place of the command's `**settings`. One not given is None."""
    *own, _ = inspect.signature(command).parameters.values()
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for group in _FLAGS
        for name, kind in group.items()
    ]
    command.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    return command
