"""The bands that the search deals in, and fitting a start to them."""

import math

import numpy as np

from duderan.arrays import Ints
from duderan.radio.links import NOBODY
from duderan.traffic.layout import Layout
from duderan.traffic.scene import UL
from duderan.traffic.starts import Starts

# More bands than these make each step dearer, and gain little on generated networks.
_BANDS, _REUSE = 9, 3


def search_edges(starts: Starts) -> Ints:
    """Even bands that are no wider than any device may hold, cut further wherever a lock's subchannels begin or end."""
    scene, subchannels = starts.scene, starts.scene.subchannels
    if starts.network.control == "cells":
        return np.array([0, subchannels])
    bands = min(
        max(_BANDS, math.ceil(subchannels / scene.tasks["most_subchannels"].min(initial=subchannels))), subchannels
    )
    edges: Ints = np.arange(bands + 1) * subchannels // bands
    if starts.current is not None and starts.keeps_bands.any():
        held = starts.current.held[starts.keeps_bands]
        edges = np.union1d(edges, 1 + np.flatnonzero((held[:, 1:] != held[:, :-1]).any(axis=0)))
    return edges


def snapped(starts: Starts, layout: Layout, edges: Ints) -> Layout:
    """Each link that is not locked gets the run of whole bands that is nearest to what it has."""
    first, end = layout.held.argmax(axis=2), layout.held.shape[2] - layout.held[..., ::-1].argmax(axis=2)
    middles = (edges[1:] + edges[:-1]) / 2
    low = np.minimum(np.searchsorted(middles, first), len(middles) - 1)
    return _with_runs(starts, layout, edges, low, np.maximum(np.searchsorted(middles, end), low + 1))


def separated(starts: Starts, layout: Layout, edges: Ints, variant: int) -> Layout:
    """Three-band reuse. From the whole carrier, a search seldom finds the layouts that a heavy load needs.

    Stations choose their thirds in turn: the busiest first, or in another `variant` at random.
    """
    scene, stations = starts.scene, len(starts.scene.station_dbm)
    device = np.repeat(np.arange(len(scene.tasks)), np.diff(scene.first_pair))
    is_near = np.arange(len(device)) - scene.first_pair[device] < _REUSE + 1
    own, other = layout.station[UL, device[is_near]], scene.pairs["station"][is_near]
    neighbours: list[list[int]] = [[] for _ in range(stations)]
    for one, two in zip(own.tolist(), other.tolist(), strict=True):
        if one not in (two, NOBODY):
            neighbours[one].append(two)
            neighbours[two].append(one)
    colour = [NOBODY] * stations
    order = np.random.default_rng(variant).permutation(stations).tolist()
    for station in order if variant else sorted(range(stations), key=lambda station: -len(neighbours[station])):
        taken = [colour[neighbour] for neighbour in neighbours[station]]
        colour[station] = min(range(_REUSE), key=taken.count)
    third, bands = np.array(colour)[layout.station], len(edges) - 1
    low = third * bands // _REUSE
    return _with_runs(starts, layout, edges, low, np.maximum((third + 1) * bands // _REUSE, low + 1))


def _with_runs(starts: Starts, layout: Layout, edges: Ints, low: Ints, end: Ints) -> Layout:
    end = np.minimum(end, np.searchsorted(edges, edges[low] + starts.scene.tasks["most_subchannels"], "right") - 1)
    subchannel = np.arange(starts.scene.subchannels)
    held = (edges[low, None] <= subchannel) & (subchannel < edges[end, None])
    return layout._replace(held=np.where(starts.keeps_bands[..., None], layout.held, held))
