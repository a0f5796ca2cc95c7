"""Flags that several commands share."""

from collections.abc import Collection, Iterable
from typing import Annotated

from typer import Option

from duderan import Scheme
from duderan_toolkit.cli.terminal import warn

ApiKey = Annotated[str | None, Option(envvar="DUDERAN_API_KEY", help="The controller's bearer key, if it has one.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON in place of tables.")]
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

Devices = Annotated[int, Option(min=0, help="How many devices.")]
Macros = Annotated[int, Option(min=0, help="How many macro stations.")]
SmallCells = Annotated[int, Option(min=0, help="How many small cells.")]
Subchannels = Annotated[int, Option(min=1, help="How many subchannels in each direction.")]
StrongestLinks = Annotated[int | None, Option(min=1, help="Each device hears only this many stations.")]
Seed = Annotated[int, Option(min=0, help="The same seed gives the same draw.")]

_SCHEME_OF = {
    "power_method": Scheme.SPA_SM_OPA,
    **dict.fromkeys(("budget_ms", "max_steps", "seed", "handover_cost_s"), Scheme.JOINT),
}


def warn_of_ignored(given: Iterable[str], schemes: Collection[Scheme]) -> None:
    """`given` names the options that were set."""
    for name in given:
        if (scheme := _SCHEME_OF.get(name)) is not None and scheme not in schemes:
            warn(f"warning: --{name.replace('_', '-')} is ignored without --scheme {scheme}")
