"""The random networks of a study or a data set: a scenario's, or ones on the sites of a snapshot."""

import dataclasses
import hashlib
from typing import Any, NamedTuple

import numpy as np
from pydantic_core import to_json

from duderan import Channel, Devices, InvalidInputError, Network, Scenario, Servers, Stations
from duderan.arrays import Floats, Ints
from duderan.scenarios.measurement import fading_of
from duderan.units import gain_from_loss
from duderan_service.wire.channels import check_size
from duderan_service.wire.writer import snapshot_document
from duderan_toolkit.files import follows_from_positions
from duderan_toolkit.subsets import only, only_among


def seed_of(seed: int, drop: int) -> int:
    return int(np.random.SeedSequence([seed, drop]).generate_state(1, np.uint64)[0] >> 1)


class Sites(NamedTuple):
    """A snapshot that drops are drawn from. Its channel is taken for the truth."""

    network: Network
    has_channel: bool  # beyond what its positions give, so that shadowing is in it already
    has_fading: bool

    @classmethod
    def of(cls, network: Network) -> "Sites":
        return cls(network, not follows_from_positions(network), fading_of(network) != "none")

    def scenario(self) -> Scenario:
        """The one that keeps all of the snapshot."""
        network, macros = self.network, int(self.network.stations.is_macro.sum())
        shared = {name: getattr(network, name) for name in ("radio", "matching", "backhaul_bps", "cpu_sharing")}
        return Scenario(
            **shared, macros=macros, small_cells=len(network.stations) - macros, devices=len(network.devices)
        )

    def digest(self) -> str:
        return hashlib.sha256(to_json(snapshot_document(self.network))).hexdigest()[:16]

    def check(self, scenario: Scenario) -> None:
        whole = self.scenario()
        for name in ("devices", "small_cells"):
            if (wanted := getattr(scenario, name)) > getattr(whole, name):
                raise InvalidInputError(name, f"the snapshot has {getattr(whole, name)}, so {wanted} cannot be drawn")
        if self.has_fading and scenario.radio.subchannels != whole.radio.subchannels:
            raise InvalidInputError("subchannels", f"the snapshot's gains are for {whole.radio.subchannels}")
        links = min(len(self.network.channel.device), scenario.devices * len(self.network.stations))
        check_size(scenario.devices, len(self.network.stations), scenario.radio.subchannels, links)

    def generate(self, scenario: Scenario, seed: int) -> Network:
        """Every macro and server, with a random choice of small cells and devices. A larger choice holds a smaller."""
        station_rng, device_rng, channel_rng = np.random.default_rng(seed).spawn(3)
        is_macro = self.network.stations.is_macro
        small_cells = station_rng.permutation(np.flatnonzero(~is_macro))[: scenario.small_cells]
        stations = np.union1d(np.flatnonzero(is_macro), small_cells)
        devices = np.sort(device_rng.permutation(len(self.network.devices))[: scenario.devices])
        return Network(
            self._stations(scenario, stations),
            self._devices(scenario, devices, stations, device_rng),
            self._channel(scenario, devices, stations, channel_rng),
            radio=scenario.radio,
            matching=scenario.matching,
            backhaul_bps=scenario.backhaul_bps,
            cpu_sharing=scenario.cpu_sharing,
            servers=self._servers(scenario),
            placement=self.network.placement,
            backhaul_delay_s=self.network.backhaul_delay_s,
        )

    def _servers(self, scenario: Scenario) -> Servers | None:
        own = self.network.servers
        return None if own is None else dataclasses.replace(own, cpu_hz=own.cpu_hz * scenario.cpu_scale)

    def _stations(self, scenario: Scenario, kept: Ints) -> Stations:
        own = only(self.network.stations, kept)
        return dataclasses.replace(
            own,
            cpu_hz=own.cpu_hz * scenario.cpu_scale,
            dl_bias_db=own.dl_bias_db + ~own.is_macro * scenario.small_dl_bias_db,
            ul_bias_db=own.ul_bias_db + ~own.is_macro * scenario.small_ul_bias_db,
        )

    def _devices(self, scenario: Scenario, kept: Ints, stations: Ints, rng: np.random.Generator) -> Devices:
        """They keep their tasks, but for what the scenario sets."""
        own, drawn = self.network.devices, scenario._draw_tasks(rng, len(self.network.devices))
        changes: dict[str, Any] = {name: drawn[name] for name in ("deadline_s", "weight") if name in drawn}
        for name in ("input_bits", "output_bits", "cpu_cycles"):
            changes[name] = getattr(own, name) * scenario.task_scale
        if scenario.local_cpu_hz is not None:
            changes["local_cpu_hz"] = scenario.local_cpu_hz
        return only_among(only(dataclasses.replace(own, **changes), kept), stations)

    def _channel(self, scenario: Scenario, devices: Ints, stations: Ints, rng: np.random.Generator) -> Channel:
        own, shape = self.network.channel, (len(devices), len(stations), scenario.radio.subchannels)
        kept = np.flatnonzero(np.isin(own.device, devices) & np.isin(own.station, stations))
        loss_db = own.path_loss_db[kept]
        if not self.has_channel:
            loss_db = np.maximum(loss_db + rng.normal(0, scenario.shadowing_db, len(own.device))[kept], 0)
        gains: tuple[Floats | None, Floats | None] = None, None
        if self.has_fading:
            gains = own.ul_gain[kept], own.dl_gain[kept]
        elif scenario.fading:
            fading = rng.standard_exponential((2, len(kept), shape[2]))
            gains = tuple(np.minimum(fading * gain_from_loss(loss_db)[:, None], 1))
        pairs = devices.searchsorted(own.device[kept]), stations.searchsorted(own.station[kept])
        return Channel.from_links(shape, *pairs, loss_db, ul_gain=gains[0], dl_gain=gains[1])


def draw(scenario: Scenario, sites: Sites | None, seed: int) -> Network:
    return scenario.generate(seed) if sites is None else sites.generate(scenario, seed)


def check_drawable(scenario: Scenario, sites: Sites | None = None) -> None:
    """Refuse, before drawing it, a network that no controller would take."""
    if sites is not None:
        sites.check(scenario)
        return
    stations, strongest = scenario.macros + scenario.small_cells, scenario.strongest_links
    links = None if strongest is None else scenario.devices * min(strongest, stations)
    check_size(scenario.devices, stations, scenario.radio.subchannels, links)
