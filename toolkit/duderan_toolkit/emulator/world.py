"""The true network, step by step. It does not depend on any decision, so schemes can share one trace."""

import dataclasses
import fnmatch
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from duderan import Channel, Devices, InvalidInputError
from duderan.arrays import Bools, Floats, Ints
from duderan.model.array_input import flattened
from duderan.model.channel import unchecked_distances_m
from duderan.model.columns import properties
from duderan.units import gain_from_loss
from duderan_service.wire.channels import check_size
from duderan_service.wire.reader import Names
from duderan_toolkit.emulator.config import Config
from duderan_toolkit.emulator.frame import Frame
from duderan_toolkit.emulator.playable import check_playable
from duderan_toolkit.emulator.propagation import Amplitudes, Shadowing, faded_further, fading_correlation, rayleigh
from duderan_toolkit.files import read_with_warnings
from duderan_toolkit.subsets import only

_TURNING_RADIANS_PER_ROOT_S = 0.3


class _Crowd(NamedTuple):
    """A row for each device that is present."""

    ids: NDArray[np.object_]
    properties: NDArray[np.void]  # a record of all that `Devices` declares
    is_forbidden: Bools  # by station
    position_m: Floats
    heading: Floats
    is_still: Bools
    offset_db: Floats  # what a snapshot's own path loss has beyond the model's, to each station
    amplitudes: Amplitudes  # by direction, station and subchannel

    def rows(self, selection: Bools | Ints) -> "_Crowd":
        return _Crowd._make([column[selection] for column in self])

    def joined_by(self, others: "_Crowd") -> "_Crowd":
        return _Crowd._make([np.concatenate(pair) for pair in zip(self, others, strict=True)])


def trace(config: Config) -> Iterator[Frame]:
    """Frames without end."""
    return World(config).frames()


class World:
    def __init__(self, config: Config) -> None:
        self.start, self._bounds_m = starting_point(config)
        self._config, self._start, self._names = config, self.start.network, self.start.names
        self.step = 0
        # A stream each, so that switching one process off leaves the others as they were.
        self._rngs = dict(
            zip(
                ("field", "walk", "fade", "churn", "fail"),
                np.random.default_rng([config.seed, 1]).spawn(5),
                strict=True,
            )
        )
        stations = self._start.stations
        self._has_positions = stations.position_m is not None and self._start.devices.position_m is not None
        self._station_position_m = np.zeros((len(stations), 3)) if stations.position_m is None else stations.position_m
        self._shadowing = Shadowing(
            self._rngs["field"], len(stations), config.shadowing_db, config.shadowing_distance_m
        )
        self._is_up = np.ones(len(stations), np.bool_)
        self._outages = [(self._station_index(index), outage) for index, outage in enumerate(config.outages)]
        self._crowd = self._founders = self._first_crowd()
        self._first_ids = set(map(str, self._names.devices))
        self._next_number = len(self._first_ids)

    def frames(self) -> Iterator[Frame]:
        return _Frames(self)

    def advance(self) -> None:
        self.step += 1
        self._move()
        self._arrive_and_leave()
        self._fail_and_return()

    def is_up(self) -> Bools:
        is_up = self._is_up.copy()
        for station, outage in self._outages:
            is_up[station] &= not outage.from_step <= self.step < outage.to_step
        return is_up

    def path_loss_db(self) -> Floats:
        """K x M, also to the stations that are down."""
        return np.maximum(self._modelled_loss_db(self._crowd.position_m) + self._crowd.offset_db, 0)

    def frame(self) -> Frame:
        step, is_up = self.step, self.is_up()
        crowd, up = self._crowd, np.flatnonzero(is_up)
        loss_db = self.path_loss_db()[:, up]
        gains = gain_from_loss(loss_db)[:, None, :, None] * np.abs(crowd.amplitudes[:, :, up]) ** 2
        # Single precision is what reports and recordings carry, so a replay sees the very same network.
        ul_gain, dl_gain = np.minimum(gains, 1).astype(np.float32).swapaxes(0, 1)
        network = dataclasses.replace(
            self._start,
            stations=only(self._start.stations, up),
            devices=Devices(
                **{name: crowd.properties[name] for name in properties(Devices)},
                arrivals=crowd.properties["arrivals"],
                position_m=crowd.position_m if self._has_positions else None,
                forbidden_stations=[np.flatnonzero(row).tolist() for row in crowd.is_forbidden[:, up]],
                ids=crowd.ids,
            ),
            channel=Channel.from_dense(ul_gain.shape, path_loss_db=loss_db, ul_gain=ul_gain, dl_gain=dl_gain),
            current=self._start.current if step == 0 and is_up.all() else None,
            locked=None,
            reports=None,
            id=f"step-{step}",
        )
        down = tuple(itertools.compress(self._names.stations, ~is_up))
        return Frame(network, () if step else self.start.warnings, stations_down=down)

    def _first_crowd(self) -> _Crowd:
        devices, channel, (count, stations, subchannels) = (self._start.devices, self._start.channel, self._start.shape)
        position_m = np.zeros((count, 3)) if devices.position_m is None else devices.position_m
        shape, offset_db = (count, 2, stations, subchannels), np.zeros((count, stations))
        amplitudes = rayleigh(self._rngs["fade"], shape) if self._config.fading else np.ones(shape, np.complex128)
        if self._config.snapshot is not None:
            offset_db = channel.dense_path_loss_db() - self._modelled_loss_db(position_m)
            flat = gain_from_loss(channel.dense_path_loss_db())[:, None, :, None]
            gains = np.stack([channel.ul_gain[channel.link_of], channel.dl_gain[channel.link_of]], axis=1)
            fading = np.divide(gains, flat, out=np.ones(shape), where=flat > 0)
            if not np.allclose(fading, 1):
                amplitudes = np.sqrt(fading) * np.exp(1j * np.angle(amplitudes))
        records = np.empty(count, [*((name, np.float64) for name in properties(Devices)), ("arrivals", object)])
        for name in (*properties(Devices), "arrivals"):
            records[name] = getattr(devices, name)
        ids, is_forbidden = np.array(self._names.devices, object), np.zeros((count, stations), np.bool_)
        is_forbidden[flattened(devices.forbidden_stations or ())] = True
        headings = self._headings(count)
        return _Crowd(ids, records, is_forbidden, position_m, headings, self._still(), offset_db, amplitudes)

    def _still(self) -> Bools:
        ids = list(map(str, self._names.devices))
        is_still = np.zeros(len(ids), np.bool_)
        for index, pattern in enumerate(map(str, self._config.still)):
            if not (
                matches := [pattern] if pattern in ids else [id_ for id_ in ids if fnmatch.fnmatchcase(id_, pattern)]
            ):
                raise InvalidInputError(f"still[{index}]", f"{pattern!r} matches no device; the first is {ids[:1]}")
            is_still |= np.isin(ids, matches)
        return is_still

    def _modelled_loss_db(self, position_m: Floats) -> Floats:
        distance_m = unchecked_distances_m(position_m, self._station_position_m)
        return self._start.radio.path_loss_db(distance_m) + self._shadowing.at(position_m)

    def _move(self) -> None:
        """Devices wander, and bounce off the edges, which keeps their density even."""
        config, crowd = self._config, self._crowd
        if config.fading:
            correlation = fading_correlation(config.speed_mps, self._start.radio.carrier_hz, config.period_s)
            amplitudes = faded_further(self._rngs["fade"], crowd.amplitudes, correlation)
            amplitudes[crowd.is_still] = crowd.amplitudes[crowd.is_still]
            crowd = crowd._replace(amplitudes=amplitudes)
        if self._has_positions:
            heading = crowd.heading + self._rngs["walk"].normal(
                0, _TURNING_RADIANS_PER_ROOT_S * config.period_s**0.5, len(crowd.ids)
            )
            direction, position_m = np.array([np.cos(heading), np.sin(heading)]).T, crowd.position_m.copy()
            wanted_m = position_m[:, :2] + direction * config.speed_mps * config.period_s * ~crowd.is_still[:, None]
            position_m[:, :2] = np.minimum(np.maximum(wanted_m, self._bounds_m[0]), self._bounds_m[1])
            direction[position_m[:, :2] != wanted_m] *= -1
            crowd = crowd._replace(position_m=position_m, heading=np.arctan2(direction[:, 1], direction[:, 0]))
        self._crowd = crowd

    def _arrive_and_leave(self) -> None:
        """Arrivals balance departures on average. In a snapshot's network they appear as and where its devices did."""
        config, rng, founders = self._config, self._rngs["churn"], self._founders
        if not config.mean_stay_s:
            return
        leaving = -np.expm1(-config.period_s / config.mean_stay_s)
        stayers = self._crowd.rows(rng.random(len(self._crowd.ids)) >= leaving)
        count = rng.poisson(leaving * len(founders.ids))
        arrivals = founders.rows(rng.integers(max(len(founders.ids), 1), size=count))
        arrivals = arrivals._replace(
            ids=np.array([self._new_id() for _ in range(count)], object), heading=self._headings(count)
        )
        if config.fading:
            arrivals = arrivals._replace(amplitudes=rayleigh(rng, arrivals.amplitudes.shape))
        if config.snapshot is None:
            arrivals.position_m[:, :2] = rng.uniform(self._bounds_m[0], self._bounds_m[1], (count, 2))
            for name, column in config.scenario()._draw_tasks(rng, count).items():
                arrivals.properties[name] = column
        self._crowd = stayers.joined_by(arrivals)

    def _new_id(self) -> str:
        while True:
            name, self._next_number = f"md{self._next_number}", self._next_number + 1
            if name not in self._first_ids:
                return name

    def _fail_and_return(self) -> None:
        config = self._config
        if config.mean_uptime_s is not None:
            mean_s = np.where(self._is_up, config.mean_uptime_s, config.mean_repair_s)
            self._is_up ^= self._rngs["fail"].random(len(mean_s)) < -np.expm1(-config.period_s / mean_s)

    def _headings(self, count: int) -> Floats:
        return self._rngs["walk"].uniform(0, 2 * np.pi, count)

    def _station_index(self, outage: int) -> int:
        name, known = str(self._config.outages[outage].station), list(map(str, self._names.stations))
        if name not in known:
            raise InvalidInputError(
                f"outages[{outage}].station", f"{name!r} is not a station; the first is {known[:1]}"
            )
        return known.index(name)


class _Frames(Iterator[Frame]):
    """Unlike a generator, it can be copied and pickled, and so can an environment that holds it."""

    def __init__(self, world: World) -> None:
        self._world, self._has_begun = world, False

    def __next__(self) -> Frame:
        if self._has_begun:
            self._world.advance()
        self._has_begun = True
        return self._world.frame()


def with_settings(frame: Frame, config: Config) -> Frame:
    """With the radio and the sharing of servers that the settings ask for. What cannot be played is refused."""
    settings = config.model_copy(update={"lte": False}) if frame.holds_lte else config
    radio = dataclasses.replace(frame.network.radio, **settings.radio_overrides(frame.network.devices._have_rates))
    sharing = config.cpu_sharing or frame.network.cpu_sharing
    network = dataclasses.replace(frame.network, radio=radio, cpu_sharing=sharing)
    check_playable(network, config)
    return frame._replace(network=network)


def starting_point(config: Config) -> tuple[Frame, Floats]:
    """With the lower and upper corners of the area that devices stay in."""
    if config.snapshot is None:
        scenario = config.scenario()
        check_size(config.devices, config.macros + config.small_cells, scenario.radio.subchannels)
        network = scenario.generate(config.seed)
        names = Names.of(network)
        stations = dataclasses.replace(network.stations, ids=names.stations)
        devices = dataclasses.replace(network.devices, ids=names.devices)
        bounds_m = np.array([[0, 0], [scenario.side_m] * 2])
        return Frame(dataclasses.replace(network, stations=stations, devices=devices)), bounds_m
    network, warnings = read_with_warnings(config.snapshot.read_bytes())
    check_size(*network.shape)
    points_m = np.vstack(
        [
            np.zeros((0, 3)),
            *(nodes.position_m for nodes in (network.stations, network.devices) if nodes.position_m is not None),
        ]
    )
    bounds_m = np.array([points_m.min(axis=0, initial=np.inf), points_m.max(axis=0, initial=-np.inf)])[:, :2]
    return Frame(network, warnings), bounds_m
