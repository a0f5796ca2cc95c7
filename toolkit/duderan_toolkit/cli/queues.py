"""What `solve` and `evaluate` print about tasks that arrive."""

import math
from collections import defaultdict

from duderan_service.wire.decision import Decision
from duderan_toolkit.cli.terminal import figure, print_table, say
from duderan_toolkit.output.tables import RESOURCE_WORDS, bottleneck_of


def percent(share: float | None) -> str:
    """Rounded down, so that a share that misses 99% never reads as 99%."""
    return "-" if share is None else f"{math.floor(round(1000 * share, 6)) / 10:.1f}%"


def print_loads(decision: Decision) -> None:
    """A row for each station and server."""
    rows: dict[str, dict[str, str]] = defaultdict(dict)
    for load in decision.loads:
        rows[str(load.id)][load.resource] = f"{load.offered_load:.0%}"
    if rows:
        cells = [(name, *(row.get(resource, "-") for resource in RESOURCE_WORDS)) for name, row in rows.items()]
        print_table(("offered load", *RESOURCE_WORDS.values()), cells)
        say()


def print_unstable(decision: Decision) -> None:
    """A line for each bottleneck."""
    offered = {(str(load.id), load.resource): load.offered_load for load in decision.loads}
    behind: dict[str, list[str]] = defaultdict(list)
    for row in decision.assignments:
        if (queue := bottleneck_of(row)) is not None:
            load = offered.get((str(queue[0]), queue[1]), 0)
            how_much = f", which is offered {figure(load, 3)} times what it can do" if load >= 1 else ""
            behind[f"the {RESOURCE_WORDS[queue[1]]} of {queue[0]}{how_much}"].append(str(row.device))
    for local in decision.local:
        if local.unstable:
            behind["the device's own CPU"].append(str(local.device))
    for cause, devices in behind.items():
        say(f"Unstable: {', '.join(devices)}. The bottleneck is {cause}")
