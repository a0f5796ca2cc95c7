"""`duderan bound`."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from duderan import Scheme
from duderan.loading.warm import compile_for
from duderan_service.wire.reader import Names
from duderan_toolkit.bounding import proof
from duderan_toolkit.bounding.instance import check_covered
from duderan_toolkit.cli import flags
from duderan_toolkit.cli.files import read_file
from duderan_toolkit.cli.terminal import explaining_compilation, figure, print_json, print_warnings, say
from duderan_toolkit.decisions import own_decision
from duderan_toolkit.files import naming, read_with_warnings

_ENDINGS = {
    "optimal": "The decision is optimal",
    "converged": "More time would not raise the bound",
    "time": "Time ran out",
    "interrupted": "It was interrupted",
}


def bound(
    file: Annotated[Path, Argument(allow_dash=True, help="A snapshot, which may be gzipped; - is standard input.")],
    seconds: Annotated[float, Option(help="The longest that it works. Ctrl-C ends it sooner.")] = 60.0,
    as_json: flags.AsJson = False,
) -> None:
    """Prove how far the best decision found can be from the optimum."""
    if not 0 < seconds < math.inf:
        raise BadParameter("must be a finite number above 0", param_hint="--seconds")
    with naming(file):
        network, warnings = read_with_warnings(read_file(file))
        check_covered(network)
    print_warnings(warnings)
    with explaining_compilation():
        compile_for(network, Scheme.JOINT, coupled=False)
    result = proof.bound(network, seconds)
    best = result.best
    if as_json:
        document = {
            "lower_bound_s": result.lower_bound_s,
            "objective_s": best.objective_s,
            "gap": result.gap,
            "stop_reason": result.stop_reason,
            "elapsed_s": result.elapsed_s,
            "decision": own_decision(network, Names.of(network), best.allocation, "bound"),
        }
        print_json(document)
        return
    say(f"Best decision found: {figure(best.objective_s, 6)} s")
    say(f"Lower bound: {figure(result.lower_bound_s, 6)} s")
    say(f"Gap: {result.gap:.2%}")
    if best.unserved:
        say(f"Both figures leave out the devices that cannot be served: {len(best.unserved)} of {len(network.devices)}")
    say(f"{_ENDINGS[result.stop_reason]}; it took {result.elapsed_s:.1f} s")
