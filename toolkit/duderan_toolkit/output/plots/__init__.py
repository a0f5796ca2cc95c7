"""Pictures of a decision and of a run. matplotlib is imported only when one is drawn."""

from pathlib import Path
from typing import TYPE_CHECKING

from duderan import Network
from duderan.model.network import check_network
from duderan_toolkit.decisions import Result, as_decision
from duderan_toolkit.files import FileName

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(network: Network, result: Result, path: FileName | None = None) -> "Figure":
    """Draw the map, the latencies and the grid of subchannels, and write them to `path` if it is given.

    `result` is a `Solution`, an `Audit`, the controller's `Decision`, or an `Allocation`, which is held to the rules.
    """
    from duderan_toolkit.output import charts
    from duderan_toolkit.output.plots.decision import draw_decision

    check_network(network)
    if path is not None:
        charts.check_format("path", Path(path))
    figure = draw_decision(network, as_decision(network, result))
    if path is not None:
        charts.write(figure, Path(path))
    return figure
