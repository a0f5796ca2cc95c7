"""A channel, checked against the distances that the tables' positions give."""

import re
from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from duderan import InvalidInputError, Network
from duderan.arrays import Floats
from duderan.model.parameters import LIGHT_M_PER_S
from duderan_service.wire.reader import Names
from duderan_toolkit.sites.options import Note

# In dB, for a note and for a stop. Antennas lift a link above free space, and walls sink it below the fourth power.
_ABOVE_FREE_SPACE_DB, _BELOW_FOURTH_POWER_DB = (6, 20), (15, 40)
_LEAST_LINKS, _LEAST_SPREAD_DECADES = 16, 0.1
_ACCEPT = "--trust-channel accepts it as it is"


def check_distances(network: Network, name: str, *, is_rsrp: bool, note: Note) -> None:
    """Stops where no ordinary network has such a channel, and warns where few do."""
    devices_m, stations_m, names = network.devices.position_m, network.stations.position_m, Names.of(network)
    if devices_m is None or stations_m is None:
        return
    loss_db = np.asarray(network.channel.dense_path_loss_db(), np.float64)
    decades = np.log10(np.maximum(cdist(devices_m, stations_m), 1))
    if not (is_heard := np.isfinite(loss_db)).any():
        return
    carrier_hz = network.radio.carrier_hz
    beyond_a_metre_db = loss_db[is_heard] - 20 * np.log10(4 * np.pi * carrier_hz / LIGHT_M_PER_S)
    above_db = np.median(20 * decades[is_heard] - beyond_a_metre_db)
    below_db = np.median(beyond_a_metre_db - 40 * decades[is_heard])
    flags = "--rsrp-unit, reference_signal_power_dbm" if is_rsrp else "--values, --axes, --gain-offset-db"
    cure = f"check {flags}, --carrier-hz (now {carrier_hz:.3g}) and the positions' unit"
    for excess_db, (noted_db, refused_db), than in (
        (above_db, _ABOVE_FREE_SPACE_DB, "stronger than free space allows"),
        (below_db, _BELOW_FOURTH_POWER_DB, "weaker than a path-loss exponent of 4 gives"),
    ):
        finding = f"its median link is {excess_db:.0f} dB {than} at the tables' distances; {cure}"
        if excess_db > refused_db:
            raise InvalidInputError(name, f"{finding}; {_ACCEPT}")
        if excess_db > noted_db:
            note(f"{name}: {finding}")
    if is_heard.sum() >= _LEAST_LINKS and decades[is_heard].std() >= _LEAST_SPREAD_DECADES:
        _check_order(name, loss_db, decades, [list(map(str, ids)) for ids in (names.devices, names.stations)], note)


def _check_order(name: str, loss_db: Floats, decades: Floats, ids: list[list[str]], note: Note) -> None:
    own, links = _correlation(loss_db, decades), np.isfinite(loss_db).sum()
    finding = f"its path losses hardly grow with distance (correlation {own:.2f})"
    if own < 0.6:
        others = ((_correlation(other, decades), cause) for other, cause in _reorderings(loss_db, decades, ids))
        best, cause = max(others, key=lambda other: round(other[0], 6))
        # By chance, a correlation varies by one over the root of the number of links.
        if best > 0.6 and best - own > max(0.3, 3 / np.sqrt(links)):
            raise InvalidInputError(name, f"{finding}, but do ({best:.2f}) {cause}; {_ACCEPT}")
    if own < 0.2:
        note(f"{name}: {finding}; check that its devices and stations are those of the tables, in their order")


def _reorderings(loss_db: Floats, decades: Floats, ids: list[list[str]]) -> Iterator[tuple[Floats, str]]:
    devices, stations = loss_db.shape
    if devices == stations:
        yield loss_db.T, "if it is transposed; swap device and station in --axes"
    yield loss_db.reshape(stations, devices).T, "if it was reshaped in the wrong order; transpose it instead"
    yield loss_db.T.reshape(devices, stations), "if it was reshaped in the wrong order; transpose it instead"
    for axis, noun in enumerate(("devices", "stations")):
        yield np.flip(loss_db, axis), f"if its {noun} are in reverse order; reverse that table's rows"
        for how, width in (("as text", 0), ("by their numbers", 20)):
            rank = np.argsort(np.argsort([_padded(text, width) for text in ids[axis]]))
            yield loss_db.take(rank, axis), f"if its {noun} are sorted by id {how}; sort that table's rows so"
    if devices >= max(12, stations):  # with fewer, some order of the stations would fit by chance
        filled_db = np.where(np.isfinite(loss_db), loss_db, loss_db[np.isfinite(loss_db)].max())
        order = linear_sum_assignment((decades - decades.mean(0)).T @ filled_db, maximize=True)[1]
        shown = ", ".join(ids[1][index] for index in np.argsort(order)[:20])
        yield loss_db[:, order], f"if its stations are in the order {shown}; sort that table's rows so"


def _padded(text: str, width: int) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(width), text)


def _correlation(loss_db: Floats, decades: Floats) -> float:
    is_heard = np.isfinite(loss_db)
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(np.nan_to_num(np.corrcoef(loss_db[is_heard], decades[is_heard])[0, 1]))
