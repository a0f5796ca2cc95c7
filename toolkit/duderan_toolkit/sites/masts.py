"""Stations that stand at one point, as the sectors of a mast do."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from duderan_service.wire.explain import describe
from duderan_service.wire.writer import Document
from duderan_toolkit.sites.options import Findings

_MAST_M = 3  # a list may place each antenna by itself


def masts_of(stations: list[Document]) -> list[list[Document]]:
    """Stations on different floors are no sectors."""
    position_m = np.array([[*station["position_m"], 0][:3] for station in stations])
    pairs = KDTree(position_m).query_pairs(_MAST_M, output_type="ndarray")
    _, mast = connected_components(coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(stations),) * 2), False)
    masts: dict[int, list[Document]] = {}
    for station, number in zip(stations, mast.tolist(), strict=True):
        masts.setdefault(number, []).append(station)
    return list(masts.values())


def warn_of_sectors(stations: list[Document], findings: Findings) -> None:
    if shared := [mast for mast in masts_of(stations) if len(mast) > 1]:
        first = " and ".join(describe(station["id"]) for station in shared[0][:2])
        harm = "each sends at full power in all directions, and has a server of its own"
        count = sum(map(len, shared))
        findings.warn(
            f"{count:,} stations share a point, such as {first}: {harm}; --merge-sectors makes one of each mast"
        )


def merge_sectors(stations: list[Document], devices: list[Document], findings: Findings) -> list[Document]:
    """A mast is its first sector. A device is barred from it only if it is barred from all of them."""
    masts = masts_of(stations)
    for device in devices:
        if barred := set(device.pop("forbidden_stations", ())):
            names = [mast[0]["id"] for mast in masts if all(sector["id"] in barred for sector in mast)]
            device |= {"forbidden_stations": names} if names else {}
    findings.note(f"{len(stations):,} sectors are merged into {len(masts):,} masts, each with its first sector's id")
    for mast in masts:
        settings = [{name: each[name] for name in each.keys() - {"id", "position_m", "pci"}} for each in mast]
        if any(each != settings[0] for each in settings):
            findings.warn(f"the sectors of {describe(mast[0]['id'])} differ, and the first one's values are kept")
    return [mast[0] for mast in masts]
