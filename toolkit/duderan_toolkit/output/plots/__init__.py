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
    """Draw a decision's map, latencies and subchannels, and return the figure. With `path`, also write it to a file.

    `result` may be a `Solution`, an `Audit`, a controller's `Decision`, or an `Allocation` of your own. In your own, a
    device that breaks a rule loses its slots, and is drawn with a charge in place of its latency.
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
