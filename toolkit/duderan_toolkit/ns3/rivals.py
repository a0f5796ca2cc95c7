"""ns-3's own control, in the ways that an operator would plan its cells."""

from typing import NamedTuple

import numpy as np

from duderan import Stations
from duderan.arrays import Floats, Ints
from duderan_toolkit.ns3.settings import BLOCKS_PER_SUBCHANNEL, STACK_RADIO

_BANDS_OF_A_LONE_TIER = 3  # as in ns-3's own plan for hard reuse


class CellPlan(NamedTuple):
    """By default every cell has the whole carrier, and the strongest serves."""

    macro_subchannels: int = 0  # that only macros use; 0 is no frequency reuse
    small_bands: int = 1  # into which the small cells split the rest
    small_bias_db: float = 0.0  # added to a small cell's RSRP when a cell is chosen
    extra_p0_db: float = 0.0  # added to the power control's target
    hysteresis_db: float = 0.0  # by which another cell must be stronger


STOCK = "stock"
# The best of those tried, on other seeds than the benchmark's. With less interference, more power pays.
RIVALS = {
    STOCK: CellPlan(),
    "stock-reuse": CellPlan(macro_subchannels=13, small_bands=2, small_bias_db=-3, extra_p0_db=8),
    "stock-bias": CellPlan(small_bias_db=6),
}
# For tasks that arrive. A handover then costs a task its packets, and its link a slow start.
TRAFFIC_RIVALS = {
    STOCK: CellPlan(hysteresis_db=1),
    "stock-reuse": CellPlan(macro_subchannels=13, small_bands=1, small_bias_db=3, hysteresis_db=1),
    "stock-bias": CellPlan(small_bias_db=6, hysteresis_db=1),
}


def bands(stations: Stations, plan: CellPlan) -> Ints:
    """Each station's first resource block, and how many it has."""
    assert stations.position_m is not None
    is_macro, position_m, end = stations.is_macro, stations.position_m, STACK_RADIO["subchannels"]
    if not plan.macro_subchannels:
        return _split(position_m, 0, end, 1)
    if is_macro.all() or not is_macro.any():
        return _split(position_m, 0, end, _BANDS_OF_A_LONE_TIER)
    blocks = np.zeros((len(stations), 2), int)
    blocks[is_macro] = _split(position_m[is_macro], 0, plan.macro_subchannels, 1)
    blocks[~is_macro] = _split(position_m[~is_macro], plan.macro_subchannels, end, plan.small_bands)
    return blocks


def _split(position_m: Floats, first: int, end: int, most_bands: int) -> Ints:
    """Each station takes the band on which it hears least of those before it, and the most crowded choose first."""
    count = min(most_bands, len(position_m))
    edges = np.linspace(first, end, count + 1).round().astype(int) * BLOCKS_PER_SUBCHANNEL
    coupling = np.maximum(np.linalg.norm(position_m[:, None] - position_m, axis=2), 1) ** -3.0
    np.fill_diagonal(coupling, 0)
    band = np.full(len(position_m), -1)
    for station in np.argsort(-coupling.sum(axis=1), kind="stable"):
        band[station] = np.argmin([coupling[station, band == each].sum() for each in range(count)])
    return np.column_stack([edges[band], np.diff(edges)[band]])
