"""Flags that several commands share."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Annotated

from typer import Option

from duderan import InvalidInputError, Scheme
from duderan_toolkit.cli.terminal import warn
from duderan_toolkit.plugins.own_scheme import scheme_name

ANY_SCHEME = f"One of {', '.join(Scheme)}, or your own as module:function."

ApiKey = Annotated[str | None, Option(envvar="DUDERAN_API_KEY", help="The controller's bearer key, if it has one.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON in place of tables.")]
AsCsv = Annotated[bool, Option("--csv", help="Print CSV in place of tables.")]
Strict = Annotated[bool, Option("--strict", help="Refuse a snapshot that would get a warning.")]
OneScheme = Annotated[Scheme, Option(case_sensitive=False, metavar="NAME", help=f"One of {', '.join(Scheme)}.")]
BudgetMs = Annotated[
    float | None, Option(help="For joint: milliseconds for each whole solve; 10 unless --max-steps is given.")
]
PeriodMs = Annotated[
    float | None, Option(help="Milliseconds for all of the controller's work on a request; joint uses what is left.")
]
MaxSteps = Annotated[int | None, Option(help="For joint: stop after this many steps, which repeats exactly.")]
HandoverCostS = Annotated[float, Option(help="For joint: seconds charged for each change of station.")]
EnergyCostSPerJ = Annotated[float, Option(help="For joint: seconds for each joule that a device spends on a task.")]
Coupled = Annotated[bool, Option("--coupled", help="For joint: one station for both directions of each device.")]

Devices = Annotated[int, Option(min=0, help="How many devices.")]
Macros = Annotated[int, Option(min=0, help="How many macro stations.")]
SmallCells = Annotated[int, Option(min=0, help="How many small cells.")]
Subchannels = Annotated[int, Option(min=1, help="How many subchannels in each direction.")]
StrongestLinks = Annotated[int | None, Option(min=1, help="Each device hears only this many stations.")]
Seed = Annotated[int, Option(min=0, help="The same seed gives the same draw.")]
Fading = Annotated[bool, Option(help="Rayleigh fading on each subchannel.")]
SitesFile = Annotated[
    Path | None,
    Option(help="Draw each network on the sites of this snapshot, whose counts and settings are then the defaults."),
]

JointSteps = Annotated[int, Option(min=0, help="joint's max_steps. Steps, unlike a budget, repeat exactly.")]
Workers = Annotated[int | None, Option(min=1, help="Processes; by default one for each core.")]
Scheduler = Annotated[str | None, Option(help="Run on the Dask cluster at this address.")]

HELP = {
    "max_subchannels": "How many subchannels a device may hold in each direction: by default 1, or under bands all.",
    "contiguous_uplink": "An uplink's subchannels must be adjacent.",
    "task_scale": "A factor on the size of the tasks, which have 3 to 6 Mbit.",
    "cpu_scale": "A factor on the speed of the servers.",
    "task_deadline_s": "The deadline of a task; none by default.",
    "deadline_share": "The share of the tasks that have the deadline.",
    "priority_share": "The share of the tasks that have a weight of 8.",
    "local_cpu_hz": "The speed of each device's own CPU; none by default.",
    "cpu_sharing": "How a server is split: equal or optimal.",
}
MaxSubchannels = Annotated[int | None, Option(min=1, help=HELP["max_subchannels"])]
ContiguousUplink = Annotated[bool, Option("--contiguous-uplink", help=HELP["contiguous_uplink"])]
TaskScale = Annotated[float, Option(help=HELP["task_scale"])]
CpuScale = Annotated[float, Option(help=HELP["cpu_scale"])]
TaskDeadlineS = Annotated[float | None, Option(help=HELP["task_deadline_s"])]
DeadlineShare = Annotated[float, Option(help=HELP["deadline_share"])]
PriorityShare = Annotated[float, Option(help=HELP["priority_share"])]
LocalCpuHz = Annotated[float | None, Option(help=HELP["local_cpu_hz"])]
CpuSharing = Annotated[str, Option(metavar="WORD", help=HELP["cpu_sharing"])]

_SCHEME_OF = {
    "power_method": Scheme.SPA_SM_OPA,
    **dict.fromkeys(
        ("budget_ms", "max_steps", "seed", "handover_cost_s", "coupled", "energy_cost_s_per_j"), Scheme.JOINT
    ),
}


def checked_scheme(given: str) -> str:
    try:
        return scheme_name(given)
    except ValueError as error:
        raise InvalidInputError("--scheme", f"must be {error}, not {given!r}") from None


def check_one_format(as_json: bool, as_csv: bool) -> None:
    if as_json and as_csv:
        raise InvalidInputError("--csv", "cannot be given together with --json")


def warn_of_ignored(given: Iterable[str], schemes: Collection[str]) -> None:
    """`given` names the options that were set."""
    for name in given:
        if (scheme := _SCHEME_OF.get(name)) is not None and scheme not in schemes:
            warn(f"warning: --{name.replace('_', '-')} is ignored without --scheme {scheme}")
