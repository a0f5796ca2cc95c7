"""The devices that have reported, and what their reports add up to."""

import dataclasses
import math

import numpy as np

from duderan import Allocation, Channel, Network
from duderan.model.allocation import NO_STATION
from duderan_service.wire.fields import Id
from duderan_toolkit.steering.levels import Levels, remaining_error_db
from duderan_toolkit.steering.site import Row, Site, devices_of


@dataclasses.dataclass(slots=True)
class Device:
    id: Id
    row: Row
    serving: int
    heard_s: float
    levels: Levels
    server: int = NO_STATION  # that it was last told; none is its station's own, or else the quickest
    bit_scales: tuple[float, float] = (1.0, 1.0)  # on its uplink's and downlink's bits, to fit the measured loads
    rests_until_s: float = -math.inf
    left: tuple[int, float] = (NO_STATION, -math.inf)  # its last station, and when
    rest_s: float = 0.0
    barred_until_s: dict[int, float] = dataclasses.field(default_factory=dict)  # by station

    def is_resting(self, now_s: float) -> bool:
        return now_s < self.rests_until_s and not self.levels.have_changed()


class Roster:
    def __init__(self, site: Site) -> None:
        self.devices: dict[str, Device] = {}
        self._site = site

    def forget(self, now_s: float, stale_s: float, silent_s: float) -> None:
        """A device keeps its serving cell's level for as long as it stays there."""
        self.devices = {key: device for key, device in self.devices.items() if now_s - device.heard_s <= silent_s}
        for device in self.devices.values():
            for station in [
                at for at, level in device.levels.items() if now_s - level.time_s > stale_s and at != device.serving
            ]:
                del device.levels[station]
            if device.barred_until_s:
                device.barred_until_s = {at: end_s for at, end_s in device.barred_until_s.items() if end_s > now_s}

    def measured(self) -> list[Device]:
        """Those whose own link is known, in a fixed order."""
        return [device for _, device in sorted(self.devices.items()) if device.serving in device.levels]

    def network(self, devices: list[Device], full: set[int]) -> Network:
        """With the cells in force as `current`. Nobody may come to a station that is `full`."""
        site, listed = self._site, [device.levels.strongest(device.serving) for device in devices]
        links = [
            (row, at, site.reference_dbm[at] - level.rsrp_dbm)
            for row, levels in enumerate(listed)
            for at, level in levels.items()
        ]
        row, station, loss_db = np.array(links).T
        shape = len(devices), *site.network.shape[1:]
        forbidden = [
            sorted(
                ({*site.forbidden.get(str(device.id), ()), *device.barred_until_s} | (full & device.levels.keys()))
                - {device.serving}
            )
            for device in devices
        ]
        table = devices_of(
            [device.row for device in devices], ids=[device.id for device in devices], forbidden_stations=forbidden
        )
        ul_scale, dl_scale = np.array([device.bit_scales for device in devices]).T
        table = dataclasses.replace(
            table, input_bits=table.input_bits * ul_scale, output_bits=table.output_bits * dl_scale
        )
        serving, server = np.array([(device.serving, device.server) for device in devices]).T
        return dataclasses.replace(
            site.network,
            devices=table,
            reports=dataclasses.replace(
                site.reports,
                error_db=remaining_error_db([device.levels for device in devices], listed, site.reports.error_db),
            ),
            channel=Channel.from_links(shape, row.astype(np.int64), station.astype(np.int64), loss_db),
            current=Allocation(serving, None, serving, None, server=server),
        )
